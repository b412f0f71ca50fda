"""The bytes of an input, wherever they are, read by position from any thread."""

import io
import os
import stat
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from ecgz.errors import InputError
from ecgz.formats.source import Literal
from ecgz.system.outputs import writing_to
from ecgz.system.threads import check_wanted

_CHUNK = 1 << 20
_MOST_SPOOLED = 1 << 25
_READ_ONLY = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_opened: ContextVar[dict[Path, os.stat_result] | None] = ContextVar("opened", default=None)


def _unreadable(label: object, exc: Exception) -> InputError:
    if isinstance(exc, FileNotFoundError):
        return InputError(f"{label}: no such file")
    return InputError(f"{label}: cannot be read: {getattr(exc, 'strerror', None) or exc}")


def changed(label: object) -> InputError:
    return InputError(f"{label}: changed while it was being read")


@contextmanager
def reading(label: object) -> Iterator[None]:
    """Turn the system's errors into an InputError that names the file."""
    try:
        yield
    except (OSError, ValueError) as exc:
        raise _unreadable(label, exc) from exc


@contextmanager
def noting_files() -> Iterator[dict[Path, os.stat_result]]:
    """Collect the status that each file had when it was first opened within the block."""
    statuses: dict[Path, os.stat_result] = {}
    token = _opened.set(statuses)
    try:
        yield statuses
    finally:
        _opened.reset(token)


class _Spool(tempfile.SpooledTemporaryFile[bytes]):
    def __del__(self) -> None:
        self.close()  # with no warning, as an archive need not be closed


@contextmanager
def spooled(parts: Iterable[bytes]) -> Iterator[IO[bytes]]:
    """Hold these bytes in a file: in memory while they are few, and otherwise in one that has no name."""
    with _Spool(_MOST_SPOOLED) as file:
        with writing_to("a temporary file"):
            for part in parts:
                file.write(part)
        yield file


def read_at(path: str, offset: int, count: int) -> bytes:
    """Read bytes from a position in a file. There are fewer than `count` only at its end."""
    descriptor = os.open(path, _READ_ONLY)
    try:
        if offset:
            os.lseek(descriptor, offset, os.SEEK_SET)
        data = os.read(descriptor, count)
        while len(data) < count and (more := os.read(descriptor, count - len(data))):
            data += more
        return data
    finally:
        os.close(descriptor)


@dataclass(frozen=True)
class Data:
    size: int
    label: str
    _fetch: Callable[[int, int], bytes]
    path: Path | None = None
    has_holes: bool = False  # lost bytes read as zeros, and the caller checks the samples that it is given

    @classmethod
    def of_bytes(cls, data: bytes, label: str = "<bytes>") -> "Data":
        return cls(len(data), label, lambda offset, count: data[offset : offset + count])

    @classmethod
    def of_path(cls, path: Path, label: str | None = None) -> "Data":
        """Refer to a file, which is opened for each read since a record can have thousands."""
        label = label or str(path)
        with reading(label):
            status, fixed = path.stat(), os.fspath(path.absolute())
        if not stat.S_ISREG(status.st_mode):
            raise InputError(
                f"{label}: is {'a folder' if stat.S_ISDIR(status.st_mode) else 'not a regular file'}"
            )
        if (statuses := _opened.get()) is not None:
            statuses.setdefault(path, status)
        return cls(status.st_size, label, partial(read_at, fixed), path)

    @classmethod
    def of_file(cls, file: IO[bytes], label: str) -> "Data":
        if isinstance(file, io.TextIOBase):
            raise InputError(f"{label}: the file must be opened in binary mode")
        with reading(label):
            if not getattr(file, "seekable", bool)():
                return cls.of_bytes(file.read(), label)
            file.seek(0, io.SEEK_END)
            size, lock = file.tell(), threading.Lock()

        def fetch(offset: int, count: int) -> bytes:
            data = bytearray()
            with lock:
                file.seek(offset)
                while len(data) < count and (part := file.read(count - len(data))):
                    data += part
            return bytes(data)

        return cls(size, label, fetch)

    def read(self, offset: int, count: int) -> bytes:
        """Read bytes from a position. There are fewer than `count` only at the end."""
        count = min(count, self.size - offset)
        if count <= 0:
            return b""
        check_wanted()
        try:
            data = self._fetch(offset, count)
        except (OSError, ValueError) as exc:
            raise _unreadable(self.label, exc) from exc
        if len(data) != count:
            raise changed(self.label)
        return data

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        for offset in range(start, stop, _CHUNK):
            yield self.read(offset, min(_CHUNK, stop - offset))

    def literal(self, start: int, stop: int) -> Literal:
        return Literal(stop - start, partial(self.chunks, start, stop))

    def whole(self) -> Iterator[bytes]:
        """Yield all bytes. A file that has grown since it was opened is an error: its end would be lost."""
        yield from self.chunks(0, self.size)
        with reading(self.label):
            has_grown = bool(self._fetch(self.size, 1))
        if has_grown:
            raise changed(self.label)
