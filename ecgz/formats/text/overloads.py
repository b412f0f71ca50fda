"""Sets aside an instrument's codes for an overload, such as 9.9E37, which would flatten a lead's counts."""

import copy
import math

import numpy as np

from ecgz.formats.outliers import MOST_CODES, overload_limit
from ecgz.formats.packing.decimal_text.scales import CountScale, NumberStatistics, sample_of
from ecgz.kernels.decimal import Numbers


class LeadStatistics:
    """The statistics of a lead's numbers, and from the first huge one on, also those of the others."""

    def __init__(self, *, finds_overloads: bool) -> None:
        self._all, self._may_have_overloads = NumberStatistics(), finds_overloads
        self._others: NumberStatistics | None = None
        self._limit, self._huge = math.inf, set[float]()

    def add(self, numbers: Numbers) -> None:
        if self._may_have_overloads:
            self._add_others(numbers)
        self._all.add(numbers)

    def _add_others(self, numbers: Numbers) -> None:
        if math.isinf(self._limit):
            self._limit = overload_limit(sample_of(numbers).values)
        is_huge = (np.abs(numbers.values) > self._limit) & numbers.are_readings
        self._huge.update(np.unique(numbers.values[is_huge]).tolist())
        if len(self._huge) > MOST_CODES:
            self._may_have_overloads, self._others = False, None
        elif self._huge:
            self._others = self._others or copy.copy(self._all)
            self._others.add(numbers.chosen(~is_huge))

    def settled(self) -> tuple[NumberStatistics, CountScale]:
        """Return the statistics and the scale: without the huge numbers, if those make the counts coarser."""
        scale = self._all.scale()
        if self._others is None or abs((finer := self._others.scale()).gain) <= abs(scale.gain):
            return self._all, scale
        return self._others, finer._replace(overloads=tuple(sorted(self._huge)))
