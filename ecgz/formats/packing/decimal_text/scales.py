"""Chooses the 32-bit counts that stand for a lead's numbers, and the rule that leads back to their digits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats, Indices, Mask
from ecgz.formats.packing.decimal_text.rules import INVALID, MOST_DIGITS, POWERS, Binary, Printing, Scaled
from ecgz.kernels.decimal import NEGATIVE, Decimals, Numbers

_LARGEST_COUNT = 2**31 - 2
_MOST_DECIMALS = 300
# The least between the 5th and the 95th percentile, where digits are left to a remainder
_COUNTS_IN_SPREAD = 1e5
_MOST_DISTINCT = 1 << 16
_SAMPLE = 256
_MOST_MISSES = 0.05
_SINGLE_DIGITS, _DOUBLE_DIGITS = 8, 16  # with so many digits, text holds more bits than the float did


class CountScale(NamedTuple):
    """A lead's counts and their rule: a number is (count − baseline) / gain, exactly or to half a count."""

    rule: Scaled | Binary
    gain: float
    baseline: float = 0
    is_exact: bool = True
    overloads: tuple[float, ...] = ()  # numbers that have no count, and stay in the text as gaps do

    @property
    def is_decimal(self) -> bool:
        """Tell whether the counts are the written numbers, with the decimal mark moved."""
        return self.is_exact and isinstance(self.rule, Scaled)

    def counts(self, numbers: Numbers) -> Indices:
        readings = numbers.are_readings
        if self.overloads:
            readings = readings & ~np.isin(numbers.values, self.overloads)
        counts = np.rint(np.where(readings, numbers.values, 0) * self.gain + self.baseline)
        return np.where(readings, counts.astype(np.int64), INVALID)

    def remainders(self, numbers: Numbers, counts: Indices) -> Indices:
        if isinstance(self.rule, Binary):
            remainders = binary_remainders(self.rule, counts, numbers)
        elif self.rule.most_further:
            further = self.rule.further_digits(counts)
            integers, fit = integers_of(numbers, self.rule.decimals + further)
            remainders = np.where(fit, integers - counts * POWERS[further], 0)
        else:
            return np.zeros_like(counts)
        return np.where(counts == INVALID, 0, remainders)

    def without_remainders(self) -> "CountScale":
        """Return the same counts, printed as what they are."""
        return self if self.is_exact else self._replace(rule=Scaled(round(math.log10(self.gain))))


