"""An input's bytes as a binary file for other libraries. What they write stays in memory."""

import io
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from ecgz.formats.data import Data

_PAGE = 1 << 12


class EditedFile(io.RawIOBase):
    """A writable view of an input.

    `blanks` are rising ranges of bytes that read as zeros. Bytes equal to `placeholder` are not kept.
    """

    def __init__(self, data: Data, blanks: Sequence[tuple[int, int]] = ()) -> None:
        self._data, self._blanks = data, blanks
        self._position, self._size = 0, data.size
        self._pages: dict[int, bytearray] = {}
        self.placeholder = b""

    def readable(self) -> bool:
        return True

    seekable = writable = readable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("a place before the start of the file")
        self._position = position
        return position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def _unedited(self, start: int, stop: int) -> bytearray:
        part = bytearray(self._data.read(start, stop - start).ljust(stop - start, b"\0"))
        for number in range(bisect_left(self._blanks, start, key=lambda blank: blank[1]), len(self._blanks)):
            first, last = max(start, self._blanks[number][0]), min(stop, self._blanks[number][1])
            if first >= stop:
                break
            part[first - start : last - start] = bytes(last - first)
        return part

    def _fetch(self, start: int, count: int) -> bytes:
        stop = min(start + count, self._size)
        if not (self._pages or self._blanks or stop > self._data.size):
            return self._data.read(start, stop - start)
        part = self._unedited(start, max(start, stop))
        for number in range(start // _PAGE, -(-stop // _PAGE)) if part else ():
            if page := self._pages.get(number):
                first, last = max(start, number * _PAGE), min(stop, (number + 1) * _PAGE)
                part[first - start : last - start] = page[first - number * _PAGE : last - number * _PAGE]
        return bytes(part)

    def readinto(self, buffer: Any) -> int:
        part = self._fetch(self._position, len(buffer))
        memoryview(buffer)[: len(part)] = part
        self._position += len(part)
        return len(part)

    def write(self, buffer: Any) -> int:
        content, start = bytes(buffer), self._position
        self._position = stop = start + len(content)
        self._size = max(self._size, stop)
        for number in () if content == self.placeholder else range(start // _PAGE, -(-stop // _PAGE)):
            origin = number * _PAGE
            if number not in self._pages:
                self._pages[number] = self._unedited(origin, origin + _PAGE)
            first, last = max(start, origin), min(stop, origin + _PAGE)
            self._pages[number][first - origin : last - origin] = content[first - start : last - start]
        return len(content)

    def edited(self) -> Data:
        return Data(self._size, self._data.label, self._fetch)
