"""Sums over a signal and its error, from which every measure and every check of a bound follows."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats, Indices
from ecgz.record import Signal


class Errors(NamedTuple):
    """The measures of one signal; None where one is undefined."""

    prd: float | None
    prdn: float | None
    nmae: float | None
    rms_uv: float | None
    max_error_uv: float | None

    @classmethod
    def unknown(cls) -> "Errors":
        return cls(None, None, None, None, None)

    @classmethod
    def of_exact(cls, signal: Signal) -> "Errors":
        """Return the errors of a signal that is neither flat nor empty, and is kept exactly."""
        return _EXACT_VOLTAGE if signal.microvolts_per_count else _EXACT_OTHER


_EXACT_VOLTAGE, _EXACT_OTHER = Errors(0.0, 0.0, 0.0, 0.0, 0.0), Errors(0.0, 0.0, 0.0, None, None)


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _square_sum(values: Floats) -> float:
    return float(np.einsum("i,i", values, values))  # not BLAS, whose sums depend on its threads


@dataclass
class Accumulator:
    """Sums over a signal's valid samples and their errors, in counts from its baseline."""

    count: int = 0
    mean: float = 0.0
    spread: float = 0.0  # the sum of squares about the mean
    lowest: float = math.inf
    highest: float = -math.inf
    square_error: float = 0.0
    max_error: float = 0.0
    _worst_second: float = 0.0  # the largest mean square error among the seconds known to be complete
    _open_seconds: dict[int, tuple[float, float]] = field(default_factory=dict)  # (square error, count)

    @classmethod
    def of(cls, values: Floats) -> "Accumulator":
        if not len(values):
            return cls()
        lowest, highest = float(values.min()), float(values.max())
        mean = float(values.mean()) if lowest < highest else lowest
        return cls(len(values), mean, _square_sum(values - mean), lowest, highest)

    def note_errors(self, errors: Floats) -> None:
        self.square_error += _square_sum(errors)
        self.max_error = max(self.max_error, float(errors.max(initial=0)), -float(errors.min(initial=0)))

    def note_seconds(self, seconds: Floats, squares: Floats, counts: Indices) -> None:
        """Add the square errors and valid samples of successive seconds; the outer two may be parts."""
        self.square_error += float(squares.sum())
        inner = squares[1:-1] / np.maximum(counts[1:-1], 1)
        self._worst_second = max(self._worst_second, float(inner.max(initial=0)))
        for edge in {0, len(seconds) - 1}:
            self._add_to_second(int(seconds[edge]), squares[edge], counts[edge])

    def _add_to_second(self, second: int, square_error: float, count: float) -> None:
        before = self._open_seconds.get(second, (0.0, 0.0))
        self._open_seconds[second] = (before[0] + square_error, before[1] + count)

    def merge(self, other: "Accumulator") -> None:
        if not other.count:
            return
        count, step = self.count + other.count, other.mean - self.mean
        self.spread += other.spread + step * step * self.count * other.count / count
        self.mean += step * (other.count / count)
        self.count = count
        self.lowest, self.highest = min(self.lowest, other.lowest), max(self.highest, other.highest)
        self.square_error += other.square_error
        self.max_error = max(self.max_error, other.max_error)
        self._worst_second = max(self._worst_second, other._worst_second)
        for second, sums in other._open_seconds.items():
            self._add_to_second(second, *sums)

    @property
    def energy(self) -> float:
        return self.spread + self.count * self.mean**2

    @property
    def rms_error(self) -> float:
        return math.sqrt(self.square_error / max(1, self.count))

    @property
    def worst_second(self) -> float:
        """The largest RMS error of any second."""
        edges = (square_error / count for square_error, count in self._open_seconds.values() if count)
        return math.sqrt(max([self._worst_second, *edges]))

    def errors(self, signal: Signal) -> Errors:
        if not self.count:
            return Errors.unknown()
        norm, microvolts = math.sqrt(self.square_error), signal.microvolts_per_count
        measures = (
            _percent(norm, math.sqrt(self.energy)),
            _percent(norm, math.sqrt(self.spread)),
            _percent(self.max_error, self.highest - self.lowest),
            microvolts and self.rms_error * microvolts,
            microvolts and self.max_error * microvolts,
        )
        return Errors(*(each if each is not None and math.isfinite(each) else None for each in measures))


def second_starts(first: int, count: int, fs: float) -> Indices:
    """Find where seconds begin among `count` samples. Sample i lies in second floor((first + i) / fs)."""
    if fs <= 1:
        return np.arange(count)
    seconds = np.arange(math.floor(first / fs) + 1, math.floor((first + count - 1) / fs) + 1)
    starts = np.ceil(seconds * fs).astype(np.int64)
    starts -= (starts - 1) / fs >= seconds  # the product may have been rounded across a whole number
    starts += starts / fs < seconds
    return np.concatenate([[0], starts - first])
