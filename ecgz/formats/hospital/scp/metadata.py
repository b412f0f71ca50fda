"""What an SCP-ECG file says besides its samples: tags, measurements and statements in sections 1, 7 and 8."""

import struct
from fractions import Fraction

from ecgz.formats.dates import times_of_numbers
from ecgz.formats.fields import (
    age_of,
    lines_of,
    sex_of,
    terminated_text,
    without_samples,
)
from ecgz.formats.hospital.scp.sections import TAG, ScpSection, SectionNumber, read_sections, tags_of
from ecgz.formats.measurements import frequency_of, measurements_of
from ecgz.formats.source import Described, Source
from ecgz.metadata import Acquisition, Measurements, Metadata, Patient

_FAMILY_NAME, _GIVEN_NAME, _IDENTIFIER, _AGE, _BIRTH_DATE, _SEX = 0, 1, 2, 4, 5, 8
_DEVICE, _INSTITUTION, _DATE, _TIME, _FREE_TEXT = 14, 16, 25, 26, 30
_MODEL, _LANGUAGE, _DEVICE_TEXTS = slice(8, 14), slice(16, 17), 36  # places in the device's tag
_ENCODINGS = {0x03: "iso8859-2", 0x0B: "iso8859-4", 0x13: "iso8859-5", 0x1B: "iso8859-6"}
_ENCODINGS |= {0x23: "iso8859-7", 0x2B: "iso8859-8", 0x33: "iso8859-11", 0x3B: "iso8859-15"}
_HIGH_PASS, _LOW_PASS, _OTHER_FILTERS = 27, 28, 29
_NOTCHES = {1: 60, 2: 50}  # by the lowest two bits of the other filters
_MOST_HIGH_PASS = 2  # Hz. Some carts count in another unit than the standard's hundredths.
_AGE_UNITS = {b"\x01": "years", b"\x02": "months", b"\x03": "weeks", b"\x04": "days", b"\x05": "hours"}
_MEASUREMENTS = 7  # the section's number
_COUNTS = struct.Struct(
    "<BB4x"
)  # of measured beats, of which the first is the reference, and of pacing spikes
_WAVES = struct.Struct("<5H3h")  # P onset and end, QRS onset and end, and T end in ms; three axes
_RATES = struct.Struct("<H2xH")  # the ventricular rate and the QTc
_SPIKE_BYTES, _VERSION_AT, _VERSION_WITH_RATES = 10, 8, 13
_FIRST_CODE = 19999  # 19999 and 29997 to 29999 say why a wave has no time
_CONFIRMED = {b"\x00": False, b"\x01": True, b"\x02": False}  # original, confirmed, or only overread
_STATEMENTS_AT = 9  # after the report's status, date, time and count


def _encoding(tags: dict[int, bytes]) -> str:
    return _ENCODINGS.get(int.from_bytes(tags.get(_DEVICE, b"")[_LANGUAGE]), "")


def _date(value: bytes) -> tuple[int, ...]:
    return struct.unpack_from("<HBB", value) if len(value) >= 4 else ()


def describe_scp(source: Source) -> Described:
    sections = read_sections(without_samples(source, b"\0"), source.label) if source.files else {}
    header, measured, reading = (
        sections.get(number, ScpSection(0, b""))
        for number in (SectionNumber.HEADER, _MEASUREMENTS, SectionNumber.STATEMENTS)
    )
    listed = [(number, value) for number, _, value in tags_of(header.body)]
    tags = dict(listed)

    def text(value: bytes) -> str:
        return terminated_text(value, _encoding(tags))

    def word(number: int) -> int:
        return int.from_bytes(tags.get(number, b"")[:2], "little")

    device, age = tags.get(_DEVICE, b""), tags.get(_AGE, b"")
    date, time, birth_date, doubts = times_of_numbers(
        _date(tags.get(_DATE, b"")), tags.get(_TIME, b"")[:3], _date(tags.get(_BIRTH_DATE, b""))
    )
    high_pass = frequency_of(word(_HIGH_PASS), Fraction(1, 100))
    if high_pass and high_pass > _MOST_HIGH_PASS:
        doubts += (f"its high-pass of {high_pass:g} Hz may be counted in another unit, and is left out",)
        high_pass = None
    maker = device[_DEVICE_TEXTS:].split(b"\0")[4:5]  # after three versions and a serial number
    patient = Patient(
        text(tags.get(_IDENTIFIER, b"")),
        text(tags.get(_FAMILY_NAME, b"")),
        text(tags.get(_GIVEN_NAME, b"")),
        birth_date=birth_date,
        sex=sex_of({b"\x01": "M", b"\x02": "F"}.get(tags.get(_SEX, b"")[:1], "")),
        age=age_of(f"{word(_AGE)} {_AGE_UNITS[age[2:3]]}") if age[2:3] in _AGE_UNITS else None,
    )
    comments = lines_of(text(value) for number, value in listed if number == _FREE_TEXT)
    acquisition = Acquisition(
        date,
        time,
        institution=text(tags.get(_INSTITUTION, b"")),
        manufacturer=text(b"".join(maker)).strip("\x01"),
        model=text(device[_MODEL]),
        high_pass=high_pass,
        low_pass=frequency_of(word(_LOW_PASS)),
        notch=_NOTCHES.get(word(_OTHER_FILTERS) & 3),
    )
    statements, confirmed = _statements(reading.body, _encoding(tags)), _CONFIRMED.get(reading.body[:1])
    metadata = Metadata(patient, acquisition, _measurements(measured), statements, confirmed, comments)
    return Described(metadata, doubts=doubts)


def _measurements(section: ScpSection) -> Measurements:
    """Return the reference beat's intervals and axes, and the rate and the QTc that follow the lists."""
    body = section.body
    if len(body) < _COUNTS.size + _WAVES.size or not body[0]:
        return Measurements()
    beats, spikes = _COUNTS.unpack_from(body)
    p_onset, _, qrs_onset, qrs_end, t_end, *axes = _WAVES.unpack_from(body, _COUNTS.size)

    def interval(start: int, stop: int) -> int | None:
        return stop - start if max(start, stop) < _FIRST_CODE and (start or not stop) else None

    types_at = _COUNTS.size + beats * _WAVES.size + spikes * _SPIKE_BYTES
    rates_at = types_at + 2 + int.from_bytes(body[types_at : types_at + 2], "little")
    has_rates = section.whole[_VERSION_AT] >= _VERSION_WITH_RATES and rates_at + _RATES.size <= len(body)
    rate, qtc = _RATES.unpack_from(body, rates_at) if has_rates else (None, None)
    return measurements_of(
        ventricular_rate=rate,
        pr=interval(p_onset, qrs_onset),
        qrs=interval(qrs_onset, qrs_end),
        qt=interval(qrs_onset, t_end),
        qtc=qtc,
        **dict(zip(("p_axis", "qrs_axis", "t_axis"), axes, strict=True)),
    )


def _statements(body: bytes, encoding: str) -> tuple[str, ...]:
    texts, offset = [], _STATEMENTS_AT
    for _ in range(int.from_bytes(body[_STATEMENTS_AT - 1 : _STATEMENTS_AT])):
        if offset + TAG.size > len(body):
            break
        start = offset + TAG.size
        offset = start + TAG.unpack_from(body, offset)[1]
        texts.append(terminated_text(body[start:offset], encoding))
    return lines_of(texts)
