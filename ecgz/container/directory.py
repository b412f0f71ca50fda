"""Where each chunk lies, and the index section that stores this."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices
from ecgz.container import compression, limits
from ecgz.container.chunks import VARIANT, ChannelGroup, Chunk, Kind
from ecgz.errors import ArchiveError

_LENGTH_BITS = limits.LENGTH.bit_length()
_INDEX_COLUMNS = 4
_ENTRY_BYTES = 4 * _INDEX_COLUMNS
_SMALLEST_CHUNK = 6
_LITERAL_STREAM = -1  # counts as one more channel group, where starts are summed


class Entry(NamedTuple):
    kind: int
    size: int
    group: int
    length: int
    start: int
    offset: int

    @classmethod
    def of(cls, chunk: Chunk, offset: int, size: int) -> "Entry":
        return cls(chunk.kind, size, chunk.group, chunk.length, chunk.start, offset)

    @property
    def stop(self) -> int:
        return self.start + self.length


class Run:
    """The chunks of one sort, in the order of channel group and time."""

    def __init__(self, ranges: list[tuple[int, int, int]]) -> None:
        """Sort `ranges`, which are (group and start as one key, length, chunk number)."""
        self.numbers, self._starts, self._stops = array("q"), array("q"), array("q")
        reached = 0
        for key, length, number in sorted(ranges):
            if key < reached:
                raise ArchiveError("two chunks hold the same stretch of a track")
            reached = key + length
            self.numbers.append(number)
            self._starts.append(key)
            self._stops.append(reached)

    def within(self, group: int, start: int, stop: int) -> list[int]:
        """Return the numbers of the chunks that overlap a range."""
        base = group << _LENGTH_BITS
        first = bisect_right(self._stops, base + start)
        return self.numbers[first : bisect_left(self._starts, base + stop)].tolist() if start < stop else []

    def after(self, group: int, start: int, count: int) -> list[int]:
        """Return the numbers of the next chunks from `start` on, running over into the next groups."""
        first = bisect_left(self._starts, (group << _LENGTH_BITS) + start)
        return self.numbers[first : first + count].tolist()


_NO_CHUNKS = Run([])


class _Progress(dict[int, int]):
    """How far each channel group, and the literal stream, have come."""

    def start_of(self, kind: int, group: int, length: int) -> int:
        """Return where the next chunk starts, which is where the earlier blocks of its group end."""
        if kind == Kind.LITERALS:
            group = _LITERAL_STREAM
        elif not Kind.BLOCK <= kind <= Kind.MODEL + VARIANT:
            return 0
        start = self.get(group, 0)
        if kind < Kind.MODEL:
            self[group] = start + length
        return start


class Directory:
    """The chunks between head and tail, numbered in the order of the file."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries
        blocks, models, literals = [], [], []
        self.literal_bytes = 0
        for number, (kind, _, group, length, start, _) in enumerate(entries):
            found = ((group << _LENGTH_BITS) | start, length, number)
            if Kind.BLOCK <= kind < Kind.MODEL:
                blocks.append(found)
            elif kind & ~VARIANT == Kind.MODEL:
                models.append(found)
            elif kind == Kind.LITERALS:
                literals.append(found)
                self.literal_bytes += length
        self.blocks = Run(blocks)
        self.models = Run(models) if models else _NO_CHUNKS
        self.literals = Run(literals) if literals else _NO_CHUNKS

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, number: int) -> Entry:
        return self._entries[number]

    def model_of(self, block: Entry) -> int | None:
        """Return the number of the model whose span holds this block."""
        for number in self.models.within(block.group, block.start, block.start + 1):
            if self[number].stop >= block.stop:
                return number
        return None

    def kinds(self) -> list[int]:
        return sorted({entry.kind for entry in self._entries})

    def require_complete(self, lengths: Sequence[int]) -> None:
        """Refuse unless the blocks fill groups of these lengths, and all chunks are in order."""
        reached = _Progress()
        for kind, _, group, length, start, _ in self._entries:
            if reached.start_of(kind, group, length) != start:
                raise ArchiveError("blocks are missing or out of order")
        if [reached.get(group, 0) for group in range(len(lengths))] != list(lengths):
            raise ArchiveError("blocks are missing or out of order")


def build_index(entries: Sequence[Entry] | Indices) -> bytes:
    table = np.asarray(entries, np.int64).reshape(-1, len(Entry._fields))
    columns = np.ascontiguousarray(table[:, :_INDEX_COLUMNS], "<u4")
    return compression.compress(columns.view(np.uint8).T.tobytes())


def parse_index(data: bytes, body: range, groups: Sequence[ChannelGroup]) -> Directory:
    """Parse the index section, which must account for all of the `body` of the file."""
    most = min(limits.CHUNKS, len(body) // _SMALLEST_CHUNK)
    planes = np.frombuffer(compression.decompress(data, most * _ENTRY_BYTES, "the index"), np.uint8)
    if len(planes) % _ENTRY_BYTES:
        raise ArchiveError("the index is malformed")
    table = np.ascontiguousarray(planes.reshape(_ENTRY_BYTES, -1).T).view("<u4").astype(np.int64)
    kinds, sizes, numbers, lengths = table.T
    if sizes.sum() != len(body) or sizes.min(initial=_SMALLEST_CHUNK) < _SMALLEST_CHUNK:
        raise ArchiveError("the index does not agree with the size of the file")
    limits.require(int(sizes.max(initial=0)), limits.CHUNK_BYTES + 16, "bytes in a chunk")
    if numbers.max(initial=0) >= max(1, len(groups)):
        raise ArchiveError("the index names a track that is not there")
    widths = np.array([group.leads for group in groups] or [1])[numbers]
    values = np.where(kinds == Kind.LITERALS, 1, widths) * lengths
    limits.require(int(values.max(initial=0)), limits.SPAN_VALUES, "samples in a chunk")
    entries, reached, offset = [], _Progress(), body.start
    for kind, size, group, length in zip(*table.T.tolist(), strict=True):
        start = reached.start_of(kind, group, length)
        limits.require(start + length, limits.LENGTH, "samples")
        entries.append(Entry(kind, size, group, length, start, offset))
        offset += size
    return Directory(entries)
