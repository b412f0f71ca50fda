"""container.md, "Fields"."""

import math
import struct

import zstandard

from .. import text
from ..notation import RefusedError, require


def to_signed(v: int) -> int:
    return -(v + 1) // 2 if v % 2 else v // 2


class Fields:
    def __init__(self, data: bytes, place: int = 0) -> None:
        self.data, self.place = data, place

    def left(self) -> int:
        return len(self.data) - self.place

    def take(self, count: int) -> bytes:
        require(count <= self.left(), "a field is cut short")
        self.place += count
        return self.data[self.place - count : self.place]

    def rest(self) -> bytes:
        return self.take(self.left())

    def end(self) -> None:
        require(not self.left(), "bytes follow a section's last field")

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def f64(self) -> float:
        (value,) = struct.unpack("<d", self.take(8))
        require(math.isfinite(value), "a number is not finite")
        return value

    def varint(self, most: int = 2**63) -> int:
        value = 0
        for place in range(9):
            byte = self.unsigned(1)
            value += byte % 128 << 7 * place
            if byte < 128:
                require(value <= most, "a count is above its limit")
                return value
        raise RefusedError("a varint is too long")

    def signed(self) -> int:
        return to_signed(self.varint())

    def round(self) -> int:
        v = self.varint()
        return (v >> 2) << (0, 10, 13, 16)[v & 3]

    def text(self) -> str:
        return self.take(self.varint()).decode("utf-8", "surrogateescape")

    def number(self) -> float:
        v = self.varint()
        if v == 2:
            return self.f64()
        require(v & 3 < 2, "a number's form is unknown")
        places = self.unsigned(1) if v & 3 else 0
        require(places <= 9, "a number has too many places")
        return to_signed(v >> 2) / 10**places

    def figure(self) -> float | None:
        c = self.unsigned(2)
        if c < 63000:
            return (1000 + c % 9000) * 10 ** (c // 9000) / 10**6
        require(c >= 65533, "a figure's code is unknown")
        return self.f64() if c == 65535 else 0.0 if c == 65533 else None


def unpack(section: bytes, most: int, description: bytes = b"") -> bytes:
    """A packed field of at most `most` bytes."""
    fields = Fields(section)
    form = fields.unsigned(1)
    if form == 0xFF:
        require(fields.left() <= most, "a section is above its limit")
        return fields.rest()
    if form == 0xFE:
        count = fields.varint(min(most, 2**14))
        return text.decode(fields.rest(), count, description)
    return unzstd(b"\x28\xb5\x2f\xfd" + section, most, text.DICTIONARY + description)


def unzstd(frame: bytes, most: int, dictionary: bytes = b"") -> bytes:
    content = (
        zstandard.ZstdCompressionDict(dictionary, zstandard.DICT_TYPE_RAWCONTENT) if dictionary else None
    )
    try:
        require(0 < zstandard.frame_content_size(frame) <= most, "a Zstandard frame's size is out of range")
        return zstandard.ZstdDecompressor(content).decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise RefusedError(f"a Zstandard frame is damaged: {error}") from None
