"""Measures one lead's errors against its tolerance, and finds the corrections that keep the local bounds."""

import math
from functools import cached_property

import numpy as np

from ecgz.arrays import Floats, Indices, Mask, Samples
from ecgz.codecs.contract import Tolerance
from ecgz.record import Signal

_LARGEST_STEP = (1 << 28) - 1


class Limits:
    """Errors are zero in gaps. `start` is the span's place in its track."""

    def __init__(
        self, tolerance: Tolerance, lead: Signal, start: int, length: int, gaps: Mask | None
    ) -> None:
        self.tolerance, self.gaps, self._length = tolerance, gaps, length
        self._first, self._fs = tolerance.first_sample + start, lead.fs
        self.count = length - (0 if gaps is None else int(gaps.sum()))
        # A value that lands on the invalid code moves by one more count.
        self.slack = int(lead.invalid is not None and lead.lowest <= lead.invalid <= lead.highest)

    @property
    def is_bounded(self) -> bool:
        return self.tolerance.rms is not None or self.tolerance.max_error is not None

    @property
    def largest(self) -> int | None:
        most = self.tolerance.max_error
        return None if most is None else max(most - self.slack, 0)

    @property
    def step(self) -> int:
        """Of corrections: small enough that they can bring every error within both local bounds."""
        bounds = [_LARGEST_STEP, self.largest]
        if self.tolerance.second_rms is not None:
            bounds.append(max(int(self.tolerance.second_rms) - self.slack, 0))
        least = min(bound for bound in bounds if bound is not None)
        return min(least + least // 2 + 1, _LARGEST_STEP)

    def errors(self, decoded: Samples, source: Samples) -> Floats:
        errors: Floats = np.subtract(decoded, source, dtype=np.float64)
        if self.gaps is not None:
            errors[self.gaps] = 0
        return errors

    def rms_ratio(self, errors: Floats) -> float:
        """Over 1 if the overall bound is broken."""
        if self.tolerance.rms is None:
            return 0.0
        rms = math.sqrt(float(errors @ errors) / max(self.count, 1))
        return rms / self.tolerance.rms if self.tolerance.rms else math.inf if rms else 0.0

    def hold(self, errors: Floats) -> bool:
        most = self.tolerance.max_error
        if most is not None and np.abs(errors).max() > most:
            return False
        return self.rms_ratio(errors) <= 1 and not self.loud_seconds(errors)

    def loud_seconds(self, errors: Floats) -> list[tuple[slice, float]]:
        """The seconds that break their bound, each with the squared error that it may have."""
        if self.tolerance.second_rms is None:
            return []
        edges, counts = self._seconds
        allowed = counts * self.tolerance.second_rms**2
        loud = np.flatnonzero(np.add.reduceat(errors * errors, edges[:-1]) > allowed)
        return [(slice(edges[second], edges[second + 1]), float(allowed[second])) for second in loud]

    def corrections(self, errors: Floats) -> tuple[Indices, Floats]:
        """Where to correct, and by how many steps."""
        values, step = np.zeros(0), self.step
        places = np.zeros(0, np.int64)
        if self.largest is not None:
            places = np.flatnonzero(np.abs(errors) > self.largest)
            values = -np.sign(errors[places]) * np.ceil((np.abs(errors[places]) - self.largest) / step)
        if not self.loud_seconds(errors):
            return places, values
        left = errors.copy()
        left[places] += step * values
        for second, allowed in self.loud_seconds(left):
            self._quieten(left[second], allowed)
        places = np.flatnonzero(left != errors)
        return places, (left[places] - errors[places]) / step

    def _quieten(self, errors: Floats, allowed: float) -> None:
        """Correct the largest errors of a second, as few as will do."""
        order = np.argsort(-np.abs(errors), kind="stable")
        rounded = errors[order] - self.step * np.rint(errors[order] / self.step)
        before, after = ((np.abs(values) + self.slack) ** 2 for values in (errors[order], rounded))
        enough = np.searchsorted(np.cumsum(before - after), before.sum() - allowed) + 1
        errors[order[:enough]] = rounded[:enough]

    @cached_property
    def _seconds(self) -> tuple[Indices, Indices]:
        """Where each second begins, then the length; and how many valid samples each has."""
        numbers = np.floor((self._first + np.arange(self._length)) / self._fs)
        edges = np.r_[0, np.flatnonzero(numbers[1:] != numbers[:-1]) + 1, self._length]
        missing = 0 if self.gaps is None else np.add.reduceat(self.gaps, edges[:-1], dtype=np.int64)
        return edges, np.diff(edges) - missing
