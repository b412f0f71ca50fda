"""Expands a residual that is stored at the full rate only around each QRS complex (bimodal compression)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.formats.packing.scp_lead import Zone


class Decimation(NamedTuple):
    """Outside the protected ranges of a lead, each stored value is the mean of `factor` samples."""

    factor: int
    length: int
    protected: Sequence[range]  # in order, and not overlapping

    def _stretches(self) -> Iterator[tuple[int, int]]:
        """Yield for each stretch its number of means, and of the samples that follow them as they are."""
        reached = 0
        for area in *self.protected, range(self.length, self.length):
            means, rest = divmod(area.start - reached, self.factor)
            yield means, rest + len(area)
            reached = area.stop

    @property
    def stored_count(self) -> int:
        return sum(map(sum, self._stretches()))

    def expanded(self, stored: NDArray[np.int64], zones: Sequence[Zone]) -> NDArray[np.int64]:
        """Interpolate and smooth the stored values, sparing the true steps at the ends of the zones."""
        parts, taken = list[NDArray[np.int64]](), 0
        for means, plain in self._stretches():
            parts += self._interpolated(stored[taken : taken + means]), stored[taken + means :][:plain]
            taken += means + plain
        residual = np.concatenate(parts)
        is_free = np.ones(self.length, bool)
        for area in self.protected:
            is_free[area.start : area.stop] = False
        for zone in zones:
            for edge in zone.start, zone.start + zone.length:
                is_free[max(edge - 1, 0) : edge + 1] = False
        sums = residual[:-2] + residual[1:-1] + residual[2:]
        np.copyto(residual[1:-1], np.sign(sums) * ((np.abs(sums) + 1) // 3), where=is_free[1:-1])
        return residual

    def _interpolated(self, means: NDArray[np.int64]) -> NDArray[np.int64]:
        """Put each mean in the middle of its samples, with straight lines between, cut towards zero."""
        if not len(means):
            return means
        places = np.arange(len(means) * self.factor) - self.factor // 2
        before, way = np.divmod(places.clip(0, (len(means) - 1) * self.factor), self.factor)
        sums = means[before] * (self.factor - way) + means[np.minimum(before + 1, len(means) - 1)] * way
        line: NDArray[np.int64] = np.sign(sums) * (np.abs(sums) // self.factor)
        return line
