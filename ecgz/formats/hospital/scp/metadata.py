"""What an SCP-ECG file says besides its samples: the tags of section 1 and the statements of section 8."""

import datetime
import struct

from ecgz.formats.dates import calendar_date, clock_time
from ecgz.formats.fields import (
    lines_of,
    sex_of,
    terminated_text,
    without_samples,
)
from ecgz.formats.hospital.scp.sections import TAG, SectionNumber, read_sections, tags_of
from ecgz.formats.source import Described, Source
from ecgz.metadata import Acquisition, Metadata, Patient

_FAMILY_NAME, _GIVEN_NAME, _IDENTIFIER, _AGE, _BIRTH_DATE, _SEX = 0, 1, 2, 4, 5, 8
_DEVICE, _INSTITUTION, _DATE, _TIME, _FREE_TEXT = 14, 16, 25, 26, 30
_MODEL, _LANGUAGE, _DEVICE_TEXTS = slice(8, 14), slice(16, 17), 36  # places in the device's tag
_ENCODINGS = {0x03: "iso8859-2", 0x0B: "iso8859-4", 0x13: "iso8859-5", 0x1B: "iso8859-6"}
_ENCODINGS |= {0x23: "iso8859-7", 0x2B: "iso8859-8", 0x33: "iso8859-11", 0x3B: "iso8859-15"}
_IN_YEARS = b"\x01"
_STATEMENTS_AT = 9  # after the report's status, date, time and count


def _bodies(source: Source) -> dict[int, bytes]:
    sections = read_sections(without_samples(source, b"\0"), source.label) if source.files else {}
    return {number: section.body for number, section in sections.items()}


def _tags(bodies: dict[int, bytes]) -> list[tuple[int, bytes]]:
    return [(number, value) for number, _, value in tags_of(bodies.get(SectionNumber.HEADER, b""))]


def _encoding(tags: dict[int, bytes]) -> str:
    return _ENCODINGS.get(int.from_bytes(tags.get(_DEVICE, b"")[_LANGUAGE]), "")


def _date(value: bytes) -> datetime.date | None:
    return calendar_date(*struct.unpack_from("<HBB", value)) if len(value) >= 4 else None


def describe_scp(source: Source) -> Described:
    bodies = _bodies(source)
    listed = _tags(bodies)
    tags = dict(listed)

    def text(value: bytes) -> str:
        return terminated_text(value, _encoding(tags))

    device, age, time = (tags.get(number, b"") for number in (_DEVICE, _AGE, _TIME))
    maker = device[_DEVICE_TEXTS:].split(b"\0")[4:5]  # after three versions and a serial number
    patient = Patient(
        text(tags.get(_IDENTIFIER, b"")),
        text(tags.get(_FAMILY_NAME, b"")),
        text(tags.get(_GIVEN_NAME, b"")),
        birth_date=_date(tags.get(_BIRTH_DATE, b"")),
        sex=sex_of({b"\x01": "M", b"\x02": "F"}.get(tags.get(_SEX, b"")[:1], "")),
        age=int.from_bytes(age[:2], "little") if age[2:3] == _IN_YEARS else None,
    )
    comments = lines_of(text(value) for number, value in listed if number == _FREE_TEXT)
    acquisition = Acquisition(
        _date(tags.get(_DATE, b"")),
        clock_time(*time[:3]) if len(time) >= 3 else None,
        institution=text(tags.get(_INSTITUTION, b"")),
        manufacturer=text(b"".join(maker)).strip("\x01"),
        model=text(device[_MODEL]),
    )
    statements = _statements(bodies.get(SectionNumber.STATEMENTS, b""), _encoding(tags))
    return Described(Metadata(patient, acquisition, statements=statements, comments=comments))


def _statements(body: bytes, encoding: str) -> tuple[str, ...]:
    texts, offset = [], _STATEMENTS_AT
    for _ in range(int.from_bytes(body[_STATEMENTS_AT - 1 : _STATEMENTS_AT])):
        if offset + TAG.size > len(body):
            break
        start = offset + TAG.size
        offset = start + TAG.unpack_from(body, offset)[1]
        texts.append(terminated_text(body[start:offset], encoding))
    return lines_of(texts)
