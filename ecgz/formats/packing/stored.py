"""Reads samples out of the frames of a file, and cuts the file into frames and other bytes."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Protocol

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.formats.data import Data
from ecgz.formats.packing.binary import (
    DTYPES,
    group_length,
    pack,
    packed_size,
    spare_bits,
    unpack,
    unpack_slot,
)
from ecgz.formats.packing.frames import frames_size
from ecgz.formats.source import Frames, Literal, Packing, SourceFile
from ecgz.record import Record

_STEP_VALUES = 3 << 16


class Store(Protocol):
    """Holds some leads of some tracks."""

    @property
    def frames(self) -> Frames: ...

    def fill(self, track: int, start: int, out: Samples) -> None:
        """Put the samples from `start` on into the rows of `out` that it has."""


@dataclass(frozen=True)
class _Column:
    number: int  # of the slot
    lead: int
    first: int  # the slot's place in a frame
    count: int


class StoredFrames:
    """Frames that begin `offset` bytes into a file."""

    def __init__(self, data: Data, offset: int, frames: Frames) -> None:
        self.data, self.offset, self.frames = data, offset, frames
        self._width, self._packing = frames.width, frames.packing
        self._step = max(1, _STEP_VALUES // max(1, self._width))
        # For differences: each slot's value before every step of frames, as far as they have been summed
        self._levels = [np.array([slot.initial for slot in frames.slots], np.int32)]
        self._lock = threading.Lock()

    @cached_property
    def _columns(self) -> dict[int, list[_Column]]:
        columns = defaultdict(list)
        firsts = accumulate((slot.count for slot in self.frames.slots), initial=0)
        for number, (slot, first) in enumerate(zip(self.frames.slots, firsts, strict=False)):
            columns[slot.track].append(_Column(number, slot.lead, first, slot.count))
        return columns

    @property
    def end(self) -> int:
        return self.offset + frames_size(self.frames)

    def _bytes(self, first: int, stop: int) -> tuple[bytes, int]:
        """Return the groups with these values, and how many values come before the first of them."""
        skipped = first % group_length(self._packing)
        start = packed_size(self._packing, first - skipped)
        return self.data.read(self.offset + start, packed_size(self._packing, stop) - start), skipped

    def fill(self, track: int, start: int, out: Samples) -> None:
        if self.frames.is_in_order and self._packing in DTYPES and track == self.frames.slots[0].track:
            self._fill_at_once(start, out[: self._width])
            return
        for count in {column.count for column in self._columns[track]}:
            columns = [column for column in self._columns[track] if column.count == count]
            if self._width > _STEP_VALUES and self._packing != Packing.DIFFERENCE8:
                for column in columns:
                    self._fill_by_runs(column, start, out[column.lead])
            else:
                self._fill_by_frames(columns, start, out)

    def _fill_at_once(self, start: int, out: Samples) -> None:
        """Fill all leads by one NumPy assignment, which costs less than a call of the kernel for each."""
        for first in range(0, out.shape[1], self._step):
            part = out[:, first : first + self._step]
            position = (start + first) * self._width
            data, _ = self._bytes(position, position + part.size)
            part[:] = np.frombuffer(data, DTYPES[self._packing]).reshape(-1, self._width).T

    def _fill_by_runs(self, column: _Column, start: int, out: Samples) -> None:
        done = 0
        while done < len(out):
            frame, place = divmod(start + done, column.count)
            first, length = (
                frame * self._width + column.first + place,
                min(column.count - place, len(out) - done),
            )
            data, skipped = self._bytes(first, first + length)
            unpack_slot(self._packing, data, skipped, 1, 1, out[done : done + length])
            done += length

    def _fill_by_frames(self, columns: Sequence[_Column], start: int, out: Samples) -> None:
        count, stop, sums = columns[0].count, start + out.shape[1], self._packing == Packing.DIFFERENCE8
        first, end = start // count, -(-stop // count)
        for frame in range(first - first % self._step if sums else first, end, self._step):
            last = min(end, frame + self._step)
            data, skipped = self._bytes(frame * self._width, last * self._width)
            low, high = max(start, frame * count), min(stop, last * count)
            is_whole = high - low == (last - frame) * count
            for column in columns:
                target = out[column.lead, low - start : high - start]
                values = target if is_whole else np.empty((last - frame) * count, np.int32)
                unpack_slot(self._packing, data, skipped + column.first, self._width, count, values)
                if sums:
                    values[:1] += self._level(frame // self._step)[column.number]
                    np.cumsum(values, out=values)
                if not is_whole:
                    target[:] = values[low - frame * count : high - frame * count]

    def _level(self, step: int) -> Samples:
        with self._lock:
            while len(self._levels) <= step:
                size = self._step * self._width
                data, _ = self._bytes((len(self._levels) - 1) * size, len(self._levels) * size)
                sums = np.frombuffer(data, np.int8).reshape(-1, self._width).sum(axis=0, dtype=np.int32)
                firsts = list(accumulate((slot.count for slot in self.frames.slots[:-1]), initial=0))
                self._levels.append(self._levels[-1] + np.add.reduceat(sums, firsts, dtype=np.int32))
            return self._levels[step]

    def as_piece(self) -> Frames | Literal:
        """Return the frames, or literal bytes if format 310 or 311 has set bits that no sample holds."""
        packing, count = self._packing, self.frames.count * self._width
        rest = count % group_length(packing)
        if packing in (Packing.WFDB_310, Packing.WFDB_311):
            for first in range(0, count - rest, _STEP_VALUES):
                length = min(_STEP_VALUES, count - rest - first)
                data, _ = self._bytes(first, first + length)
                if pack(packing, [unpack(packing, data, length)], 1) != data:
                    return self.data.literal(self.offset, self.end)
        if not rest:
            return self.frames
        return replace(self.frames, spare_bits=spare_bits(packing, self._bytes(count - rest, count)[0], rest))


def reader_of(record: Record, stores: Iterable[Store]) -> ReadTrack:
    """Return a function that reads tracks from stores that, between them, hold every lead."""
    by_track: dict[int, list[Store]] = defaultdict(list)
    for store in stores:
        for track in {slot.track for slot in store.frames.slots}:
            by_track[track].append(store)

    def read(track: int, start: int, stop: int) -> Samples:
        if not 0 <= start <= stop <= record.tracks[track].length:
            raise IndexError(f"samples {start} to {stop} are outside track {track}")
        samples = np.empty((len(record.tracks[track].leads), stop - start), np.int32)
        for store in by_track[track] if start < stop else ():
            store.fill(track, start, samples)
        return samples

    return read


def cut_file(name: str, data: Data, stores: Iterable[StoredFrames]) -> SourceFile:
    """Return the file as its frames, which must not overlap, and the bytes around them."""
    pieces: list[Frames | Literal] = []
    position = 0
    for store in sorted(stores, key=lambda store: store.offset):
        if store.end > store.offset:
            pieces += data.literal(position, store.offset), store.as_piece()
            position = store.end
    pieces.append(data.literal(position, data.size))
    kept = tuple(piece for piece in pieces if isinstance(piece, Frames) or piece.size)
    return SourceFile(name, kept, original=data.whole)
