"""Chooses the smallest way to keep a goal: wavelets, rounding and prediction, or lossless coding."""

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.contract import BlockCodec, Goal, Span
from ecgz.codecs.exact import encode_exact
from ecgz.codecs.lossless import encode_lossless, encode_with
from ecgz.codecs.predictive import encoding as predictive
from ecgz.codecs.span_input import SpanInput
from ecgz.codecs.wavelet.block import avoid_invalid
from ecgz.codecs.wavelet.limits import Limits
from ecgz.codecs.wavelet.plans import plan_for
from ecgz.codecs.wavelet.span import LossySpanEncoder
from ecgz.system.blas import one_blas_thread

_TRIAL_VALUES = 1 << 13
_LEAST_TRIAL = 2048  # samples of each lead: enough for a tabled block, which is the quickest to write
_TRIAL_MARGIN = 1.6  # a trial on a piece, with no model, is within this of a size that the whole may reach


@one_blas_thread()
def encode_lossy(source: SpanInput, goal: Goal) -> Span:
    limits = {
        number: Limits(
            tolerance, source.track.leads[number], source.start, source.length, source.gaps_of(number)
        )
        for number, tolerance in enumerate(goal.tolerances)
        if tolerance and source.is_within_range(number)
    }
    if not limits:
        return encode_lossless(source)
    outcome = LossySpanEncoder(
        source, goal, limits, plan_for(source.settings.level, source.length / source.track.fs)
    ).encode()
    spans = [outcome.span] if outcome.holds else []
    size = max(outcome.cost, goal.size or 0)
    if (least_exact := _least_exact_size(source.samples, source)) < size:
        spans.insert(0, encode_lossless(source))
        if spans[0].size <= (goal.size or 0):
            return spans[0]
    is_dense = goal.size is None and outcome.cost > source.samples.size / 16  # over half a bit a sample
    rounded = _rounded(source, limits) if is_dense else None
    if rounded is not None and _least_exact_size(rounded, source) < size:
        spans.append(encode_with(source, rounded, outcome.fitted))
    return min(spans, key=lambda span: span.size)._replace(least_exact_size=least_exact)


def _least_exact_size(samples: Samples, source: SpanInput) -> float:
    """The least that exact coding might take, to judge by the middle of the span."""
    length = min(max(_TRIAL_VALUES // len(samples), _LEAST_TRIAL), source.length)
    start = (source.length - length) // 2
    piece = samples[:, start : start + length].copy()
    _, data = encode_exact(piece, None, "fast", source.track.fs, BlockCodec.TABLED)
    return float(len(data) * source.length / length - 64) / _TRIAL_MARGIN


def _rounded(source: SpanInput, limits: dict[int, Limits]) -> Samples | None:
    """Return each lead on the coarsest grid that keeps its bounds; None if that changes nothing."""
    samples, made = source.samples.copy(), dict[int, Samples]()
    for number, own in limits.items():
        lead = source.track.leads[number]
        if (shift := own.shift(made)) is not None:
            samples[number] = avoid_invalid(
                (samples[number] + shift.astype(np.int64)).clip(lead.lowest, lead.highest).astype(np.int32),
                lead,
            )
        rms = own.tolerance.rms
        # The half width of a uniform error with that RMS
        by_rms = None if rms is None else int((12 * rms**2 + 1) ** 0.5 - 1) // 2
        most = min((bound for bound in (own.largest, by_rms) if bound is not None), default=0)
        rounded = predictive.rounded(samples[number : number + 1], [most])[0].clip(lead.lowest, lead.highest)
        rounded = avoid_invalid(rounded, lead)
        errors = own.measure(rounded, samples[number])
        if most and errors.holds and not errors.correction_count and errors.corrected <= own.allowed:
            samples[number], made[number] = rounded, own.without_gaps(rounded - samples[number])
    return None if np.array_equal(samples, source.samples) else samples
