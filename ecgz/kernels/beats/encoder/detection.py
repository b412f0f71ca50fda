"""The beat detector's kernel."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples, Singles
from ecgz.kernels.binding import F32, I32, I64, INT, REAL, bind

_detect_beats = bind("detect_beats", I32, INT, INT, I64, F32, REAL, I64)


class Design(NamedTuple):
    """The detector's filters and lengths at one sampling rate."""

    near: int  # the median against spikes takes the samples `near` and `far` to each side
    far: int
    factor: int  # of the decimation; energies come at half the decimated rate
    second: int  # in energies
    refractory: int  # in energies
    reach: int  # from a peak of energy to its R peak, in samples
    band_pass: Singles
    window: Singles
    rate: float  # of the energies


def find_r_peaks(samples: Samples, design: Design) -> Indices:
    """The R peaks of leads of at least 0.4 s, shape (leads, samples)."""
    *lengths, band_pass, window, rate = design
    timing = np.array([*lengths, len(band_pass), len(window)], np.int64)
    peaks = np.empty(samples.shape[1] // (2 * design.factor) // (design.refractory + 1) + 1, np.int64)
    count = _detect_beats(samples, *samples.shape, timing, np.concatenate([band_pass, window]), rate, peaks)
    if count < 0:
        raise MemoryError
    return peaks[:count]
