"""The per-sample steps of the beat detector, a lead at a time."""

import numpy as np

from ecgz.arrays import Floats, Indices, Mask, Samples, Singles
from ecgz.kernels.binding import F32, F64, I32, I64, INT, REAL, U8, bind

_PIECE = 64  # as in detection.c

_despike = bind("despike", I32, INT, INT, INT, I32)
_decimated_slope = bind("decimated_slope", I32, INT, INT, F32)
_band_energy = bind("band_energy", F32, INT, F32, INT, F32)
_decide_beats = bind("decide_beats", F64, F64, INT, REAL, U8)
_score_peaks = bind("score_peaks", I32, INT, I64, F32, INT, INT, F32)


def despike(lead: Samples, near: int, far: int) -> Samples:
    """The median of each sample and those `near` and `far` to either side of it."""
    if not 0 <= near <= far < len(lead) / 2:
        return lead
    out = np.empty_like(lead)
    _despike(lead, len(lead), near, far, out)
    return out


def band_energy(lead: Samples, factor: int, taps: Singles) -> Singles:
    """The squared slope after decimation by `factor` and the filter `taps`, summed in pairs."""
    count = len(lead) // (2 * factor) * 2
    padded = count + -count % _PIECE
    slope = np.zeros(padded + len(taps), np.float32)
    _decimated_slope(lead, count, factor, slope[len(taps) // 2 :])
    energy = np.empty(padded // 2, np.float32)
    _band_energy(slope, padded, taps, len(taps), energy)
    return energy[: count // 2]


def decide_beats(times: Floats, heights: Floats, end: float) -> Mask:
    """Which peaks are beats. Times are in seconds, and a usual beat's height is 1."""
    is_beat = np.zeros(len(times), np.uint8)
    _decide_beats(times, heights, len(times), end, is_beat)
    return is_beat.astype(bool)


def score_peaks(lead: Samples, centres: Indices, weights: Singles, scores: Singles) -> None:
    """Add to `scores`, an odd row about each centre, the lead's weighted squared height there."""
    _score_peaks(lead, len(lead), centres, weights, len(centres), scores.shape[1] // 2, scores)
