"""Rules for columns that are no leads: counters, times, the parts of a date, digital lines."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ecgz.arrays import Indices
from ecgz.formats.packing.decimal_text.fitting import Fit
from ecgz.formats.packing.decimal_text.rules import FROM_COLUMN, FROM_ROW, MOST_DIGITS, Binary, Ramp, Rule
from ecgz.formats.packing.decimal_text.scales import binary_remainders, integers_of, printed_floats, sample_of
from ecgz.kernels.decimal import NO_NUMBER, Numbers

_LARGEST = 9e18
_LONGEST_RUN = 1 << 16
_LARGEST_RISE = 1 << 40


def fit_clock(numbers: Numbers, mark: int, earlier: Sequence[Fit], before: Rule | None = None) -> Fit:
    """Find the cheapest rule for a column that is no lead.

    `earlier` are the columns to its left, and `before` is its rule in the rows above.
    """
    rows = np.arange(len(numbers.starts))
    fit = _as_ramp(numbers, mark, rows)
    if not fit.remainders.any() or not numbers.are_readings.all():
        return fit
    floats = printed_floats(sample_of(numbers))
    rules = [*_float_rules(floats, numbers, earlier)] if floats else []
    fits = [fit]
    for rule in [*rules, before] if isinstance(before, Binary) else rules:
        integers = rows if rule.basis == FROM_ROW else _integers(earlier[rule.basis - FROM_COLUMN])
        if integers is not None:
            fits.append(Fit(numbers, mark, rule, integers, binary_remainders(rule, integers, numbers)))
    return min(fits, key=_bits)


def _bits(fit: Fit) -> float:
    return float(np.log2(1 + np.abs(np.diff(fit.remainders, prepend=0).astype(np.float64))).sum())


def _integers(fit: Fit) -> Indices | None:
    return fit.rule.integers(fit.integers, fit.remainders) if isinstance(fit.rule, Ramp) else None


def _as_ramp(numbers: Numbers, mark: int, rows: Indices) -> Fit:
    peak = float(np.clip(np.abs(numbers.values).max(), 1, _LARGEST))
    finest = min(math.floor(math.log10(_LARGEST / peak)), MOST_DIGITS)
    decimals = min(-int(numbers.spellings["exponent"].min(initial=0)), finest)
    integers, fit = integers_of(numbers, decimals)
    known = fit & (numbers.spellings["sign"] != NO_NUMBER)
    integers = integers[np.maximum.accumulate(np.where(known, rows, known.argmax()))]
    modulus = _modulus(integers, decimals)
    if modulus:
        integers = np.cumsum(np.diff(integers, prepend=0) % modulus)
    ramp = _ramp(integers, rows)._replace(decimals=decimals)
    remainders = integers - ramp.integers(rows, np.zeros_like(rows))
    return Fit(numbers, mark, ramp._replace(modulus=modulus), rows, remainders)


def _modulus(integers: Indices, decimals: int) -> int:
    """Return where a counter starts again, or 60 for the seconds of a clock. 0 for any other column."""
    steps, top = np.diff(integers), int(integers.max())
    falls = steps[steps < 0]
    if not len(falls) or integers.min() < 0 or top > _LARGEST_RISE or 2 * (steps > 0).sum() <= len(steps):
        return 0
    minute: int = 60 * 10**decimals
    return 0 if -np.median(falls) < top / 2 else minute if 59 * minute <= 60 * top < 60 * minute else top + 1


def _ramp(integers: Indices, rows: Indices) -> Ramp:
    """Return the straight line whose rounded values these are, or else the one with their usual step."""
    origin, steps = int(integers[0]), np.diff(integers)
    if not len(steps):
        return Ramp(origin=origin)
    least, greatest = int(steps.min()), int(steps.max())
    if greatest - least == 1 and abs(least) < _LARGEST_RISE:
        slope = Fraction(int(steps.sum()), len(steps))
        longest = (1 << bits for bits in range(1, _LONGEST_RUN.bit_length()))
        for rise, run in dict.fromkeys(slope.limit_denominator(each).as_integer_ratio() for each in longest):
            phases = (integers - origin) * run - rows * rise
            if np.ptp(phases) < run:
                return Ramp(origin=origin, rise=rise, run=run, phase=int(phases.max()))
    return Ramp(origin=origin, rise=int(np.partition(steps, len(steps) // 2)[len(steps) // 2]))


def _float_rules(floats: Binary, numbers: Numbers, earlier: Sequence[Fit]) -> Iterator[Binary]:
    """Yield the ways in which programs compute a time: from the row's number, or from a finer clock."""
    first, last = float(numbers.values[0]), float(numbers.values[-1])
    step = (last - first) / max(1, len(numbers.values) - 1)
    if not 1e-30 < step < 1e30 or abs(first / step) > _LARGEST:
        return
    digits = 6 if floats.size == 4 else 11
    from_row = floats._replace(basis=FROM_ROW, origin=-round(first / step))
    yield from_row._replace(divisor=float(f"{1 / step:.{digits}g}"))
    yield from_row._replace(multiplier=float(f"{step:.{digits}g}"))
    yield from_row._replace(multiplier=step)
    for number, fit in enumerate(earlier):
        integers = _integers(fit)
        if integers is not None and (ticks := int(integers[-1]) - int(integers[0])) > 0:
            divisor = 10.0 ** round(math.log10(ticks / (last - first)))
            origin = int(integers[0]) - round(first * divisor)
            if math.isclose(divisor * (last - first), ticks, rel_tol=0.01) and abs(origin) < _LARGEST:
                yield floats._replace(basis=FROM_COLUMN + number, origin=origin, divisor=divisor)
