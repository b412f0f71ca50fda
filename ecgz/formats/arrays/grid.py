"""Floats that are really integers with a scale, as an ADC gave them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats, Indices

Values: TypeAlias = NDArray[Any]

LARGEST_COUNT = 2**31 - 1
MOST_CORRECTIONS = 1 << 18
_MOST_PARTS = 512
_NOISE_ULPS = 16  # of the largest value: floats that lie closer are taken for the same count
_FEWEST_NEAR = 16
_MANY_GAPS, _RANDOM_MISS = 32, 0.18  # random gaps miss a multiple by a quarter of a step on average
_SLACK = 0.02  # of a step: how far the arithmetic that made a value may have moved it


@dataclass(frozen=True)
class Grid:
    """Count k stands for (k − baseline) / gain, rounded to the array's type.

    Programs scale in many ways, which differ in the last bits. So `corrections[k − first]` is added
    to that float's bit pattern.
    """

    gain: float
    baseline: float = 0
    first: int = 0
    corrections: tuple[int, ...] = ()

    def counts(self, values: Values) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.rint(values.astype(np.float64) * self.gain + self.baseline)

    def values(self, counts: Values, dtype: np.dtype[Any]) -> Values:
        with np.errstate(over="ignore", under="ignore"):
            values: Values = ((counts - float(self.baseline)) / self.gain).astype(dtype.newbyteorder("="))
        if self.corrections:
            bits = _bits(values)
            bits += self._table.take(counts.astype(np.int64) - self.first + 1, mode="clip").astype(bits.dtype)
        return values

    @cached_property
    def _table(self) -> Indices:
        return np.array((0, *self.corrections, 0), np.int64)

    def holds(self, values: Values) -> bool:
        """Tell whether these values, none of them NaN, come back as they are."""
        counts = self.counts(values)
        fits = np.abs(counts).max(initial=0) <= LARGEST_COUNT
        return bool(fits and np.array_equal(self.values(counts, values.dtype), values))


def find_grid(distinct: Values) -> Grid | None:
    """Find a coarse grid that holds all of these rising, finite values."""
    if distinct.size == 0:
        return Grid(1)
    with np.errstate(all="ignore"):
        decimal = [Grid(10.0**power) for power in range(_decimals(distinct) + 1)]
        fit = _fit(distinct.astype(np.float64))
        fitted = list(dict.fromkeys((*_simplified(fit), *_polished(fit, distinct)))) if fit else []
        # Any few values suggest some grid, which then says nothing about the ADC.
        few = distinct[:: distinct.size // 32 + 1]  # these refute most candidates
        candidates = decimal + fitted if distinct.size < 8 else fitted + decimal
        exact = next((grid for grid in candidates if grid.holds(few) and grid.holds(distinct)), None)
        return exact or next(
            filter(None, (corrected(each, distinct) for each in _closest(fitted, distinct))), None
        )


def near_grid(distinct: Values) -> Grid | None:
    """Find a grid that these values miss only by rounding errors, as leads derived in floats do."""
    if distinct.size < _FEWEST_NEAR:
        return None
    with np.errstate(all="ignore"):
        noise = _NOISE_ULPS * float(np.spacing(np.abs(distinct).max()))
        apart = distinct[np.diff(distinct.astype(np.float64), prepend=-np.inf) > noise]
        fit = _fit(apart.astype(np.float64)) if len(apart) < len(distinct) else None
        if fit is None or fit.gain * noise > 1:
            return None
        return _closest(list(dict.fromkeys(_simplified(fit))), apart)[0]


def corrected(grid: Grid, distinct: Values) -> Grid | None:
    """Return the grid with what it takes to hold these values, if they lie on it but for their last bits."""
    if grid.holds(distinct):
        return grid
    counts = grid.counts(distinct)
    if not np.abs(counts).max() <= LARGEST_COUNT or np.ptp(counts) >= MOST_CORRECTIONS:
        return None
    strays = np.abs(distinct.astype(np.float64) * grid.gain + grid.baseline - counts) > _SLACK
    if strays.any() or not np.diff(counts).all():
        return None
    first = int(counts.min())
    table = np.zeros(int(np.ptp(counts)) + 1, np.int64)
    native = distinct.astype(distinct.dtype.newbyteorder("="))
    table[counts.astype(np.int64) - first] = _bits(native) - _bits(grid.values(counts, distinct.dtype))
    return replace(grid, first=first, corrections=tuple(table.tolist()))


def _bits(values: Values) -> Indices:
    return values.view(f"i{values.itemsize}")


def _decimals(distinct: Values) -> int:
    """Return the finest power of ten worth a try: beyond it, every float of the type would pass."""
    largest = max(float(np.abs(distinct).max()), 1e-12)
    digits = 4 if distinct.itemsize == 2 else 6 if distinct.itemsize == 4 else 9
    return max(0, digits - int(np.floor(np.log10(largest))))


def _fit(distinct: Floats) -> Grid | None:
    """Return the coarsest grid close to the values. No two of them need be neighbours on it."""
    gaps = np.diff(distinct)
    if not gaps.size:
        return None
    nearest = [gaps[gaps <= reach * gaps.min()] for reach in (1.5, 8, 64, 1024, np.inf)]
    for likely in _likely_steps(gaps):
        step = _refined(likely, nearest)
        if math.isnan(step):
            continue
        places = (distinct - distinct[0]) / step
        is_in_range = places[-1] <= 2 * LARGEST_COUNT and 1e-300 < step < 1e300
        if is_in_range and np.abs(places - np.rint(places)).max() <= _SLACK:
            origin = -distinct[0] / step
            return Grid(float(1 / step), float(origin - np.rint(origin)))
    return None


def _refined(step: float, nearest: Sequence[Floats]) -> float:
    """Refine a step on ever wider gaps, or return NaN as soon as they are no multiples of it."""
    for near in nearest:
        counted = np.rint(ratios := near / step)
        if len(near) >= _MANY_GAPS and np.abs(ratios - counted).mean() > _RANDOM_MISS:
            return math.nan
        step = near.sum() / counted.sum()
    return step


def _likely_steps(gaps: Floats) -> Floats:
    """Return the whole parts of the least gap that divide the gaps near it.

    Rescaled data leave many steps unused.
    """
    least = gaps.min()
    near = np.unique(gaps[gaps <= 4 * least])
    steps = least / np.arange(1.0, _MOST_PARTS + 1)
    ratios = near[:: len(near) // 256 + 1] / steps[:, None]
    likely: Floats = steps[np.abs(ratios - np.rint(ratios)).max(axis=1, initial=0) <= 0.25]
    return likely[:16]


def _polished(fit: Grid, distinct: Values) -> Iterator[Grid]:
    """Yield grids with a baseline of 0 and the least-squares gain, or the doubles next to it."""
    values, counts = distinct.astype(np.float64), Grid(fit.gain).counts(distinct)
    gain = fit.gain + float(values @ (counts - values * fit.gain) / (values @ values))
    yield from (Grid(gain + away * math.ulp(gain)) for away in (0, 1, -1, 2, -2) if 0 < gain < math.inf)


def _closest(grids: Sequence[Grid], distinct: Values) -> list[Grid]:
    """Sort grids by the corrections that they need, keeping the order among equals."""
    values = distinct.astype(np.float64)
    errors = [float(np.abs(each.values(each.counts(values), values.dtype) - values).max()) for each in grids]
    enough = 4 * max(min(errors, default=0), float(np.spacing(np.abs(distinct).max())))
    return [grids[n] for n in sorted(range(len(errors)), key=lambda n: max(errors[n], enough))]


def _simplified(fit: Grid) -> Iterator[Grid]:
    """Return the fit with its gain or its step in few digits, as a person would have written it."""
    for baseline in (0, fit.baseline):
        for digits in range(1, 18):
            for gain in (float(f"{fit.gain:.{digits}g}"), 1 / float(f"{1 / fit.gain:.{digits}g}")):
                if abs(gain / fit.gain - 1) < 1e-3:
                    yield Grid(gain, baseline)
