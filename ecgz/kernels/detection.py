"""The per-sample steps of the beat detector."""

from typing import TypeAlias

import numpy as np

from ecgz.arrays import Floats, Indices, Mask, Samples, Singles
from ecgz.kernels.binding import F32, F64, I32, I64, INT, REAL, U8, bind

Median: TypeAlias = tuple[int, int]  # against spikes: the near and the far sample to each side

_PIECE, _GROUPS = 64, 1024  # as in detection.c

_decimated_slope = bind("decimated_slope", I32, INT, INT, INT, INT, INT, I32, F32)
_filter = bind("filter", F32, INT, F32, INT, INT, F32)
_survey_seconds = bind("survey_seconds", F32, INT, INT, F32, F32)
_add_weighted = bind("add_weighted", F32, INT, INT, F32, F32)
_find_peaks = bind("find_peaks", F32, INT, INT, I64)
_decide_beats = bind("decide_beats", F64, F64, INT, REAL, U8)
_place_peaks = bind("place_peaks", I32, INT, INT, INT, INT, I64, F32, INT, INT, I32, F32)


def band_energy(samples: Samples, median: Median, factor: int, band: Singles, window: Singles) -> Singles:
    """Each lead's slope after decimation by `factor`: filtered, squared, summed in pairs, and smoothed."""
    count = samples.shape[1] // (2 * factor)
    padded = count + -count % _PIECE
    scratch = np.empty(min(samples.shape[1], (_GROUPS + 1) * factor), np.int32)
    work = np.empty(2 * padded + len(band) + len(window), np.float32)
    slope, squares = work[len(window) :], work[len(window) // 2 :]  # each filter writes behind what it reads
    energy = np.empty((len(samples), count), np.float32)
    for lead, row in zip(samples, energy, strict=True):
        work[: len(window) + len(band)] = slope[2 * count :] = 0
        _decimated_slope(lead, len(lead), *median, 2 * count, factor, scratch, slope[len(band) // 2 :])
        _filter(slope, 2 * padded, band, len(band), True, squares)
        squares[count : padded + len(window)] = 0
        _filter(work, padded, window, len(window), False, work)
        row[:] = work[:count]
    return energy


def survey_seconds(energy: Singles, second: int) -> tuple[Singles, Singles]:
    """Of each lead and second, the largest energy and one that a third of the energies stay below."""
    tops, quiets = np.empty((2, len(energy), -(-energy.shape[1] // second)), np.float32)
    for row, top, quiet in zip(energy, tops, quiets, strict=True):
        if _survey_seconds(row, len(row), second, top, quiet):
            raise ValueError("a second has too many energies")
    return tops, quiets


def weighted_sum(energy: Singles, weights: Singles, second: int) -> Singles:
    """Over the leads. Each has a weight for the middle of each second, and one more at each end."""
    total = np.zeros(energy.shape[1], np.float32)
    for row, lead_weights in zip(energy, weights, strict=True):
        _add_weighted(row, len(row), second, lead_weights, total)
    return total


def find_peaks(values: Singles, reach: int) -> Indices:
    """The places higher than all within `reach`; of equals, the first."""
    peaks = np.empty(len(values) // (reach + 1) + 1, np.int64)
    return peaks[: _find_peaks(values, len(values), reach, peaks)]


def decide_beats(times: Floats, heights: Floats, end: float) -> Mask:
    """Which peaks are beats. Times are in seconds, and a usual beat's height is 1."""
    is_beat = np.zeros(len(times), np.uint8)
    _decide_beats(times, heights, len(times), end, is_beat)
    return is_beat.astype(bool)


def place_peaks(samples: Samples, median: Median, centres: Indices, weights: Singles, reach: int) -> Indices:
    """Where, within `reach` of each centre, the leads stand highest under `weights`, (beats, leads)."""
    peaks, weights = centres.copy(), np.ascontiguousarray(weights)
    scratch = np.empty(4 * reach + 1, np.int32), np.empty(4 * reach + 1, np.float32)
    _place_peaks(samples, *samples.shape, *median, peaks, weights, len(peaks), reach, *scratch)
    return peaks