def integers_of(numbers: Numbers, decimals: int | Indices) -> tuple[Indices, Mask]:
    """Return the numbers in units of 10^−decimals, and which of them are whole and fit 64 bits."""
    shifts = numbers.spellings["exponent"].astype(np.int64) + decimals
    powers = POWERS[np.clip(shifts, 0, MOST_DIGITS)]
    fit = (
        (shifts >= 0)
        & (shifts <= MOST_DIGITS)
        & (numbers.magnitudes <= ((2**63 - 1) // powers).view(np.uint64))
    )
    integers = numbers.magnitudes.view(np.int64) * powers
    return np.where(numbers.spellings["sign"] == NEGATIVE, -integers, integers), fit | (
        numbers.magnitudes == 0
    )


def misses(printed: Decimals, numbers: Numbers) -> Mask:
    """Return which numbers differ in value or sign. Both sides are without trailing zeros."""
    differ: Mask = (printed.magnitudes != numbers.magnitudes) | (printed.signs != numbers.spellings["sign"])
    differ |= printed.exponents != numbers.spellings["exponent"]
    return differ


def binary_remainders(rule: Binary, integers: Indices, numbers: Numbers) -> Indices:
    predicted = rule.predicted(integers)
    remainders = (rule.patterns(numbers.values) - predicted).astype(f"i{rule.size}").astype(np.int64)
    if rule.printing in (Printing.SIGNIFICANT, Printing.DECIMALS) and not holds_more_than_float(rule):
        remainders[~misses(rule.digits(predicted), numbers)] = 0
    return remainders


def holds_more_than_float(rule: Binary) -> bool:
    enough = _SINGLE_DIGITS if rule.size == 4 else _DOUBLE_DIGITS
    return rule.printing == Printing.SIGNIFICANT and rule.precision > enough


def sample_of(numbers: Numbers) -> Numbers:
    readings = np.flatnonzero(numbers.are_readings)
    return numbers.chosen(readings[:: len(readings) // _SAMPLE | 1])


def printed_floats(sample: Numbers) -> Binary | None:
    """Find the kind of float and of printing that gave these numbers, if that says more than their digits."""
    digits = int(sample.spellings["digits"].max(initial=0))
    nearly = None
    for size, enough in ((4, _SINGLE_DIGITS), (8, _DOUBLE_DIGITS)):
        for printing in (Printing.SHORTEST, Printing.SHORTEST_AS_DOUBLE, Printing.SIGNIFICANT):
            rule = Binary(size, printing, digits if printing == Printing.SIGNIFICANT else 0)
            share = (
                misses(rule.digits(rule.patterns(sample.values)), sample).mean() if digits >= enough else 1
            )
            if not share:
                return rule
            nearly = nearly or (rule if share <= _MOST_MISSES else None)
    return nearly


class NumberStatistics:
    """What all the numbers of a lead are like. It sees them a part at a time, in bounded memory."""

    def __init__(self) -> None:
        self.readings = 0
        self._decimals = self._digits = 0
        self.peak = self._spread = 0.0
        self._distinct: Floats | None = np.empty(0)
        self._sample: Numbers | None = None  # of the part with the most digits
        self._last: Numbers | None = None  # most leads are settled without a closer look at it

    def add(self, numbers: Numbers) -> None:
        self._look_closer()
        readings = numbers.are_readings
        self._last = numbers = numbers if readings.all() else numbers.chosen(readings)
        self.readings += len(numbers.values)
        self._decimals = max(self._decimals, -int(numbers.spellings["exponent"].min(initial=0)))
        self.peak = max(self.peak, float(np.abs(numbers.values).max(initial=0)))

    def _look_closer(self) -> None:
        numbers, self._last = self._last, None
        if numbers is None or not len(numbers.values):
            return
        sample = sample_of(numbers)
        low, high = np.percentile(sample.values / 2, (5, 95))
        self._spread = max(self._spread, min(2 * float(high - low), self.peak))
        digits = int(numbers.spellings["digits"].max())
        if self._sample is None or digits > self._digits:
            self._sample, self._digits = sample, digits
        if self._distinct is not None:
            distinct = np.union1d(self._distinct, numbers.values)
            self._distinct = distinct if len(distinct) <= _MOST_DISTINCT else None

    def scale(self, *, decimal_gain: bool = False) -> CountScale:
        """Choose the lead's counts. With `decimal_gain` the gain is a power of ten, and the baseline is 0."""
        finest = math.floor(math.log10(_LARGEST_COUNT) - math.log10(self.peak)) if self.peak else 0
        finest = min(finest, _MOST_DECIMALS)
        exact = CountScale(Scaled(self._decimals), 10.0 ** min(self._decimals, _MOST_DECIMALS))
        if self._decimals == 0 <= finest:
            return exact
        self._look_closer()
        assert self._sample is not None
        ample = (
            math.ceil(math.log10(_COUNTS_IN_SPREAD) - math.log10(self._spread)) if self._spread else finest
        )
        usual = -float(np.median(self._sample.spellings["exponent"]))
        if self._decimals <= min(finest, max(ample, usual + 1)):
            return exact
        floats = printed_floats(self._sample)
        if not decimal_gain and (on_grid := self._on_grid(floats, self._sample)):
            return on_grid
        decimals = min(ample, finest)
        gain = 10.0**decimals
        if floats:
            return CountScale(floats._replace(divisor=gain), gain, is_exact=False)
        further = min(self._decimals - decimals, MOST_DIGITS)
        return CountScale(Scaled(decimals, min(self._digits, MOST_DIGITS), further), gain, is_exact=False)

    def _on_grid(self, floats: Binary | None, sample: Numbers) -> CountScale | None:
        """Recover the counts of an ADC, if a program scaled such counts and printed the result."""
        from ecgz.formats.arrays.grid import find_grid

        if self._distinct is None or 4 * len(self._distinct) > 3 * self.readings or self.peak > 1e30:
            return None
        grid = find_grid(np.unique(self._distinct.astype(f"f{floats.size if floats else 8}")))
        if grid is None:
            return None
        scale = CountScale(Binary(), grid.gain, grid.baseline)
        counts = scale.counts(sample)
        rules = list(self._grid_rules(floats, grid.gain, -grid.baseline / grid.gain + 0.0))
        shares = [misses(rule.digits(rule.predicted(counts)), sample).mean() for rule in rules]
        best = int(np.argmin(shares))
        return scale._replace(rule=rules[best]) if floats or shares[best] <= _MOST_MISSES else None

    def _grid_rules(self, floats: Binary | None, gain: float, offset: float) -> Iterator[Binary]:
        rounded = (
            (Printing.SIGNIFICANT, self._digits),
            (Printing.DECIMALS, min(self._decimals, MOST_DIGITS)),
        )
        for rule in [floats] if floats else [Binary(8, *each) for each in rounded]:
            step = float(f"{1 / gain:.15g}")
            yield rule._replace(divisor=gain, offset=offset)
            yield rule._replace(multiplier=step, offset=offset)
            yield rule._replace(multiplier=float(f"{1000 * step:.15g}"), divisor=1000.0, offset=offset)
