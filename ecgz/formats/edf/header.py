"""The header of an EDF or BDF file: fixed-width text, read leniently and written strictly."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from fractions import Fraction
from functools import cached_property

from ecgz.errors import InputError
from ecgz.formats.source import Literal, SourceFile

PART_SIZE = 256  # of the fixed part, and of each channel's
MOST_CHANNELS = 9999
EDF_VERSION, BDF_VERSION = b"0       ", b"\xffBIOSEMI"
_FIXED_WIDTHS = (80, 80, 8, 8, 8, 44, 8, 8, 4)
_CHANNEL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Channel:
    label: str
    transducer: str = ""
    units: str = ""
    physical_minimum: str = "-1"
    physical_maximum: str = "1"
    digital_minimum: str = "-32768"
    digital_maximum: str = "32767"
    prefiltering: str = ""
    samples_per_record: str = "1"
    reserved: str = ""

    @property
    def is_annotation(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @cached_property
    def count(self) -> int:
        return int(number(self.samples_per_record) or 0)


@dataclass(frozen=True)
class EdfHeader:
    patient: str
    recording: str
    date: str
    time: str
    reserved: str
    records: str
    duration: str
    channels: tuple[Channel, ...]
    width: int = 2  # bytes in a sample

    @property
    def size(self) -> int:
        return PART_SIZE * (len(self.channels) + 1)

    @cached_property
    def record_size(self) -> int:
        return self.width * sum(channel.count for channel in self.channels)

    @property
    def is_discontinuous(self) -> bool:
        return self.reserved.upper()[:5] in ("EDF+D", "BDF+D")


def is_edf(start: bytes, _data: object = None) -> bool:
    """Tell whether a file that starts with these bytes is EDF or BDF."""
    has_version = start[:8].strip(b" \0") == b"0" or start[:8] == BDF_VERSION
    return has_version and b"\n" not in start[:16] and channel_count(start) is not None


def channel_count(start: bytes) -> int | None:
    digits = start[PART_SIZE - 4 : PART_SIZE].strip(b" \0")
    return int(digits) if digits.isdigit() else None


def number(text: str) -> Fraction | None:
    """Return a field's exact value, or None. Some systems write a decimal comma."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return Fraction(repr(value)) if math.isfinite(value) else None


def decode_text(field: bytes) -> str:
    """Decode a field. The standard asks for ASCII, but files have UTF-8 or Latin-1."""
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def parse_header(data: bytes, label: str) -> EdfHeader:
    count = channel_count(data)
    if count is None or len(data) < PART_SIZE * (count + 1):
        raise InputError(f"{label}: the EDF header is cut short")
    patient, recording, date, time, _, reserved, records, duration, _ = _split(data[8:], _FIXED_WIDTHS)
    texts = _split(data[PART_SIZE:], [width for width in _CHANNEL_WIDTHS for _ in range(count)])
    channels = tuple(Channel(*texts[index::count]) for index in range(count))
    for channel in channels:
        declared = number(channel.samples_per_record)
        if declared is None or declared < 0 or declared.denominator != 1:
            raise InputError(
                f"{label}: signal {channel.label!r} has {channel.samples_per_record!r} samples in a record"
            )
    width = 3 if data[0] == BDF_VERSION[0] else 2
    return EdfHeader(patient, recording, date, time, reserved, records, duration, channels, width)


def build_header(header: EdfHeader) -> bytes:
    fixed = (header.patient, header.recording, header.date, header.time, str(header.size), header.reserved)
    fixed_texts = (*fixed, header.records, header.duration, str(len(header.channels)))
    parts = [BDF_VERSION if header.width == 3 else EDF_VERSION, *map(_field, fixed_texts, _FIXED_WIDTHS)]
    columns = zip(*map(astuple, header.channels), strict=True)
    for column, width in zip(columns, _CHANNEL_WIDTHS, strict=True):
        parts += [_field(text, width) for text in column]
    return b"".join(parts)


def fitted(text: str, name: str) -> str:
    """Return as much of a text as the channel's field of this name can hold."""
    width = _CHANNEL_WIDTHS[[field.name for field in fields(Channel)].index(name)]
    return _field(text, width).decode().rstrip()


def field_place(header: EdfHeader, channel: int, name: str) -> slice:
    """Return the place of a channel's field in the file."""
    column = [field.name for field in fields(Channel)].index(name)
    start = PART_SIZE + len(header.channels) * sum(_CHANNEL_WIDTHS[:column])
    return slice(start + channel * _CHANNEL_WIDTHS[column], start + (channel + 1) * _CHANNEL_WIDTHS[column])


def carried_header(files: Sequence[SourceFile]) -> EdfHeader | None:
    """Parse the header of an opened file or of its archive. Return None if salvage has lost it."""
    first = files[0].pieces[0] if files and files[0].pieces else None
    data = b""
    for chunk in first.chunks() if isinstance(first, Literal) else ():
        data += chunk
        if is_edf(data) and len(data) >= PART_SIZE * ((channel_count(data) or 0) + 1):
            return parse_header(data, files[0].name)
    return None


def _split(data: bytes, widths: Sequence[int]) -> list[str]:
    texts, start = [], 0
    for width in widths:
        texts.append(decode_text(data[start : start + width]).strip(" \0"))
        start += width
    return texts


def _field(text: str, width: int) -> bytes:
    spelled = text.replace("µ", "u").replace("μ", "u").replace("°", "deg")
    return (
        "".join(letter if " " <= letter <= "~" else "_" for letter in spelled)[:width].ljust(width).encode()
    )
