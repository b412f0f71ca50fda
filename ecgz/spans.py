"""Cuts a record into the spans that codecs work on, and turns what they return into chunks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecgz import codecs
from ecgz.arrays import Samples
from ecgz.codecs.contract import ModelKind, Span
from ecgz.container.chunks import Chunk, Kind, Lane
from ecgz.container.limits import LANE_LEADS
from ecgz.formats.source import ReadTrack
from ecgz.record import Record, Track

_WIDE_STEP = 1 << 12


def lane_track(record: Record, lane: Lane) -> Track:
    """A lane as the track that codecs see."""
    track, leads = record.tracks[lane.track], slice(lane.first_lead, lane.first_lead + lane.leads)
    return Track(track.leads[leads], track.placements[leads])


class Stretch(NamedTuple):
    """The samples of one span."""

    number: int  # of the lane
    lane: Lane
    track: Track  # the lane's leads
    start: int
    stop: int

    def read(self, read: ReadTrack) -> Samples:
        track, first, count, _ = self.lane
        if first == 0 and count < LANE_LEADS:
            return read(track, self.start, self.stop)
        samples = np.empty((count, self.stop - self.start), np.int32)
        for start in range(self.start, self.stop, _WIDE_STEP):  # the track's other lanes come too
            part = read(track, start, min(self.stop, start + _WIDE_STEP))
            samples[:, start - self.start :][:, :_WIDE_STEP] = part[first : first + count]
        return samples


def cut_into_spans(record: Record, lanes: Sequence[Lane]) -> list[Stretch]:
    stretches = []
    for number, lane in enumerate(lanes):
        track = lane_track(record, lane)
        step = codecs.span_length(track)
        for start in range(0, track.length, max(1, step)):
            stretches.append(Stretch(number, lane, track, start, min(track.length, start + step)))
    return stretches


def chunks_of(span: Span, lane: int, start: int) -> Iterator[Chunk]:
    has_model = span.model_kind != ModelKind.NONE or any(span.model_sections.values())
    if has_model:
        yield Chunk(Kind.MODEL | span.model_kind, span.model_sections, lane, start, span.length)
    for block in span.blocks:
        kind = Kind.MODELLED_BLOCK if has_model else Kind.BLOCK
        yield Chunk(kind | block.codec, block.sections, lane, start, block.length)
        start += block.length
