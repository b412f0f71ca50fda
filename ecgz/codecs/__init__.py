"""Signals to sections and back, a span at a time. Every call is safe from many threads."""

from collections.abc import Sequence

from ecgz.arrays import Floats, Samples
from ecgz.codecs import stored
from ecgz.codecs.contract import Block, Goal, Model, ModelKind, Sections, Settings, Span
from ecgz.record import Track


def span_length(track: Track) -> int:
    """The most samples of each lead that the encoder puts in one span."""
    return min(1 << 20, (1 << 21) // len(track.leads))


def survey_span(samples: Samples, track: Track) -> Floats:
    """A small summary of how a span's size and error trade, for `share_goal`."""
    return samples[:, :1].astype(float)


def share_goal(goal: Goal, surveys: Sequence[Floats]) -> list[Goal]:
    """A goal for each span of a track, so that meeting them all meets `goal`."""
    return [goal] * len(surveys)


def encode_span(samples: Samples, start: int, track: Track, settings: Settings, goal: Goal | None) -> Span:
    """Code the samples of `track` from `start` on; losslessly if there is no goal."""
    return Span(ModelKind.NONE, {}, (stored.encode(samples),))


def decode_model(kind: int, sections: Sections, track: Track, length: int) -> Model | None:
    """The model of a span of `length` samples, if it has one."""
    return None


def decode_block(block: Block, offset: int, track: Track, model: Model | None) -> Samples:
    """The samples of a block that starts `offset` samples into its span."""
    return stored.decode(block, len(track.leads))
