"""Reads ranges of an archive's tracks, decoding only the blocks or slices that they touch."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.contract import BlockCodec, Model
from ecgz.container import limits
from ecgz.container.chunks import VARIANT
from ecgz.container.directory import Entry
from ecgz.container.reader import Container
from ecgz.errors import naming
from ecgz.record import Track
from ecgz.store.read.chunk_cache import ChunkCache, samples_in
from ecgz.store.read.chunk_decoder import OpenBlock, decode_block, decode_model, track_of
from ecgz.system.threads import Once

MOST_THREADS = 8
_CACHED_SAMPLES = 10 << 20
_WIDE_BLOCK, _MOST_CACHED_SAMPLES = 20 << 10, 1 << 26  # room for a block of every channel group of a track
_CACHED_MODEL_SAMPLES = 1 << 24


def _fillers(track: Track) -> list[list[int]]:
    """Return what stands for a lost sample of each lead: zero in a lead that holds text."""
    codes = (lead.lowest if lead.invalid is None else lead.invalid for lead in track.leads)
    return [[code if place else 0] for code, place in zip(codes, track.placements, strict=True)]


class TrackReader:
    """Reads coded tracks, from any number of threads. Samples with no block read as invalid."""

    def __init__(self, container: Container, label: str, threads: int) -> None:
        self._container, self._label, self._threads = container, label, threads
        self._directory, self._groups = container.directory, container.head.groups
        self._record = container.description.record
        self._first_groups = [number for number, group in enumerate(self._groups) if group.first_lead == 0]
        self._first_groups.append(len(self._groups))
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Begin with empty caches and no threads, as a forked process must: it has only their locks."""
        widest = max([len(track.leads) for track in self._record.tracks], default=0)
        budget = max(_CACHED_SAMPLES, min(widest * _WIDE_BLOCK, _MOST_CACHED_SAMPLES))
        container = self._container
        # The caches do not refer back to the reader, so that its samples are freed as soon as it is dropped.
        self._models = ChunkCache(container, _CACHED_MODEL_SAMPLES, partial(decode_model, container))
        self._blocks = ChunkCache(container, budget, partial(decode_block, container, self._models))
        self._sliced = ChunkCache(container, budget, partial(OpenBlock, container, self._models))
        self._last_read: dict[int, list[int]] = {}  # blocks, by channel group
        self._groups_read: set[int] = set()
        self._pool: ThreadPoolExecutor | None = None
        self._process = os.getpid()

    def _submit(self, task: Callable[[], None]) -> None:
        """Give a task to the other threads, none of which is started until there is work for it."""
        pool = self._pool = self._pool or ThreadPoolExecutor(self._threads - 1 or 1, "ecgz")
        pool.submit(task)

    def close(self) -> None:
        self._threads = 1
        if self._pool and self._process == os.getpid():
            self._pool.shutdown(cancel_futures=True)
        self._start_afresh()

    def read(self, track: int, start: int, stop: int, *, ahead: bool = False, copy: bool = True) -> Samples:
        """A range of a track's samples, as (leads, samples).

        With `ahead`, the blocks after the range are decoded meanwhile. Without `copy`, what lies within
        one block comes as a read-only view of it, which is contiguous only within a lead.
        """
        groups = range(self._first_groups[track], self._first_groups[track + 1])
        following = 2 * self._threads // len(groups) if ahead else 0
        samples = np.empty((len(self._record.tracks[track].leads), stop - start), np.int32)
        with naming(self._label):
            for group in groups:
                rows, filled = samples[self._groups[group].first_lead :][: self._groups[group].leads], 0
                for begin, decoded in self._decoded(group, start, stop, following):
                    part = decoded[:, max(0, start - begin) : stop - begin]
                    if not copy and part.shape == samples.shape:
                        part.setflags(write=False)
                        return part
                    place = max(0, begin - start)
                    self._mark_lost(rows[:, filled:place], group)
                    filled = place + part.shape[1]
                    rows[:, place:filled] = part
                self._mark_lost(rows[:, filled:], group)
        return samples

    def _is_window(self, wanted: list[int], length: int, codec: BlockCodec) -> bool:
        """Tell whether a range is a small part of blocks of this codec that are not all decoded already."""
        entries = [self._directory[number] for number in wanted]
        return (
            2 * length < max((entry.length for entry in entries), default=0)
            and all(entry.kind & VARIANT == codec for entry in entries)
            and not all(number in self._blocks for number in wanted)
        )

    def _decoded(self, group: int, start: int, stop: int, following: int) -> Iterator[tuple[int, Samples]]:
        """Yield a range's blocks or slices with their starts, and start on so many `following` blocks."""
        if self._process != os.getpid():
            self._start_afresh()
        wanted = self._directory.blocks.within(group, start, stop)
        is_first = group not in self._groups_read
        self._groups_read.add(group)
        # A lone window needs little of a lossy block's template. Whoever reads again gets whole blocks, kept.
        if is_first and not following and self._is_window(wanted, stop - start, BlockCodec.WAVELET):
            for number in wanted:
                yield OpenBlock(self._container, self._models, number).window(start, stop)
            return
        if not following and self._is_window(wanted, stop - start, BlockCodec.SLICED):
            for number in wanted:
                yield from self._sliced.entry(number).get().slices(start, stop)
            return
        if following and wanted:
            self._leave_behind(group, wanted)
        if self._threads == 1:
            for number in wanted:
                yield self._directory[number].start, self._blocks.entry(number).get()
            return
        queue = wanted + self._directory.blocks.after(group, stop, following)
        for place, number in enumerate(wanted):
            task, entry = self._blocks.entry(number), self._directory[number]
            later = queue[place + 1 : place + 1 + 2 * self._threads]
            for each in task, *self._start_on(later, limits.LENGTH if following else stop):
                if not task.is_ready:  # rather than wait for another thread, work on a later block
                    each.prepare()
            yield entry.start, task.get()

    def _leave_behind(self, group: int, wanted: list[int]) -> None:
        """Forget the blocks that a caller has passed, unless the cache can keep all for a second pass."""
        if self._groups[group].leads * self._groups[group].length <= _CACHED_SAMPLES:
            return
        for number in self._last_read.get(group, ()):
            if number < wanted[0]:
                self._blocks.discard(number)
        self._last_read[group] = wanted

    def _mark_lost(self, samples: Samples, group: int) -> None:
        if samples.size:
            samples[:] = _fillers(track_of(self._container, group))

    def _start_on(self, numbers: list[int], stop: int) -> list[Once[Samples]]:
        room, tasks = _CACHED_SAMPLES // 2, []
        for number in numbers:
            if (room := room - samples_in(self._container, number)) < 0:
                break
            is_new = number not in self._blocks
            tasks.append(self._blocks.entry(number))
            if is_new:
                self._start_on_next_model(self._directory[number], stop)
                self._submit(tasks[-1].prepare)
        return tasks

    def _start_on_next_model(self, block: Entry, stop: int) -> None:
        """Start decoding the next span's model, so that threads do not wait for it."""
        for number in self._directory.models.after(block.group, block.start + 1, 1):
            model = self._directory[number]
            if model.group == block.group and model.start < stop and number not in self._models:
                self._submit(self._models.entry(number).prepare)

    def model(self, number: int) -> Model | None:
        return self._models.entry(number).get()
