"""The decoder's resampling, in integers: a cubic of four taps, at the nearest of 64 phases."""

import numpy as np

from ecgz.arrays import Indices

PHASES = 64
_TAP_BITS = 19


def _cubic_taps() -> Indices:
    """Catmull and Rom's cubic, from the sample before to the second after; each column sums to 2^19."""
    f = np.arange(PHASES)
    powers = np.stack([f * 0 + PHASES**3, f * PHASES**2, f**2 * PHASES, f**3])
    taps: Indices = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) @ powers
    return taps


_TAPS = _cubic_taps()


def interpolate(values: Indices, places: Indices) -> Indices:
    """Interpolate `values` at `places`, in 64ths of a sample. Beyond an end, the end's value holds."""
    whole, phase = places >> 6, places & (PHASES - 1)
    total = np.full(places.shape, 1 << (_TAP_BITS - 1), np.int64)
    for offset, taps in enumerate(_TAPS, -1):
        total += taps[phase] * values.take(whole + offset, mode="clip")
    return total >> _TAP_BITS


def rescale(steps: Indices, old: Indices | int, new: Indices | int) -> Indices:
    """Return where samples `steps` of a cycle of `old` samples lie in one of `new` samples, in 64ths."""
    return np.asarray((2 * PHASES * steps * new + old) // (2 * old), np.int64)
