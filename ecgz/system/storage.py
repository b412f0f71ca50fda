"""Random access to an archive's bytes, wherever they are. Reads are safe from many threads."""

import io
import os
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple


class Storage(NamedTuple):
    size: int
    read: Callable[[int, int], bytes]  # (offset, count); fewer bytes come only at the end
    close: Callable[[], None] = lambda: None

    @classmethod
    def of_bytes(cls, data: bytes) -> "Storage":
        return cls(len(data), lambda offset, count: data[offset : offset + count])

    @classmethod
    def of_file(cls, file: IO[bytes]) -> "Storage":
        lock = threading.Lock()

        def read(offset: int, count: int) -> bytes:
            with lock:
                file.seek(offset)
                data = file.read(count)
                while len(data) < count and (more := file.read(count - len(data))):
                    data += more
                return data

        file.seek(0, io.SEEK_END)
        return cls(file.tell(), read)

    @classmethod
    def of_path(cls, path: Path) -> "Storage":
        """A file that is read with pread, so that a forked process shares no position with its parent."""
        file = path.open("rb")
        storage = cls.of_file(file)

        def read(offset: int, count: int) -> bytes:
            data = os.pread(file.fileno(), count, offset)
            while 0 < len(data) < count and (
                more := os.pread(file.fileno(), count - len(data), offset + len(data))
            ):
                data += more
            return data

        reader = read if hasattr(os, "pread") else storage.read
        return cls(storage.size, reader, weakref.finalize(reader, file.close))  # or when nobody can read it

    def with_ends(self, count: int) -> "Storage":
        """The same bytes, of which the first and last `count` are read now, and only once."""
        last_start = max(0, self.size - count)
        first, last = self.read(0, count), self.read(last_start, count)

        def read(offset: int, wanted: int) -> bytes:
            if offset >= last_start:
                return last[offset - last_start : offset - last_start + wanted]
            return first[offset : offset + wanted] if offset + wanted <= count else self.read(offset, wanted)

        return self._replace(read=read)

    def part(self, start: int, size: int) -> "Storage":
        """A range of the bytes, cut short if they end before it does. Closing it closes the whole."""
        size = max(0, min(size, self.size - start))

        def read(offset: int, count: int) -> bytes:
            return self.read(start + offset, min(count, size - offset)) if offset < size else b""

        return Storage(size, read, self.close)


class StorageFile(io.RawIOBase):
    """A Storage as a named binary file, such as a member of a pack. It is a Location too."""

    def __init__(self, storage: Storage, name: str, outer_path: Path | None = None) -> None:
        self.storage, self.name, self._position = storage, name, 0
        self.outer_path = outer_path  # of the file that it is a part of

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.storage.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self.storage.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def write_all(file: IO[bytes], data: bytes) -> None:
    while data:  # an unbuffered file may take only a part
        written = file.write(data)
        data = b"" if written is None else data[written:]
