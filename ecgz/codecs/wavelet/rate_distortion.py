"""Estimates how error and size grow with the level of distortion, and shares a goal among spans.

Bits are spent best where every span has the same level of distortion, not the same error.
"""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Floats, Mask, Samples
from ecgz.codecs.contract import Goal, Tolerance
from ecgz.codecs.wavelet.residual import levels_for
from ecgz.kernels import wavelet
from ecgz.system.blas import one_blas_thread

DISTORTIONS = 2.0 ** np.arange(-5, 33, 0.5)  # the levels of distortion that the curves cover, in counts
_ERROR, _BITS, _COUNT = range(3)
_PIECE, _MOST_PIECES = 4096, 24
_ROUNDING_VARIANCE = 1 / 12

# What a coefficient of each size loses and costs at each level of distortion. Those below about √7
# times that level are dropped.
_SQUARES = (DISTORTIONS[:, None] / DISTORTIONS) ** 2
_DROPPED = 1 / (1 + (_SQUARES / 7) ** 3)
_ERRORS = DISTORTIONS**2 * (_DROPPED * _SQUARES + 1 - _DROPPED)
_COSTS = (1 - _DROPPED) * (3 + np.log2(1 + _SQUARES) / 2)


@one_blas_thread()
def estimate(samples: Samples, gaps: Mask | None, rate: int, model: Samples | None = None) -> Floats:
    """Estimate each lead's squared error and bits at each of DISTORTIONS, and count its valid samples."""
    leads, length = samples.shape
    piece = min(length, _PIECE)
    starts = np.linspace(0, length - piece, min(round(length / piece), _MOST_PIECES)).astype(np.int64)
    levels = levels_for(piece, rate)
    pieces = np.stack([samples[:, start : start + piece] for start in starts], 1, dtype=float)
    if model is not None:
        pieces -= np.stack([model[:, start : start + piece] for start in starts], 1) / 16
    pieces -= pieces.mean(axis=2, keepdims=True)
    scales = 2**18 / (np.maximum(pieces.max(axis=(1, 2)), -pieces.min(axis=(1, 2))) + 1)[:, None, None]
    sizes = wavelet.scaled_transform(
        (scales * pieces).astype(np.float32), levels, wavelet.unit_factors(piece, levels)
    )
    # The exponent of a square is the number of the nearest half octave.
    sizes *= (2**0.25 / DISTORTIONS[0] / scales).astype(np.float32)
    classes = ((np.square(sizes, out=sizes).view(np.int32) >> 23) - 127).clip(0, len(DISTORTIONS) - 1)
    counts = np.array([np.bincount(own.ravel(), minlength=len(DISTORTIONS)) for own in classes], float)
    counts[:, 0] -= (sizes == 0).sum(axis=(1, 2))
    counts *= length / sizes[0].size
    result = np.empty((leads, 3, len(DISTORTIONS)))
    result[:, _ERROR], result[:, _BITS] = counts @ _ERRORS, counts @ _COSTS
    result[:, _COUNT] = length if gaps is None else length - gaps.sum(axis=1, keepdims=True)
    result[:, _ERROR] = np.maximum.accumulate(result[:, _ERROR], axis=1)
    return result


def distortion_for_rms(lead_curves: Floats, rms: float) -> float:
    """The level of distortion at which the error would be `rms`."""
    allowed = max(rms**2 - _ROUNDING_VARIANCE, _ROUNDING_VARIANCE * rms**0.5 / 2) * lead_curves[_COUNT, 0]
    return float(
        np.exp(np.interp(np.log(allowed + 1e-9), np.log(lead_curves[_ERROR] + 1e-9), np.log(DISTORTIONS)))
    )


def size_at(curves: Floats, distortions: Floats) -> float:
    """The bytes that leads would take, each at its level of distortion."""
    pairs = zip(curves, distortions, strict=True)
    return sum(float(np.interp(level, DISTORTIONS, lead[_BITS])) for lead, level in pairs) / 8


def scale_for_size(whole: Floats, tolerances: Sequence[Tolerance | None], size: int) -> float:
    """The level of distortion, times each lead's weight, at which the lossy leads would take `size` bytes."""
    scales = np.geomspace(1e-6, 1e12, 400)
    too_fine = int(np.count_nonzero(_bits(whole, tolerances, scales) > 8 * size))
    return float(scales[min(too_fine, len(scales) - 1)])


def _bits(whole: Floats, tolerances: Sequence[Tolerance | None], scales: Floats) -> Floats:
    bits = np.zeros(len(scales))
    for lead, tolerance in zip(whole, tolerances, strict=True):
        if tolerance:
            bits += np.interp(scales / tolerance.weight, DISTORTIONS, lead[_BITS])
    return bits


def share_goal(goal: Goal, curves: Sequence[Floats]) -> list[Goal]:
    """A goal for each span of a track, so that meeting them all meets `goal`."""
    stacked = np.array(curves)
    leads = [_share_rms(tolerance, stacked[:, lead]) for lead, tolerance in enumerate(goal.tolerances)]
    sizes: Sequence[int | None] = [None] * len(curves)
    if goal.size is not None:
        scale = np.array([scale_for_size(stacked.sum(axis=0), goal.tolerances, goal.size)])
        bits = np.array([_bits(span, goal.tolerances, scale)[0] + 200 for span in curves])
        sizes = np.maximum(goal.size * bits // bits.sum(), 1).astype(int).tolist()
    return [Goal(tolerances, size) for tolerances, size in zip(zip(*leads, strict=True), sizes, strict=True)]


def _share_rms(tolerance: Tolerance | None, spans: Floats) -> list[Tolerance | None]:
    if tolerance is None or tolerance.rms is None:
        return [tolerance] * len(spans)
    distortion, counts = distortion_for_rms(spans.sum(axis=0), tolerance.rms), spans[:, _COUNT, 0]
    errors = np.array([np.interp(distortion, DISTORTIONS, span[_ERROR]) for span in spans])
    # A span that the estimate saw as flat may have something between the pieces that it looked at.
    variances = errors / np.maximum(counts, 1) + 0.02 * tolerance.rms**2
    shares = np.sqrt(variances * counts.sum() / max(float(variances @ counts), 1e-300))
    return [tolerance._replace(rms=tolerance.rms * share * (1 - 1e-12)) for share in shares.tolist()]
