"""The skippable sections that say where an archive's files came from: provenance and file attributes."""

from collections.abc import Sequence
from enum import IntEnum
from functools import reduce
from operator import and_
from typing import IO, NamedTuple

from construct import GreedyRange, Struct, Terminated

from ecgz.container.fields import Field, Signed, Varint, parse

_SECOND = 10**9
_ATTRIBUTES = Struct(
    "rows" / GreedyRange(Struct("mode" / Varint, "seconds" / Signed, "rest" / Signed)), Terminated
)


class Provenance(IntEnum):
    """How what an archive gives back relates to the input, apart from any lossy coding."""

    EXACT = 0
    REPACKED = 1
    PARTIAL = 2


def _read_provenance(stream: IO[bytes]) -> Provenance:
    code = int.from_bytes(stream.read(1), "little")
    return Provenance(min(code, Provenance.PARTIAL))  # a kind from a later release is at least not exact


PROVENANCE = Field(_read_provenance, lambda provenance: bytes([provenance]) if provenance else b"")


class Attributes(NamedTuple):
    """A file's permission bits, and its time of change in nanoseconds since 1970."""

    mode: int
    mtime_ns: int


def strictest(files: Sequence[Attributes]) -> list[Attributes]:
    """Return one row that gives no right which any of these files denies, or no row for no files."""
    return [Attributes(reduce(and_, (each.mode for each in files)), files[0].mtime_ns)] if files else []


def build_attributes(files: Sequence[Attributes]) -> bytes:
    """Write each file as its difference from the one before; repeats at the end are left out."""
    rows, last = [], (0, 0, 0)
    for mode, mtime_ns in files:
        now = (mode, *divmod(mtime_ns, _SECOND))
        rows.append(
            Varint.write(mode ^ last[0]) + Signed.write(now[1] - last[1]) + Signed.write(now[2] - last[2])
        )
        last = now
    while len(rows) > 1 and rows[-1] == bytes(3):
        rows.pop()
    return b"".join(rows)


def parse_attributes(data: bytes, count: int) -> list[Attributes]:
    """Return the attributes of `count` files, or an empty list if the section is empty."""
    files, last = [], Attributes(0, 0)
    for row in parse(_ATTRIBUTES, data, "the file attributes").rows[:count]:
        last = Attributes((last.mode ^ row.mode) & 0o777, last.mtime_ns + row.seconds * _SECOND + row.rest)
        files.append(last)
    return files + files[-1:] * (count - len(files))
