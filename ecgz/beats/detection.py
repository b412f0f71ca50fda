"""Finds R peaks by the method of Pan and Tompkins (1985), on all leads at once.

Each lead is band-passed, differentiated, squared and integrated. The leads are scaled to the local
size of their beats and averaged, each weighing by how far its beats stand above its noise. The
adaptive thresholds, the T-wave rule and the search back then run once, on that average.
"""

from functools import lru_cache

import numpy as np

from ecgz.arrays import Indices, Mask, Samples, Singles
from ecgz.kernels.beats.encoder.detection import Design, find_r_peaks

LOWEST_RATE = 100.0  # Hz; leads are also decimated to just this or more
_NARROW, _WIDE = 0.012, 0.028  # seconds: the band-pass is the difference of these two Gaussians
_INTEGRATION = 0.07  # seconds to each side
_REFRACTORY = 0.2
_PEAK_REACH = 0.07  # seconds from a peak of energy within which its R peak is sought
_SHORTEST = 0.4  # seconds of signal


def detect_beats(samples: Samples, fs: float) -> Indices:
    """The R peaks of voltage leads, shape (leads, samples), as rising sample numbers."""
    if fs < LOWEST_RATE or len(samples) == 0 or samples.shape[1] < _SHORTEST * fs:
        return np.empty(0, np.int64)
    return find_r_peaks(np.ascontiguousarray(samples, np.int32), _design(fs))


def bridge_gaps(samples: Samples, gaps: Mask) -> None:
    """Interpolate each lead across its invalid samples, so that a gap's edges are not taken for beats."""
    for lead, is_gap in zip(samples, gaps, strict=True):
        if is_gap.any() and not is_gap.all():
            lead[is_gap] = np.interp(np.flatnonzero(is_gap), np.flatnonzero(~is_gap), lead[~is_gap])


@lru_cache(maxsize=16)
def _design(fs: float) -> Design:
    factor = int(fs // LOWEST_RATE)
    rate = fs / (2 * factor)
    lengths = round(rate), round(_REFRACTORY * rate), round(_PEAK_REACH * fs)
    return Design(*_spike_median(fs), factor, *lengths, _band_pass(fs / factor), _integrator(rate), rate)


def _spike_median(fs: float) -> tuple[int, int]:
    """The near and the far tap of the median filter that removes pacing spikes."""
    if fs < 300:
        return (1, 1) if fs >= 180 else (0, 0)  # a wider median would flatten the R wave
    step = max(1, round(fs / 500))
    return step, 2 * step


def _band_pass(rate: float) -> Singles:
    reach = round(3 * _WIDE * rate)
    narrow, wide = np.exp(-0.5 * (np.arange(-reach, reach + 1) / rate / [[_NARROW], [_WIDE]]) ** 2)
    taps: Singles = (narrow / narrow.sum() - wide / wide.sum()).astype(np.float32)
    return taps


def _integrator(rate: float) -> Singles:
    window = np.hanning(2 * round(_INTEGRATION * rate) + 3)[1:-1]
    taps: Singles = (window / window.sum()).astype(np.float32)
    return taps
