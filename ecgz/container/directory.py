"""Where each chunk lies, and the index section that stores this."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Mask
from ecgz.container import compression, limits
from ecgz.container.chunks import VARIANT, ChannelGroup, Chunk, Kind
from ecgz.errors import ArchiveError

_LENGTH_BITS = limits.LENGTH.bit_length()
_INDEX_COLUMNS = 4
_ENTRY_BYTES = 4 * _INDEX_COLUMNS
_SMALLEST_CHUNK = 6
_LITERAL_STREAM = -1  # counts as one more channel group, where starts are summed
_OVERLAP = "two chunks hold the same stretch of a track"
_DISORDER = "blocks are missing or out of order"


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

    def __init__(self, numbers: "array[int]", starts: "array[int]", stops: "array[int]") -> None:
        """The starts and stops have the channel group in their high bits."""
        self.numbers, self._starts, self._stops = numbers, starts, stops

    @classmethod
    def of(cls, ranges: list[tuple[int, int, int]]) -> "Run":
        """Sort `ranges`, which are (group and start as one key, length, chunk number)."""
        numbers, starts, stops, reached = array("q"), array("q"), array("q"), 0
        for key, length, number in sorted(ranges):
            if key < reached:
                raise ArchiveError(_OVERLAP)
            reached = key + length
            numbers.append(number)
            starts.append(key)
            stops.append(reached)
        return cls(numbers, starts, stops)

    def within(self, group: int, start: int, stop: int) -> list[int]:
        """Return the numbers of the chunks that overlap a range."""
        base = group << _LENGTH_BITS
        first = bisect_right(self._stops, base + start)
        return self.numbers[first : bisect_left(self._starts, base + stop)].tolist() if start < stop else []

    def after(self, group: int, start: int, count: int) -> list[int]:
        """Return the numbers of the next chunks from `start` on, running over into the next groups."""
        first = bisect_left(self._starts, (group << _LENGTH_BITS) + start)
        return self.numbers[first : first + count].tolist()


_NO_CHUNKS = Run.of([])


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
        self.blocks = Run.of(blocks)
        self.models = Run.of(models) if models else _NO_CHUNKS
        self.literals = Run.of(literals) if literals else _NO_CHUNKS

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
                raise ArchiveError(_DISORDER)
        if [reached.get(group, 0) for group in range(len(lengths))] != list(lengths):
            raise ArchiveError(_DISORDER)


class _IndexedDirectory(Directory):
    """A directory that stays in arrays, so that a week's record opens as quickly as an hour's."""

    def __init__(self, columns: Indices, first_offset: int) -> None:
        """Take the index's `columns`: kinds, sizes, channel groups and lengths."""
        kinds, sizes, groups, lengths = columns
        sorts, is_literal = kinds & ~VARIANT, kinds == int(Kind.LITERALS)
        is_block, is_model = (
            (sorts == int(Kind.BLOCK)) | (sorts == int(Kind.MODELLED_BLOCK)),
            sorts == int(Kind.MODEL),
        )
        order = np.argsort(groups, kind="stable")
        self._totals = np.bincount(groups, np.where(is_block, lengths, 0)).astype(np.int64)
        advances, starts = np.where(is_block, lengths, 0)[order], np.empty_like(lengths)
        starts[order] = advances.cumsum() - advances - (self._totals.cumsum() - self._totals)[groups[order]]
        starts[~(is_block | is_model)] = 0
        literal_stops = lengths[is_literal].cumsum()
        starts[is_literal] = literal_stops - lengths[is_literal]
        limits.require(int((starts + lengths).max(initial=0)), limits.LENGTH, "samples")
        self.literal_bytes = int(literal_stops.max(initial=0))
        self._columns = np.concatenate([columns, [starts, first_offset + sizes.cumsum() - sizes]])
        keys = (groups << _LENGTH_BITS) + starts

        def run(is_member: Mask) -> Run:
            numbers = order[is_member[order]].astype(np.int64)
            firsts = keys[numbers]
            stops = firsts + lengths[numbers]
            if (firsts[1:] < stops[:-1]).any():
                raise ArchiveError(_OVERLAP)
            return Run(
                array("q", numbers.tobytes()), array("q", firsts.tobytes()), array("q", stops.tobytes())
            )

        self.blocks, self.models = run(is_block), run(is_model)
        self.literals = run(is_literal) if self.literal_bytes else _NO_CHUNKS

    def __len__(self) -> int:
        return len(self._columns[0])

    def __getitem__(self, number: int) -> Entry:
        return Entry(*self._columns[:, number].tolist())

    def kinds(self) -> list[int]:
        return sorted(set(self._columns[0].tolist()))

    def require_complete(self, lengths: Sequence[int]) -> None:
        if self._totals.tolist() + [0] * (len(lengths) - len(self._totals)) != (list(lengths) or [0]):
            raise ArchiveError(_DISORDER)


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
    table = np.ascontiguousarray(planes.reshape(_ENTRY_BYTES, -1).T).view("<u4")
    columns = table.T.astype(np.int64, order="C")
    kinds, sizes, numbers, lengths = columns
    if sizes.sum() != len(body) or sizes.min(initial=_SMALLEST_CHUNK) < _SMALLEST_CHUNK:
        raise ArchiveError("the index does not agree with the size of the file")
    limits.require(int(sizes.max(initial=0)), limits.CHUNK_BYTES + 16, "bytes in a chunk")
    if numbers.max(initial=0) >= max(1, len(groups)):
        raise ArchiveError("the index names a track that is not there")
    widths = np.array([group.leads for group in groups] or [1])[numbers]
    values = np.where(kinds == int(Kind.LITERALS), 1, widths) * lengths
    limits.require(int(values.max(initial=0)), limits.SPAN_VALUES, "samples in a chunk")
    return _IndexedDirectory(columns, body.start)
