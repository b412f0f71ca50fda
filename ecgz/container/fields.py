"""The small fields that layouts are made of."""

import io
import math
import struct
from collections.abc import Callable
from decimal import ROUND_DOWN, Context, Decimal
from typing import IO, Any

from construct import Construct, ConstructError, StreamError

from ecgz.container import limits
from ecgz.errors import ArchiveError

ConstructType = Any  # construct has no type annotations

LONGEST_VARINT = 9
_ROUND_SHIFTS = (0, 10, 13, 16)
_INTEGER, _DECIMAL, _DOUBLE = range(3)
_MOST_PLACES, _MOST_DIGITS = 9, 1 << 39
_ZERO, _UNDEFINED, _ESCAPE = 0xFFFD, 0xFFFE, 0xFFFF
_ONE_BYTE = [bytes([value]) for value in range(128)]
_FOUR_DIGITS = Context(prec=4, rounding=ROUND_DOWN)


class Field(Construct):  # type: ignore[misc]
    """A construct field given by two plain functions, which a loop over a long table may call itself."""

    def __init__(self, read: Callable[[IO[bytes]], Any], write: Callable[[Any], bytes]) -> None:
        super().__init__()
        self.read, self.write = read, write

    def _parse(self, stream: IO[bytes], context: Any, path: str) -> Any:
        return self.read(stream)

    def _build(self, value: Any, stream: IO[bytes], context: Any, path: str) -> Any:
        stream.write(self.write(value))
        return value


def take(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise StreamError("a field is cut short")
    return data


def _read_varint(stream: IO[bytes]) -> int:
    value = shift = 0
    while data := stream.read(1):
        if (byte := data[0]) < 128:
            return value | (byte << shift) if shift else byte
        value |= (byte & 127) << shift
        if (shift := shift + 7) == 7 * LONGEST_VARINT:
            raise StreamError("a number is too long")
    raise StreamError("a field is cut short")


def _write_varint(number: int) -> bytes:
    if 0 <= (value := int(number)) < 128:
        return _ONE_BYTE[value]
    data = bytearray()
    while value > 127:
        data.append((value & 127) | 128)
        value >>= 7
    data.append(value)
    return bytes(data)


def _fold(value: int) -> int:
    return 2 * int(value) if value >= 0 else -2 * int(value) - 1


def _unfold(value: int) -> int:
    return (value >> 1) ^ -(value & 1)


def _read_round(stream: IO[bytes]) -> int:
    code = _read_varint(stream)
    return (code >> 2) << _ROUND_SHIFTS[code & 3]


def _write_round(value: int) -> bytes:
    tag = len(_ROUND_SHIFTS) - 1
    while value % (1 << _ROUND_SHIFTS[tag]):
        tag -= 1
    return _write_varint(((value >> _ROUND_SHIFTS[tag]) << 2) | tag)


def _read_double(stream: IO[bytes]) -> float:
    value: float = struct.unpack("<d", take(stream, 8))[0]
    if not math.isfinite(value):
        raise StreamError("a number is not finite")
    return value


def _read_number(stream: IO[bytes]) -> float:
    code = _read_varint(stream)
    if code & 3 == _INTEGER:
        return _unfold(code >> 2)
    if code & 3 == _DECIMAL and (places := take(stream, 1)[0]) <= _MOST_PLACES:
        return float(_unfold(code >> 2) / 10**places)
    if code == _DOUBLE:
        return _read_double(stream)
    raise StreamError("a number has no known form")


def _write_number(number: float) -> bytes:
    value = float(number)
    if value.is_integer() and abs(value) < _MOST_DIGITS:
        return _write_varint((_fold(int(value)) << 2) | _INTEGER)
    for places in range(1, _MOST_PLACES + 1):
        if abs(value) * 10**places >= _MOST_DIGITS:
            break
        digits = round(value * 10**places)
        if digits / 10**places == value:
            return _write_varint((_fold(digits) << 2) | _DECIMAL) + bytes([places])
    return struct.pack("<Bd", _DOUBLE, value)


def _read_metric(stream: IO[bytes]) -> float | None:
    code = int.from_bytes(take(stream, 2), "little")
    if code == _ESCAPE:
        return _read_double(stream)
    if code >= _ZERO:
        return 0.0 if code == _ZERO else None
    decade, digits = divmod(code, 9000)
    return float((1000 + digits) * 10**decade / 10**6)


def _write_metric(value: float | None) -> bytes:
    if not value:
        return struct.pack("<H", _UNDEFINED if value is None else _ZERO)
    cut = _FOUR_DIGITS.plus(Decimal(f"{value:.12g}"))
    decade = cut.adjusted() + 3
    if not 0 <= decade < 7:
        return struct.pack("<Hd", _ESCAPE, value)
    return struct.pack("<H", 9000 * decade + int(cut.scaleb(6 - decade)) - 1000)


def _read_text(stream: IO[bytes]) -> str:
    return take(stream, _read_varint(stream)).decode("utf-8", "surrogateescape")


def _write_text(text: str) -> bytes:
    data = text.encode("utf-8", "surrogateescape")
    return _write_varint(len(data)) + data


Varint = Field(_read_varint, _write_varint)
Signed = Field(lambda stream: _unfold(_read_varint(stream)), lambda value: _write_varint(_fold(value)))
Round = Field(_read_round, _write_round)  # short for multiples of large powers of two
Number = Field(_read_number, _write_number)  # any finite double, exactly; short for short decimals
Metric = Field(_read_metric, _write_metric)  # a measure to four digits, or None
Text = Field(_read_text, _write_text)
Counted = Field(
    lambda stream: take(stream, _read_varint(stream)), lambda data: _write_varint(len(data)) + data
)
Rest = Field(lambda stream: stream.read(), bytes)


def count_of(what: str, limit: int) -> Field:
    """Return a varint field that refuses values above a limit."""
    return Field(
        lambda stream: limits.require(_read_varint(stream), limit, what),
        lambda value: _write_varint(limits.require(value, limit, what)),
    )


# `_root=None` keeps a Struct's context from referring to itself, which would keep its data in memory.
def parse(layout: ConstructType, data: bytes, what: str, **context: Any) -> Any:
    """Parse bytes by a layout, or raise an ArchiveError that says that `what` is malformed."""
    try:
        if isinstance(layout, Field):
            return layout.read(io.BytesIO(data))
        return layout.parse(data, _root=None, **context)
    except (ConstructError, struct.error) as exc:  # a compiled layout lets the second through
        raise ArchiveError(f"{what} is malformed") from exc


def build(layout: ConstructType, value: Any, **context: Any) -> bytes:
    return layout.write(value) if isinstance(layout, Field) else layout.build(value, _root=None, **context)
