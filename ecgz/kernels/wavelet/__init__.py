"""The integer CDF 9/7 wavelet. A transformed row holds the low band, then details from coarse to fine."""

from functools import cache, lru_cache

import numpy as np

from ecgz.arrays import Indices, Samples, Singles
from ecgz.kernels.binding import F32, I32, I64, INT, bind

MAX_LEVELS = 12
GAIN_BITS = 12

_wavelet = bind("wavelet", I32, I32, INT, INT, INT, INT)
_band_gain = bind("band_gain", INT, INT)
_add_scaled = bind("add_scaled", I32, I32, I64, I64, INT, INT)
_add_weighted_rows = bind("add_weighted_rows", I32, I32, I64, INT, I64, INT, INT)
_scaled_wavelet = bind("scaled_wavelet", F32, I32, INT, INT, INT, F32, INT, F32)
_round_to_counts = bind("round_to_counts", I32, I32, INT, INT, INT, INT, INT)


def transform(rows: Samples, levels: int, *, inverse: bool = False) -> Samples:
    """Transform the last axis in place."""
    length = rows.shape[-1]
    if length < 1 << levels:
        raise ValueError("too many levels for this length")
    _wavelet(rows, np.empty(length, np.int32), rows.size // length, length, levels, inverse)
    return rows


@lru_cache(maxsize=256)
def band_edges(length: int, levels: int) -> Indices:
    return np.array([0, *(((length - 1) >> level) + 1 for level in range(levels, -1, -1))])


@cache
def band_gains(levels: int) -> Indices:
    """Return what a basis function of unit energy gives as its coefficient, in 4096ths, in each band."""
    return np.array([_band_gain(levels, band) for band in range(levels + 1)], np.int64)


def add_scaled(total: Samples, source: Samples, edges: Indices, factors: Indices, bits: int) -> Samples:
    """Add `source` × factor / 2^bits to the row `total`, with a factor for each band."""
    _add_scaled(total, source, edges, factors, len(edges) - 1, bits)
    return total


def add_weighted_rows(total: Samples, rows: Samples, edges: Indices, weights: Indices, bits: int) -> None:
    """Add the first rows × `weights`[0] / 2^bits to `total`. In the slow bands, `weights`[1] counts too."""
    count = weights.shape[1]
    _add_weighted_rows(total, rows, np.ascontiguousarray(weights), count, edges, len(edges) - 1, bits)


def round_to_counts(
    row: Samples, shift: int, model: Samples | None, offset: int, low: int, high: int
) -> Samples:
    """Replace `row` by `row` × 2^shift + `model` in whole counts, plus `offset`, clipped to the range."""
    _round_to_counts(
        row, np.zeros(len(row), np.int32) if model is None else model, len(row), shift, offset, low, high
    )
    return row


def scaled_transform(rows: Singles, levels: int, factors: Singles) -> Singles:
    """Transform counts to coefficients in sixteenths, times `factors`, which is shaped as the last axes."""
    rows, length = np.ascontiguousarray(rows, np.float32), rows.shape[-1]
    out, scratch = np.empty_like(rows), np.empty(2 * length, np.int32)
    _scaled_wavelet(rows, scratch, rows.size // length, length, levels, factors, factors.size // length, out)
    return out


@lru_cache(maxsize=64)
def unit_factors(length: int, levels: int) -> Singles:
    """The factors with which `scaled_transform` keeps energy."""
    factors = 2**GAIN_BITS / (16 * band_gains(levels))
    return np.repeat(factors.astype(np.float32), np.diff(band_edges(length, levels)))
