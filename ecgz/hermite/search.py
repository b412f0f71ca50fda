"""Choosing the scale: for the fewest coefficients (Sandryhaila) or, with the shift, least ℓ1 norm (Vulaj)."""

from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ecgz.arrays import Floats, Indices
from ecgz.errors import OptionError
from ecgz.hermite import checks
from ecgz.hermite.discrete import basis
from ecgz.hermite.expansion import Expansion, covering_scale, expand, expansion_matrix

_cached_matrix = lru_cache(maxsize=512)(expansion_matrix)
_LONGEST_CACHED = 104  # samples; the matrices of longer windows are too large to keep


def default_scales(length: int) -> Floats:
    """Return scales from the one whose roots just cover the window to four times that, in steps of 6%."""
    return covering_scale(length) * np.geomspace(1, 4, 25, dtype=np.float64)


def compress(
    samples: ArrayLike, error: float = 0.1, scales: ArrayLike | None = None, *, per_beat: bool = False
) -> Expansion:
    """The fewest largest coefficients that give each complex a relative `error` at the Hermite roots.

    Of `scales`, the one that needs the fewest is taken: for all complexes together, or for each.
    """
    samples = checks.rows(samples, "the samples")
    if not 0 <= error < 1:
        raise OptionError(f"the error is a fraction from 0 to below 1, such as 0.1 for 10%, not {error}")
    choices = _scales(scales, samples)
    counts = np.stack([_fewest(expand(samples, scale).coefficients, error) for scale in choices])
    if per_beat:
        return expand(samples, choices[counts.argmin(axis=0)]).keep(counts.min(axis=0))
    best = counts.reshape(len(choices), -1).sum(axis=1).argmin()
    return expand(samples, choices[best]).keep(counts[best])


def optimise(
    samples: ArrayLike, scales: ArrayLike | None = None, shifts: ArrayLike | None = None
) -> Expansion:
    """Return each complex at the scale and shift, of those given, under which its ℓ1 norm is least.

    The default shifts reach a tenth of the window each way, in at most 9 steps.
    """
    samples = checks.rows(samples, "the samples")
    length = samples.shape[-1]
    pairs = np.array(list(product(_scales(scales, samples), _shifts(shifts, length))))
    windows = samples.reshape(-1, length)
    sizes = np.linalg.norm(windows, axis=1)
    least, best = np.full(len(windows), np.inf), np.zeros(len(windows), np.int64)
    coefficients = np.zeros_like(windows)
    for index, (scale, shift) in enumerate(pairs):
        trial = windows @ (_cached_matrix if length <= _LONGEST_CACHED else expansion_matrix)(
            length, scale, shift
        )
        # Roots that miss part of the complex lower the norm by losing energy; that is no gain.
        kept = np.sqrt(np.einsum("ij,ij->i", trial, trial))
        norms = abs(trial) @ np.ones(length) * np.maximum(1, sizes / np.maximum(kept, 1e-300))
        better = np.flatnonzero(norms < least)
        least[better], best[better], coefficients[better] = norms[better], index, trial[better]
    scale, shift = pairs[best].T.reshape(2, *samples.shape[:-1])
    return Expansion(coefficients.reshape(samples.shape), np.asarray(scale), np.asarray(shift))


def _scales(scales: ArrayLike | None, samples: Floats) -> Floats:
    if scales is None:
        return default_scales(samples.shape[-1])
    return _choices(checks.positive(scales, "the scales"), "the scales")


def _shifts(shifts: ArrayLike | None, length: int) -> Floats:
    """The shifts to try, nearest to 0 first, so that a tie leaves the complex where it is."""
    if shifts is None:
        reach = length // 10
        shifts = np.linspace(-reach, reach, min(2 * reach + 1, 9))
    choices = _choices(checks.finite(shifts, "the shifts"), "the shifts")
    return choices[np.argsort(abs(choices), kind="stable")]


def _choices(values: Floats, name: str) -> Floats:
    if values.size == 0:
        raise OptionError(f"{name} must not be empty")
    return values.ravel()


def _fewest(coefficients: Floats, error: float) -> Indices:
    """Return how many of the largest coefficients bring the error at the roots within `error`."""
    length = coefficients.shape[-1]
    functions = basis(length).synthesis.T
    remainder = coefficients @ functions
    allowed = error**2 * (remainder**2).sum(axis=-1)
    order = np.argsort(-abs(coefficients), axis=-1, kind="stable")
    ranked = np.take_along_axis(coefficients, order, axis=-1)
    counts = np.full(coefficients.shape[:-1], length)
    for count in range(length):
        counts = np.where((remainder**2).sum(axis=-1) <= allowed, np.minimum(counts, count), counts)
        if (counts < length).all():
            break
        remainder -= ranked[..., count, None] * functions[order[..., count]]
    return counts
