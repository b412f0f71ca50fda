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
    leads = [_without_spikes(np.ascontiguousarray(lead, np.int32), fs) for lead in samples]
    factor = int(fs // LOWEST_RATE)
    rate = fs / (2 * factor)
    taps = _band_pass(fs / factor)
    energy = np.stack([_integrate(kernels.band_energy(lead, factor, taps), rate) for lead in leads])
    second = round(rate)
    weights = _lead_weights(energy, second)
    height = np.sqrt(_weighted_sum(energy, weights, second))
    peaks = _peaks(height, round(_REFRACTORY * rate))
    peaks = peaks[kernels.decide_beats(peaks / rate, height[peaks].astype(float), len(height) / rate)]
    return _r_peaks(leads, peaks * 2 * factor + factor // 2, weights[:, peaks // second], fs)


def _without_spikes(lead: Samples, fs: float) -> Samples:
    if fs < 180:
        return lead  # a median would flatten the R wave
    step = max(1, round(fs / 500))
    return kernels.despike(lead, step, 2 * step) if fs >= 300 else kernels.despike(lead, 1, 1)


def _band_pass(rate: float) -> Singles:
    reach = round(3 * _WIDE * rate)
    narrow, wide = np.exp(-0.5 * (np.arange(-reach, reach + 1) / rate / [[_NARROW], [_WIDE]]) ** 2)
    taps: Singles = (narrow / narrow.sum() - wide / wide.sum()).astype(np.float32)
    return taps


def _integrate(energy: Singles, rate: float) -> Singles:
    reach = round(_INTEGRATION * rate)
    window = np.hanning(2 * reach + 3)[1:-1].astype(np.float32)
    return np.convolve(energy, window / window.sum(), "same").astype(np.float32, copy=False)


def _by_second(energy: Singles, second: int) -> Singles:
    """Shape (leads, seconds, samples); the last second is filled by reflection."""
    padded = np.pad(energy, ((0, 0), (0, -energy.shape[1] % second)), "reflect")
    return padded.reshape(len(energy), -1, second)


def _around(values: Singles, reach: int) -> Singles:
    """Each value with its neighbours, along a new last axis."""
    return sliding_window_view(np.pad(values, ((0, 0), (reach, reach)), "reflect"), 2 * reach + 1, axis=1)


def _lead_weights(energy: Singles, second: int) -> Singles:
    """For each lead and second, the factor under which the leads sum to 1 at a usual beat."""
    seconds = _by_second(energy, second)
    tops = seconds.max(axis=2)
    tops[:, :-1] = np.maximum(tops[:, :-1], tops[:, 1:])  # two seconds hold a beat at any usual rate
    nearby = np.sort(_around(tops, 4))[..., 3]
    sparse = np.sort(seconds[..., ::3])
    quiet = sparse[..., sparse.shape[2] // 3] + np.float32(_LEAST_ENERGY)
    # In a long pause the largest waves are P waves or noise: do not scale those up to beats.
    beat = np.maximum(nearby, 0.05 * np.median(tops, axis=1, keepdims=True)) + np.float32(_LEAST_ENERGY)
    is_usable = beat > _LEAST_CONTRAST * np.sort(_around(quiet, 4))[..., 4]
    trust = np.clip(nearby / _around(quiet, 1).mean(axis=2), 1, 300) ** 1.5 * is_usable
    weights: Singles = (trust / np.maximum(trust.sum(axis=0), 1e-9) / beat).astype(np.float32)
    return weights


def _weighted_sum(energy: Singles, weights: Singles, second: int) -> Singles:
    """The weights hold at the middle of each second and change linearly in between."""
    around = _around(weights, 1)
    phase = (np.arange(second, dtype=np.float32) + 0.5) / second - 0.5
    shares = np.maximum(0, np.stack([-phase, 1 - abs(phase), phase]))
    parts = np.einsum("lsk,lst->kst", around, _by_second(energy, second))
    total: Singles = (parts * shares[:, None]).sum(axis=0).ravel()[: energy.shape[1]]
    return total


def _peaks(height: Singles, reach: int) -> Indices:
    """The places higher than all within `reach`; of equals, the first."""
    padded = np.pad(height, reach)
    is_peak = np.ones(len(height), bool)
    for distance in range(1, reach + 1):
        is_peak &= height > padded[reach - distance :][: len(height)]
        is_peak &= height >= padded[reach + distance :][: len(height)]
    return np.flatnonzero(is_peak)


def _r_peaks(leads: list[Samples], centres: Indices, weights: Singles, fs: float) -> Indices:
    reach = round(_PEAK_REACH * fs)
    scores = np.zeros((len(centres), 2 * reach + 1), np.float32)
    for lead, lead_weights in zip(leads, weights, strict=True):
        kernels.score_peaks(lead, centres, np.ascontiguousarray(lead_weights), scores)
    # The median left a flat top on each peak: smoothing finds its middle.
    smooth = scores[:, :-2] + scores[:, 1:-1] + scores[:, 2:]
    return np.clip(centres + smooth.argmax(axis=1) + 1 - reach, 0, len(leads[0]) - 1)
