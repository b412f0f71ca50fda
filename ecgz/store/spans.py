"""Cuts a record into the spans that codecs work on, and turns what they return into chunks."""

import threading
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from ecgz import codecs
from ecgz.arrays import ReadTrack, Samples
from ecgz.codecs.contract import ModelKind, Span
from ecgz.container.chunks import ChannelGroup, Chunk, Kind
from ecgz.record import Record, Track

_WINDOW_VALUES = 1 << 22  # in all channel groups together, so that a reader can hold a block of each
_WINDOW_STEP = 1 << 10
_LEAST_WINDOW = 1 << 12  # a shorter block costs more time and bits for each sample,
_MOST_WINDOW_VALUES = 1 << 25  # so a window of very many leads may grow up to this
_EXACT_SPAN = 1 << 18  # a window reads its span's whole model, and a longer lossless span saves no bytes
_LONG_TRACK = 1 << 24  # from here on spans are twice that, as each takes some milliseconds to fit


def group_track(record: Record, group: ChannelGroup) -> Track:
    """Return a channel group as the track that codecs see."""
    track, leads = record.tracks[group.track], slice(group.first_lead, group.first_lead + group.leads)
    return track if group.leads == len(track.leads) else Track(track.leads[leads], track.placements[leads])


class _SharedWindow:
    """A stretch of a track of several channel groups, which is read once for all of them."""

    def __init__(self, groups: int) -> None:
        self._groups, self._lock = groups, threading.Lock()
        self._held: dict[ReadTrack, tuple[Samples, int]] = {}  # with the number of groups still to come

    def take(self, read: ReadTrack, group: ChannelGroup, start: int, stop: int) -> Samples:
        with self._lock:
            if read not in self._held:
                self._held[read] = read(group.track, start, stop), self._groups
            samples, waiting = self._held.pop(read)
            if waiting > 1:
                self._held[read] = samples, waiting - 1
        return samples[group.first_lead : group.first_lead + group.leads].copy()


class SpanRange(NamedTuple):
    """The samples of one span."""

    number: int  # of the channel group
    group: ChannelGroup
    track: Track  # the group's leads
    start: int
    stop: int
    window: _SharedWindow | None = None

    def read(self, read: ReadTrack) -> Samples:
        if self.window is None:
            return read(self.group.track, self.start, self.stop)
        return self.window.take(read, self.group, self.start, self.stop)


def _window_length(leads: int) -> int:
    length = max(_WINDOW_VALUES // leads, min(_LEAST_WINDOW, _MOST_WINDOW_VALUES // leads))
    return max(1, length // _WINDOW_STEP) * _WINDOW_STEP


def cut_into_spans(record: Record, groups: Sequence[ChannelGroup], is_exact: bool = False) -> list[SpanRange]:
    """Cut a record into spans: track by track, and within a track in the order of time."""
    span_ranges = []
    for _, of_track in groupby(enumerate(groups), lambda pair: pair[1].track):
        members = [(number, group, group_track(record, group)) for number, group in of_track]
        _, first, track = members[0]
        step, is_wide = codecs.span_length(track), len(members) > 1
        if is_exact:
            step = min(step, 2 * _EXACT_SPAN if first.length >= _LONG_TRACK else _EXACT_SPAN)
        if is_wide:
            step = min(step, _window_length(len(record.tracks[first.track].leads)))
        for start in range(0, first.length, max(1, step)):
            stop, window = min(first.length, start + step), _SharedWindow(len(members)) if is_wide else None
            span_ranges += [SpanRange(*member, start, stop, window) for member in members]
    return span_ranges


def chunks_of(span: Span, group: int, start: int) -> Iterator[Chunk]:
    has_model = span.model_kind != ModelKind.NONE or any(span.model_sections.values())
    if has_model:
        yield Chunk(Kind.MODEL | span.model_kind, span.model_sections, group, start, span.length)
    for block in span.blocks:
        kind = Kind.MODELLED_BLOCK if has_model else Kind.BLOCK
        yield Chunk(kind | block.codec, block.sections, group, start, block.length)
        start += block.length
