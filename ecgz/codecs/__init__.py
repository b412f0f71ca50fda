"""Codes signals as sections and back, a span at a time. Every call is safe from many threads.

The encoders are imported when they are first needed, so that decoding starts sooner.
"""

from collections.abc import Sequence

from ecgz.arrays import Floats, Mask, Samples
from ecgz.codecs.blocks import decode_block, slice_length
from ecgz.codecs.contract import Goal, Settings, Span
from ecgz.codecs.models.loading import decode_model
from ecgz.record import Track

__all__ = [
    "decode_block",
    "decode_model",
    "encode_span",
    "estimate_rate_distortion",
    "index_span",
    "share_goal",
    "slice_length",
    "span_length",
]


def span_length(track: Track) -> int:
    """The most samples of each lead that the encoder puts in one span."""
    return min(1 << 20, (1 << 21) // len(track.leads) // 8192 * 8192)


def estimate_rate_distortion(samples: Samples, track: Track, non_ecg: Mask | None = None) -> Floats:
    """A small summary of how a span's size and error trade, for `share_goal`."""
    from ecgz.codecs.span_input import SpanInput
    from ecgz.codecs.wavelet.rate_distortion import estimate

    source = SpanInput(samples, 0, track, Settings(), non_ecg)
    return estimate(source.ecg, source.gaps, source.rate)


def share_goal(goal: Goal, curves: Sequence[Floats]) -> list[Goal]:
    """A goal for each span of a track, so that meeting them all meets `goal`."""
    from ecgz.codecs.wavelet import rate_distortion

    return rate_distortion.share_goal(goal, curves)


def encode_span(
    samples: Samples,
    start: int,
    track: Track,
    settings: Settings,
    goal: Goal | None,
    non_ecg: Mask | None = None,
) -> Span:
    """Code the samples of `track` from `start` on; losslessly if there is no goal, or if that is smaller.

    The samples that `non_ecg` marks stay exact, are outside the goal, and hold no beats.
    """
    from ecgz.codecs.span_input import SpanInput

    source = SpanInput(samples, start, track, settings, non_ecg, is_lossy=goal is not None)
    if goal is None:
        from ecgz.codecs.lossless import encode_lossless

        span = encode_lossless(source)
    else:
        from ecgz.codecs.wavelet.choice import encode_lossy

        span = encode_lossy(source, goal)
    if not settings.beat_index:
        return span
    from ecgz.codecs.beat_index.encoding import with_beat_index

    return with_beat_index(span, source)


def index_span(samples: Samples, start: int, track: Track, non_ecg: Mask | None = None) -> bytes:
    """The beat index of samples that are not coded, as for a block of one sample; empty without beats."""
    from ecgz.codecs.beat_index.encoding import own_index
    from ecgz.codecs.span_input import SpanInput

    return own_index(SpanInput(samples, start, track, Settings(), non_ecg), 1)
