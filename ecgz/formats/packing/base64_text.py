"""Coding 1: little-endian integers as base64, in lines of any width: spec/cuts.md."""

import binascii
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ecgz.arrays import ReadTrack
from ecgz.errors import ArchiveError
from ecgz.formats.packing.cuts import samples_of
from ecgz.formats.source import Cut

CODING = 1
ENCODINGS = ("latin-1", "utf-16-le", "utf-16-be")
SAMPLE_BYTES = (1, 2, 4)

LONGEST_LINE, LONGEST_BREAK = 0xFFFF, 255
_LINES = struct.Struct("<BHH")


class Lines(NamedTuple):
    """How a text is broken into lines and encoded."""

    encoding: str = ENCODINGS[0]
    first: int = 0  # characters in the first line; 0: there are no breaks
    width: int = 0  # of the later lines
    line_break: bytes = b""  # a byte for each character

    def stored(self) -> bytes:
        return _LINES.pack(ENCODINGS.index(self.encoding), self.first, self.width) + self.line_break

    @classmethod
    def parse(cls, data: bytes) -> "Lines":
        if _LINES.size <= len(data) <= _LINES.size + LONGEST_BREAK:
            encoding, first, width = _LINES.unpack_from(data)
            if encoding < len(ENCODINGS) and bool(first) == bool(width):
                return cls(ENCODINGS[encoding], first, width, data[_LINES.size :])
        raise ArchiveError("the layout of a file's lines of samples is malformed")

    def write(self, parts: Iterable[bytes]) -> Iterator[bytes]:
        """Return the base64 text of the joined parts. No break follows the last line."""
        room = self.first
        for text in _base64(parts):
            if self.width:
                starts = range(room, len(text), self.width)
                lines = [text[:room], *(text[start : start + self.width] for start in starts)]
                room += len(starts) * self.width - len(text)
                text = self.line_break.join(lines)
            yield self.encoded(text)

    def encoded(self, text: bytes) -> bytes:
        return text if self.encoding == ENCODINGS[0] else text.decode("latin-1").encode(self.encoding)


def _base64(parts: Iterable[bytes]) -> Iterator[bytes]:
    waiting = b""
    for part in parts:
        waiting += part
        ready = len(waiting) - len(waiting) % 3
        yield binascii.b2a_base64(waiting[:ready], newline=False)
        waiting = waiting[ready:]
    if waiting:
        yield binascii.b2a_base64(waiting, newline=False)


def sample_bytes(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    """Yield the ranges in turn, as integers of as many bytes as the first parameter says."""
    if not cut.parameters or cut.parameters[0] not in SAMPLE_BYTES:
        raise ArchiveError("a file's samples have no known size")
    dtype = f"<i{cut.parameters[0]}"
    return (samples.astype(dtype).tobytes() for each in cut.ranges for samples in samples_of(each, read))


def parameters(size: int, lines: Lines) -> bytes:
    return bytes([size]) + lines.stored()


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    return Lines.parse(cut.parameters[1:]).write(sample_bytes(cut, read))
