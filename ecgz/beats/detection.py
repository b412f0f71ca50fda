"""Finds R peaks by the method of Pan and Tompkins (1985), on all leads at once.

Each lead is band-passed, differentiated, squared and integrated. The leads are scaled to the local
size of their beats and averaged, each weighing by how far its beats stand above its noise. The
adaptive thresholds, the T-wave rule and the search back then run once, on that average.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgz.arrays import Indices, Samples, Singles
from ecgz.kernels import detection as kernels

LOWEST_RATE = 100.0  # Hz; leads are also decimated to just this or more
_NARROW, _WIDE = 0.012, 0.028  # seconds: the band-pass is the difference of these two Gaussians
_INTEGRATION = 0.07  # seconds to each side
_REFRACTORY = 0.2
_PEAK_REACH = 0.07
_LEAST_CONTRAST = 10.0  # beats' energy over the energy between them; noise alone gives about 6
_LEAST_ENERGY = 0.02  # about what a step of one count leaves


def detect_beats(samples: Samples, fs: float) -> Indices:
    """The R peaks of voltage leads, shape (leads, samples), as rising sample numbers."""
    if fs < LOWEST_RATE or len(samples) == 0 or samples.shape[1] < 0.4 * fs:
        return np.empty(0, np.int64)
    samples, median = np.ascontiguousarray(samples, np.int32), _spike_median(fs)
    factor = int(fs // LOWEST_RATE)
    rate = fs / (2 * factor)
    energy = kernels.band_energy(samples, median, factor, _band_pass(fs / factor), _integrator(rate))
    second = round(rate)
    weights = _lead_weights(*kernels.survey_seconds(energy, second))
    total = kernels.weighted_sum(energy, _extended(weights, 1), second)
    peaks = kernels.find_peaks(total, round(_REFRACTORY * rate))
    peaks = peaks[kernels.decide_beats(peaks / rate, np.sqrt(total[peaks], dtype=float), len(total) / rate)]
    centres = peaks * 2 * factor + factor // 2
    return kernels.place_peaks(samples, median, centres, weights.T[peaks // second], round(_PEAK_REACH * fs))


def _spike_median(fs: float) -> kernels.Median:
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


def _extended(values: Singles, reach: int) -> Singles:
    """Rows with `reach` more values at each end, by reflection."""
    last = values.shape[1] - 1
    extended: Singles = values.take(
        last - abs(last - np.arange(-reach, last + reach + 1) % max(2 * last, 1)), axis=1
    )
    return extended


def _around(values: Singles, reach: int) -> Singles:
    """Each value with its neighbours, along a new last axis."""
    return sliding_window_view(_extended(values, reach), 2 * reach + 1, axis=1)


def _lead_weights(tops: Singles, quiet: Singles) -> Singles:
    """For each lead and second, the factor under which the leads sum to 1 at a usual beat."""
    tops[:, :-1] = np.maximum(tops[:, :-1], tops[:, 1:])  # two seconds hold a beat at any usual rate
    nearby = np.sort(_around(tops, 4))[..., 3]
    quiet += _LEAST_ENERGY
    # In a long pause the largest waves are P waves or noise: do not scale those up to beats.
    beat = np.maximum(nearby, 0.05 * np.sort(tops)[:, tops.shape[1] // 2, None]) + _LEAST_ENERGY
    is_usable = beat > _LEAST_CONTRAST * np.sort(_around(quiet, 4))[..., 4]
    beside = _extended(quiet, 1)
    contrast = np.clip(3 * nearby / (beside[:, :-2] + quiet + beside[:, 2:]), 1, 300)
    trust = contrast * np.sqrt(contrast) * is_usable
    weights: Singles = (trust / np.maximum(trust.sum(axis=0), 1e-9) / beat).astype(np.float32)
    return weights
