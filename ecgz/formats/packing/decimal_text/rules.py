"""The three rules by which a column's numbers follow from integers. spec/decimal-text.md defines them."""

from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats, Indices
from ecgz.kernels.decimal import NO_NUMBER, Decimals, parse_numbers

INVALID = -(2**31)  # the count of a cell that holds no number
MOST_DIGITS = 18
POWERS = 10 ** np.arange(MOST_DIGITS + 1, dtype=np.int64)
FROM_LEAD, FROM_ROW, FROM_COLUMN = range(3)


def decimals_of(integers: Indices, exponents: int | Indices) -> Decimals:
    filled = np.empty(len(integers), np.int32)
    filled[:] = exponents
    return Decimals(np.abs(integers).view(np.uint64), filled, (integers < 0).view(np.uint8))


class Scaled(NamedTuple):
    """A lead's count with the decimal mark moved. The remainder holds any further digits."""

    decimals: int = 0
    significant: int = 0
    most_further: int = 0

    @property
    def basis(self) -> int:
        return FROM_LEAD

    def further_digits(self, counts: Indices) -> Indices:
        digits = np.searchsorted(POWERS, np.abs(counts), side="right")
        return np.clip(self.significant - digits, 0, self.most_further)

    def numbers(self, counts: Indices, remainders: Indices) -> Decimals:
        if not self.most_further:
            return decimals_of(counts + remainders, -self.decimals)
        further = self.further_digits(counts)
        return decimals_of(counts * POWERS[further] + remainders, -self.decimals - further)


class Ramp(NamedTuple):
    """A counter or a clock: it rises by `rise` / `run` of its last digit in each row."""

    decimals: int = 0
    origin: int = 0
    rise: int = 0
    run: int = 1
    phase: int = 0
    modulus: int = 0  # 0: it does not wrap

    @property
    def basis(self) -> int:
        return FROM_ROW

    def integers(self, rows: Indices, remainders: Indices) -> Indices:
        integers = self.origin + (self.phase + rows * self.rise) // self.run + remainders
        return integers % self.modulus if self.modulus else integers

    def numbers(self, rows: Indices, remainders: Indices) -> Decimals:
        return decimals_of(self.integers(rows, remainders), -self.decimals)


class Printing(IntEnum):
    """Which digits of a binary float are printed."""

    SHORTEST = 0
    SHORTEST_AS_DOUBLE = 1
    SIGNIFICANT = 2
    DECIMALS = 3


class Binary(NamedTuple):
    """A float that a program computed and printed. The remainder is added to its bit pattern."""

    size: int = 8  # bytes
    printing: int = Printing.SHORTEST
    precision: int = 0
    basis: int = FROM_LEAD  # FROM_COLUMN + k: the integers of the ramp in column k
    origin: int = 0
    multiplier: float = 1.0
    divisor: float = 1.0
    offset: float = 0.0

    def patterns(self, values: Floats) -> Indices:
        with np.errstate(all="ignore"):
            return values.astype(f"f{self.size}").view(f"i{self.size}").astype(np.int64)

    def predicted(self, integers: Indices) -> Indices:
        with np.errstate(all="ignore"):
            start = (integers - self.origin).astype(np.float64).astype(f"f{self.size}").astype(np.float64)
            values = start * self.multiplier / self.divisor + self.offset
        return self.patterns(np.where(np.isfinite(values), values, 0))

    def numbers(self, integers: Indices, remainders: Indices) -> Decimals:
        return self.digits(self.predicted(integers) + remainders)

    def digits(self, patterns: Indices) -> Decimals:
        """Return the digits of the floats with these bit patterns, printing each distinct one only once."""
        distinct, places = np.unique(patterns.astype(f"i{self.size}"), return_inverse=True)
        values = distinct.view(f"f{self.size}")
        words = self._words(values)
        sizes = np.fromiter(map(len, words), np.int64, len(words))
        stops = np.cumsum(sizes)
        numbers = parse_numbers("".join(words).encode(), stops - sizes, stops, ord(".")).decimals
        return Decimals._make(field[places] for field in numbers)

    def _words(self, values: NDArray[Any]) -> list[str]:
        """Print floats by this rule. Infinities and NaN have no digits, so they parse as no number."""
        if self.printing == Printing.SHORTEST and self.size == 4:
            return [np.format_float_scientific(value, unique=True, trim="-") for value in values]
        if self.printing == Printing.SIGNIFICANT:
            return list(map(f"%.{self.precision - 1}e".__mod__, values.tolist()))
        if self.printing == Printing.DECIMALS:
            return [f"{value:.{self.precision}f}" if abs(value) < 1e18 else "" for value in values.tolist()]
        return list(map(repr, values.tolist()))


Rule: TypeAlias = Scaled | Ramp | Binary


def numbers_of(rule: Rule, integers: Indices, remainders: Indices) -> Decimals:
    numbers = rule.numbers(integers, remainders)
    if rule.basis == FROM_LEAD:
        numbers.signs[integers == INVALID] = NO_NUMBER
    return numbers
