"""One QRS complex in the three transforms that Vulaj and others (2017) compare. Times are in milliseconds."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ecgz.arrays import Floats, Mask
from ecgz.errors import OptionError
from ecgz.hermite.expansion import Expansion, expand, fourier_coefficients, largest, without_baseline
from ecgz.hermite.search import optimise
from ecgz.view.leads import Lead

_HIGHEST_RATE = 500  # Hz; the search takes time as the cube of the window's samples
_LOBES = 4  # of the filter that thins a faster lead, to each side
_SCALE_STEP = 0.1  # samples, as in the paper
_MOST_SCALES, _MOST_SHIFTS = 48, 9
_GOOD_ENOUGH = 0.1


@dataclass(frozen=True)
class Search:
    window: float
    shifts: tuple[float, float]
    scales: tuple[float, float]

    def __post_init__(self) -> None:
        if not 20 <= self.window <= 400:
            raise OptionError("The window must be from 20 to 400 ms.")
        if not -self.window / 2 <= self.shifts[0] <= self.shifts[1] <= self.window / 2:
            raise OptionError("The shifts must rise, and lie within half the window of the beat.")
        if not 1 <= self.scales[0] <= self.scales[1] <= 200:
            raise OptionError("The scales must rise, and lie from 1 to 200 ms.")


@dataclass(frozen=True, eq=False)
class Transformed:
    coefficients: Floats
    is_kept: Mask
    reconstruction: Floats
    l1_norm: float
    error: float | None  # of the reconstruction, as a fraction of the complex
    needed: int | None  # coefficients for an error of 10%
    scale: float | None = None
    shift: float | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    times: Floats  # from the beat
    values: Floats
    frequencies: Floats
    standard: Transformed
    optimised: Transformed
    fourier: Transformed


def analyse(lead: Lead, time: float, search: Search, kept: int) -> Analysis:
    values, period, optimised = _searched(lead, time, search)
    kept = min(kept, len(values))
    return Analysis(
        (np.arange(len(values), dtype=np.float64) - len(values) // 2) * period,
        values,
        np.fft.rfftfreq(len(values), period / 1000).astype(np.float64),
        _hermite(values, expand(values), kept, period),
        _hermite(values, optimised, kept, period),
        _fourier(values, kept),
    )


@lru_cache(maxsize=8)
def _searched(lead: Lead, time: float, search: Search) -> tuple[Floats, float, Expansion]:
    values, period = _cut(lead, time, search.window)
    scales = _steps(np.divide(search.scales, period), _SCALE_STEP, _MOST_SCALES)
    shifts = _steps(np.divide(search.shifts, period), 1, _MOST_SHIFTS)
    return values, period, optimise(values, scales, shifts)


def _steps(ends: Floats, step: float, most: int) -> Floats:
    count = math.ceil((ends[1] - ends[0]) / step - 1e-9) + 1
    # An odd count, so that a range about 0 holds 0.
    return np.linspace(ends[0], ends[1], min(count, most) | 1, dtype=np.float64)


def _cut(lead: Lead, time: float, window: float) -> tuple[Floats, float]:
    """Return the complex without its baseline, and the time between its samples."""
    fs = lead.signal.fs
    factor = math.ceil(fs / _HIGHEST_RATE)
    period = 1000 * factor / fs
    side = round(window / 2 / period)
    if side < 2:
        raise OptionError("The window holds too few samples of this signal.")
    lobes = np.arange(1 - _LOBES * factor, _LOBES * factor) / factor if factor > 1 else np.zeros(1)
    taps = np.sinc(lobes) * np.sinc(lobes / _LOBES)
    middle, reach = round(time * fs), side * factor + len(taps) // 2
    values = lead.trace((middle - reach) / fs, (middle + reach + 1) / fs).valid
    if len(values) <= 2 * reach:
        raise OptionError("The window reaches into a gap or beyond the record.")
    return without_baseline(
        np.convolve(values, taps / taps.sum(), "valid")[::factor].astype(np.float64)
    ), period


def _judged(values: Floats, coefficients: Floats, masks: Mask, waves: Floats, kept: int) -> Transformed:
    """Measure a transform's error with `kept` coefficients. Row k of `masks` and `waves` keeps k."""
    size, l1_norm = float(np.linalg.norm(values)), float(abs(coefficients).sum())
    if not size:
        return Transformed(coefficients, masks[kept], waves[kept], l1_norm, None, 0)
    errors = np.linalg.norm(waves - values, axis=1) / size
    needed = next(iter(np.flatnonzero(errors <= _GOOD_ENOUGH).tolist()), None)
    return Transformed(coefficients, masks[kept], waves[kept], l1_norm, float(errors[kept]), needed)


def _hermite(values: Floats, expansion: Expansion, kept: int, period: float) -> Transformed:
    counts = np.arange(len(values) + 1)
    copies = np.tile(expansion.coefficients, (len(counts), 1))
    masks = largest(copies, counts)
    scales, shifts = (np.full(len(counts), value) for value in (expansion.scale, expansion.shift))
    waves = Expansion(copies * masks, scales, shifts).samples()
    judged = _judged(values, expansion.coefficients, masks, waves, kept)
    return replace(judged, scale=float(expansion.scale) * period, shift=float(expansion.shift) * period)


def _fourier(values: Floats, kept: int) -> Transformed:
    """Return the magnitudes up to half the rate. A frequency other than 0 has a phase, so counts as two."""
    spectrum = fourier_coefficients(values)
    half = spectrum[: len(values) // 2 + 1]
    order = np.argsort(-abs(half), kind="stable")
    costs = np.empty(len(half))
    costs[order] = np.cumsum(np.where(order == 0, 1, 2))
    masks = costs <= np.arange(len(values) + 1)[:, None]
    waves = np.fft.irfft(half * masks, len(values), norm="ortho")
    return replace(
        _judged(values, np.abs(half).astype(np.float64), masks, waves, kept),
        l1_norm=float(abs(spectrum).sum()),
    )
