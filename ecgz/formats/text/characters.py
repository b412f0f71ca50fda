"""A text file in any encoding, seen as bytes in which digits, separators and line ends are ASCII."""

from collections.abc import Iterator
from dataclasses import dataclass

from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.encoding import encoding_of

_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\v\f\r\x1a")
_LEAST_PRINTABLE = 0.98
_CHUNK = 1 << 20
_LONGEST_LINE = 1 << 24


@dataclass(frozen=True)
class Characters:
    """A file's text, with UTF-16 and UTF-32 turned into UTF-8 and any other encoding left as it is."""

    data: Data
    encoding: str
    start: int  # after the byte order mark

    @classmethod
    def of(cls, data: Data) -> "Characters":
        return cls(data, *encoding_of(data.read(0, 4)))

    def read(self, offset: int, count: int) -> bytes:
        """Return the text in these bytes of the file.

        Both numbers are multiples of the size of a code unit.
        """
        raw = self.data.read(offset, count)
        return raw if self.encoding == "utf-8" else raw.decode(self.encoding, "replace").encode()

    def head(self, count: int) -> bytes:
        return self.read(self.start, count)

    def is_text(self) -> bool:
        head = self.head(1024).rstrip(b"\0")
        return len(head.translate(None, _CONTROLS)) >= _LEAST_PRINTABLE * len(head)

    def in_file(self, text: bytes) -> bytes:
        return text if self.encoding == "utf-8" else text.decode("utf-8", "replace").encode(self.encoding)

    def offset_of(self, before: bytes) -> int:
        """Return where the file is after this much of its text."""
        return self.start + len(self.in_file(before))

    def chunks(self, offset: int, ends: bytes) -> Iterator[tuple[int, bytes, bool]]:
        """Yield (offset, text, is_last) of stretches that stop after one of `ends`.

        The last is never short.
        """
        count = _CHUNK
        while self.data.size - offset > 2 * count:
            text = self.read(offset, count)
            if stop := 1 + max(text.rfind(end, 0, -1) for end in ends):
                yield offset, text[:stop], False
                offset, count = offset + len(self.in_file(text[:stop])), _CHUNK
            elif (count := 2 * count) > _LONGEST_LINE:
                raise InputError(f"{self.data.label}: has a line of over {_LONGEST_LINE >> 20} MiB")
        yield offset, self.read(offset, self.data.size - offset), True
