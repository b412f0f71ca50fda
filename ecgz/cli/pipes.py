"""`-` as standard input and standard output."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, cast

from ecgz.errors import OptionError

_STEP_BYTES = 1 << 20


class _Named(io.RawIOBase):
    """A file under the name that messages give to standard input."""

    name = "<stdin>"

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def given_or_standard_input(name: str) -> Iterator[str | IO[bytes]]:
    """Yield the name, or for `-` a seekable copy of standard input, kept in an unnamed file if it is long."""
    if name != "-":
        yield name
        return
    from ecgz.formats.data import spooled

    if sys.stdin.isatty():
        raise OptionError("-: standard input is a terminal; pipe a file in, or name one")
    with spooled(iter(partial(sys.stdin.buffer.read, _STEP_BYTES), b"")) as file:
        yield cast(IO[bytes], _Named(file))


def standard_output() -> IO[bytes]:
    if sys.stdout.isatty():
        raise OptionError("-: standard output is a terminal; pipe it on, or name a file with -o")
    return sys.stdout.buffer
