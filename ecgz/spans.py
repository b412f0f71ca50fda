"""Cuts a record into the spans that codecs work on, and turns what they return into chunks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ecgz import codecs
from ecgz.arrays import Samples
from ecgz.codecs.contract import ModelKind, Span
from ecgz.container.chunks import Chunk, Kind, Lane
from ecgz.formats.source import ReadTrack
from ecgz.record import Record, Track


def lane_track(record: Record, lane: Lane) -> Track:
    """A lane as the track that codecs see."""
    track, leads = record.tracks[lane.track], slice(lane.first_lead, lane.first_lead + lane.leads)
    return Track(track.leads[leads], track.placements[leads])


@dataclass(frozen=True)
class Stretch:
    """The samples of one span."""

    number: int  # of the lane
    lane: Lane
    track: Track  # the lane's leads
    start: int
    stop: int

    def read(self, read: ReadTrack) -> Samples:
        first = self.lane.first_lead
        samples = read(self.lane.track, self.start, self.stop)
        return samples if len(samples) == self.lane.leads else samples[first : first + self.lane.leads].copy()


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


def sample_count(record: Record) -> int:
    return sum(track.length * len(track.leads) for track in record.tracks)
