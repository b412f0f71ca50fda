"""Principal components (PCA) of the beats of one class; those are kept that save more bits than they take."""

import numpy as np

from ecgz.arrays import Singles
from ecgz.beats.clustering import BITS_PER_ERROR, principal_directions, strongest_columns
from ecgz.kernels import wavelet

_ROBUST_LIMIT = 4.0  # squared errors beyond this cost bits only by their logarithm
_SEGMENT = 24  # weights that are taken to share a variance
# A component's vector costs these bits, and this share of what its strongest columns would as Gaussians.
# The share grows with the number of columns beyond those of two leads.
_VECTOR_BITS, _VECTOR_SHARE, _USUAL_COLUMNS = 60, 0.7, 768
_SAMPLED_BEATS = 600  # beats on which a component's worth is measured


def error_bits(errors: Singles) -> float:
    """Estimate the bits of whitened errors, counting the distortion that stays as bits too."""
    ratios = np.square(errors)
    ratios *= 1 / _ROBUST_LIMIT
    ratios += 1  # log1p is not vectorised on most processors
    return float(BITS_PER_ERROR * _ROBUST_LIMIT * np.log(ratios, out=ratios).sum())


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
    """Estimate a series' bits by reverse water-filling on the variance of each segment."""
    starts = np.arange(0, len(values), _SEGMENT)
    counts = np.minimum(len(values) - starts, _SEGMENT)
    variances = np.add.reduceat(values * values, starts) / counts
    return float(
        BITS_PER_ERROR * counts @ (np.minimum(variances, 1) + 1.1 * np.log(np.maximum(variances, 1)))
    )


def component_weights(deviations: Singles, most: int, rd_margin: float) -> Singles:
    """Return how much of each worthwhile component every beat has: (components, beats)."""
    count = len(deviations)
    if not min(most, count // 3):
        return np.empty((0, count), np.float32)
    sampled = slice(None, None, count // _SAMPLED_BEATS + 1)
    left = deviations.take(strongest_columns(deviations[sampled], min(16 + 8 * most, 128)), axis=1)
    energies = np.einsum("ij,ij->i", left, left)
    reliability = 1 / np.sqrt(np.maximum(energies / (2 * np.median(energies) + 1e-6), 1))
    directions = principal_directions(left * reliability[:, None], min(most, count // 3))
    series = np.ascontiguousarray((left @ directions).T)
    left = left[sampled]
    share = _VECTOR_SHARE * max(deviations.shape[1] / _USUAL_COLUMNS, 1) ** 0.25
    kept, bits = [], error_bits(left)
    for index, (weights, direction) in enumerate(zip(series, directions.T, strict=True)):
        trial = left - weights[sampled, None] * direction
        trial_bits = error_bits(trial)
        vector = np.log2(1 + direction**2 * (weights @ weights)).sum() * share + _VECTOR_BITS
        cost = rd_margin * best_levels(weights)[1] + vector
        if (bits - trial_bits) * count / len(left) > cost:
            kept.append(index)
            left, bits = trial, trial_bits
        elif index >= len(kept) + 2:
            break
    return series[kept]
