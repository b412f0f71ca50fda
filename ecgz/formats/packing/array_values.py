"""Cuts that hold an array's binary values: whole, in chunks, or as a table's rows. See spec/arrays.md."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from ecgz.arrays import ReadTrack
from ecgz.errors import ArchiveError
from ecgz.formats.arrays.axes import STANDARD
from ecgz.formats.arrays.descriptor import ArrayDescriptor, parse_long_form, to_json
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.restore import StoredArray
from ecgz.formats.source import Cut, LeadRange

Box: TypeAlias = Sequence[tuple[int, int]]  # start and stop along each axis

CODING = 16
_PART_BYTES = 1 << 21
_BATCH_BYTES = 1 << 26  # decoded at once, since chunks that cut across leads or records share their blocks
_MOST_AXES = 32
_CORNERS = 3  # ranges that name a cut's first, second and last chunk
_UNUSED_KEYS = ("dataset", "order", "shape", "signal", "missing", "record", "column")


@dataclass(frozen=True)
class ValueLayout:
    """How values lie in a file: chunk after chunk, and in a chunk with the last axis varying fastest."""

    arrays: tuple[ArrayDescriptor, ...]  # several are the columns of a table
    axes: tuple[str, ...]  # "" for an axis of length 1
    chunk: tuple[int, ...] = ()  # none: the whole array is one chunk
    fill: bytes = b""  # the element that lies beyond the array's edges; none is zeros

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(getattr(self.arrays[0], axis) if axis else 1 for axis in self.axes)

    @cached_property
    def element_bytes(self) -> int:
        return sum(each.type.itemsize * (1 if "leads" in self.axes else each.leads) for each in self.arrays)

    @cached_property
    def chunk_bytes(self) -> int:
        return math.prod(self.chunk or self.shape) * self.element_bytes

    @cached_property
    def chunk_counts(self) -> tuple[int, ...]:
        return tuple(-(-size // step) for size, step in zip(self.shape, self.chunk, strict=True))

    @cached_property
    def parameters(self) -> bytes:
        arrays = [{k: v for k, v in each.stated().items() if k not in _UNUSED_KEYS} for each in self.arrays]
        return to_json([arrays, self.axes, self.chunk, self.fill.hex() if any(self.fill) else ""]).encode()

    def origin(self, number: int) -> list[int]:
        """Return the first index of a chunk. Chunks are numbered with the last axis varying fastest."""
        origin = []
        for count, step in zip(self.chunk_counts[::-1], self.chunk[::-1], strict=True):
            number, place = divmod(number, count)
            origin.append(place * step)
        return origin[::-1]

    def number(self, origin: Sequence[int]) -> int:
        number = 0
        for place, count, step in zip(origin, self.chunk_counts, self.chunk, strict=True):
            number = number * count + place // step
        return number

    def _corner(self, number: int) -> LeadRange:
        array, at = self.arrays[0], dict(zip(self.axes, self.origin(number), strict=True))
        track, start = divmod(at.get("records", 0) * array.samples + at.get("samples", 0), array.track_length)
        return LeadRange(array.track + track, array.lead + at.get("leads", 0), start, 1)

    def _number_at(self, corner: LeadRange) -> int:
        array = self.arrays[0]
        record, sample = divmod(
            (corner.track - array.track) * array.track_length + corner.start, array.samples
        )
        at = {"records": record, "samples": sample, "leads": corner.lead - array.lead}
        if not all(0 <= place < getattr(array, axis) for axis, place in at.items()):
            raise _malformed()
        return self.number([at.get(axis, 0) for axis in self.axes])

    def cut(self, chunks: range = range(1), *, is_complete: bool = True) -> Cut:
        """Return the cut of these chunks.

        `is_complete` is for one cut of an array that is wholly in cuts: it spares the digest a pass.
        """
        ranges = [self._corner(n) for n in (chunks[0], chunks[:2][-1], chunks[-1])] if self.chunk else []
        for array in self.arrays if is_complete else ():
            leads = range(array.lead, array.lead + array.leads)
            for track in range(array.track, array.track + array.tracks):
                ranges += [LeadRange(track, lead, 0, array.track_length) for lead in leads]
            words = range(len(array.remainders) * array.remainder_words)
            ranges += [LeadRange(array.remainder_track, word, 0, array.length) for word in words]
        return Cut(CODING, self.parameters, tuple(ranges), len(chunks) * self.chunk_bytes)

    def _chunks(self, cut: Cut) -> range:
        if not self.chunk:
            return range(1)
        if len(cut.ranges) < _CORNERS:
            raise _malformed()
        first, second, last = map(self._number_at, cut.ranges[:_CORNERS])
        step = second - first or 1
        chunks = range(first, last + step, step)
        if not chunks or (chunks[:2][-1], chunks[-1]) != (second, last):
            raise _malformed()
        return chunks

    def boxes(self, cut: Cut) -> Iterator[Box]:
        """Yield the cut's bytes in order, as parts of chunks of bounded size."""
        sizes = self.chunk or self.shape
        split = next(
            n
            for n in range(len(sizes))
            if self._bytes(sizes[n + 1 :]) <= max(_PART_BYTES, self.element_bytes)
        )
        rows = max(1, _PART_BYTES // self._bytes(sizes[split + 1 :]))
        for number in self._chunks(cut):
            origin = self.origin(number) if self.chunk else [0] * len(sizes)
            whole = [(at, at + size) for at, size in zip(origin, sizes, strict=True)]
            for outer in range(math.prod(sizes[:split])):
                index = np.unravel_index(outer, sizes[:split]) if split else ()
                head = [
                    (at + int(place), at + int(place) + 1) for at, place in zip(origin, index, strict=False)
                ]
                for start in range(*whole[split], rows):
                    yield [*head, (start, min(start + rows, whole[split][1])), *whole[split + 1 :]]

    def _bytes(self, sizes: Sequence[int]) -> int:
        return math.prod(sizes) * self.element_bytes

    def batches(self, cut: Cut) -> Iterator[tuple[Box, list[Box]]]:
        """Yield successive boxes, with the smallest box that holds them all."""
        around: Box = ()
        batch: list[Box] = []
        for box in self.boxes(cut):
            wider = [(min(a, c), max(b, d)) for (a, b), (c, d) in zip(around or box, box, strict=True)]
            volume = self._bytes([stop - start for start, stop in wider])
            if batch and volume > (_PART_BYTES if self._is_in_order else _BATCH_BYTES):
                yield around, batch
                wider, batch = list(box), []
            around = wider
            batch.append(box)
        yield around, batch

    @cached_property
    def _is_in_order(self) -> bool:
        """Tell whether the file has the values in the tracks' order, so that no block is needed twice."""
        long = [n for n, size in enumerate(self.shape) if size > 1]
        is_whole = not self.chunk or all(self.chunk[n] >= self.shape[n] for n in long[1:])
        return is_whole and [self.axes[n] for n in long] in (["samples"], ["samples", "leads"], [*STANDARD])

    def elements(self, box: Box, read: ReadTrack) -> Values:
        """Return the box's bytes, with an axis more for those of each element."""
        sizes = [stop - start for start, stop in box]
        inside = [slice(a, max(a, min(b, size))) for (a, b), size in zip(box, self.shape, strict=True)]
        filled = [each.stop - each.start for each in inside]
        values = (
            self._inside(dict(zip(self.axes, inside, strict=True)), filled, read) if all(filled) else None
        )
        if values is not None and filled == sizes:
            return values
        padded = np.empty((*sizes, self.element_bytes), np.uint8)
        padded[:] = np.frombuffer(self.fill or bytes(self.element_bytes), np.uint8)
        if values is not None:
            padded[tuple(map(slice, filled))] = values
        return padded

    def _inside(self, wanted: dict[str, slice], sizes: list[int], read: ReadTrack) -> Values:
        order = [*filter(None, self.axes), *(axis for axis in STANDARD if axis not in self.axes)]
        columns = []
        for array in self.arrays:
            key = (wanted.get(axis, slice(0, getattr(array, axis))) for axis in STANDARD)
            part = StoredArray(array, read).take(*key).transpose([STANDARD.index(axis) for axis in order])
            columns.append(np.ascontiguousarray(part).reshape(*sizes, -1).view(np.uint8))
        return columns[0] if len(columns) == 1 else np.concatenate(columns, axis=-1)


def _malformed() -> ArchiveError:
    return ArchiveError("the layout of an array in a file is malformed")


@lru_cache(maxsize=64)
def _parsed(parameters: bytes) -> ValueLayout:
    try:
        arrays, axes, chunk, fill = json.loads(parameters)
        layout = ValueLayout(
            tuple(map(parse_long_form, arrays)), tuple(axes), tuple(chunk), bytes.fromhex(fill)
        )
        first, named = layout.arrays[0], [axis for axis in axes if axis != ""]
        is_sound = (
            0 < len(axes) <= _MOST_AXES
            and len(set(named) & set(STANDARD)) == len(named)
            and len(chunk) in (0, len(axes))
            and all(type(size) is int and 0 < size < 2**32 for size in chunk)
            and len(layout.fill) in (0, layout.element_bytes)
            and first.length == math.prod(layout.shape) // (first.leads if "leads" in named else 1) > 0
            and all((each.records, each.samples) == (first.records, first.samples) for each in layout.arrays)
            and (len(arrays) == 1 or "leads" not in named)
            and layout.element_bytes <= _PART_BYTES
        )
    except (IndexError, RecursionError, TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise _malformed()
    return layout


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    layout = _parsed(cut.parameters)
    for around, boxes in layout.batches(cut):
        elements = layout.elements(around, read)
        for box in boxes:
            key = (slice(start - at, stop - at) for (start, stop), (at, _) in zip(box, around, strict=True))
            yield elements[tuple(key)].tobytes()
