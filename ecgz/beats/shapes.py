"""Finds the shapes in which the beats of one class vary, and keeps those that save bits."""

import numpy as np

from ecgz.arrays import Singles
from ecgz.beats.clustering import BITS_PER_ERROR, principal_directions, strongest_columns
from ecgz.kernels import wavelet

_TAIL = 4.0  # squared errors beyond this cost bits only by their logarithm
_JUDGES = 600  # beats on which a shape's worth is measured


def error_bits(errors: Singles) -> float:
    """About what coding whitened errors takes, the distortion that stays counted as bits too."""
    return float(BITS_PER_ERROR * _TAIL * np.log1p(errors * errors / np.float32(_TAIL)).sum())


def best_levels(series: Singles) -> tuple[int, float]:
    """The depth of wavelet transform that suits a whitened series, and its bits then."""
    best = 0, _series_bits(series)
    for levels in range(3, min(len(series).bit_length() - 2, 10), 3):
        bits = _series_bits(
            wavelet.scaled_transform(series, levels, wavelet.unit_factors(len(series), levels))
        )
        if bits + 4 * levels >= best[1]:
            break
        best = levels, bits + 4 * levels
    return best


def _series_bits(values: Singles) -> float:
    """Reverse water-filling on the variance of each stretch."""
    starts = np.arange(0, len(values), 24)
    counts = np.diff(starts, append=len(values))
    variances = np.add.reduceat(values * values, starts) / counts
    return float(
        BITS_PER_ERROR * counts @ (np.minimum(variances, 1) + 1.1 * np.log(np.maximum(variances, 1)))
    )


def shape_weights(deviations: Singles, most: int, thrift: float) -> Singles:
    """How much of each worthwhile shape every beat has: (shapes, beats)."""
    count = len(deviations)
    if not min(most, count // 3):
        return np.empty((0, count), np.float32)
    judges = slice(None, None, count // _JUDGES + 1)
    left = deviations.take(strongest_columns(deviations[judges], min(16 + 8 * most, 128)), axis=1)
    energies = np.einsum("ij,ij->i", left, left)
    trust = 1 / np.sqrt(np.maximum(energies / (2 * np.median(energies) + 1e-6), 1))
    directions = principal_directions(left * trust[:, None], min(most, count // 3))
    series = np.ascontiguousarray((left @ directions).T)
    left = left[judges]
    kept, bits = [], error_bits(left)
    for index, (weights, direction) in enumerate(zip(series, directions.T, strict=True)):
        trial = left - weights[judges, None] * direction
        trial_bits = error_bits(trial)
        vector = np.log2(1 + direction**2 * (weights @ weights)).sum() * 0.7 + 60
        price = thrift * best_levels(weights)[1] + vector
        if (bits - trial_bits) * count / len(left) > price:
            kept.append(index)
            left, bits = trial, trial_bits
        elif index >= len(kept) + 2:
            break
    return series[kept]
