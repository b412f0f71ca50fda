"""Period normalisation: every cycle from one R peak to the next is resampled to the length of the longest."""

import math
from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Floats, Indices
from ecgz.codecs.models.vq.model import MARGIN, MOST_PERIOD

_LONGEST_CYCLE = 2.5  # seconds; a longer segment is a stretch with no beats
_FILTER_REACH = 12  # samples at the lower rate: ten for SciPy's filter, and two for a codeword's margin


@dataclass(frozen=True)
class Cycles:
    """The segments that run from one R peak to the next."""

    edges: Indices  # of all segments
    numbers: Indices  # which segments are cycles
    period: int

    @classmethod
    def between(cls, positions: Indices, length: int, fs: float) -> "Cycles":
        periods = np.diff(positions)
        is_cycle = periods <= _LONGEST_CYCLE * fs
        period = int(periods[is_cycle].max(initial=1))
        return cls(np.r_[0, positions, length], 1 + np.flatnonzero(is_cycle), min(period, MOST_PERIOD))

    @property
    def steps(self) -> Indices:
        return np.arange(self.period + MARGIN) - 1

    def cut(self, lead: Indices) -> Floats:
        """Return each cycle at the one period, by polyphase interpolation and decimation."""
        from scipy.signal import resample_poly  # slow to import, and no decoder needs it

        starts, lengths = self.edges[self.numbers], np.diff(self.edges)[self.numbers]
        vectors = np.empty((len(starts), self.period + MARGIN))
        for length in np.unique(lengths).tolist():
            # The filter runs in on the neighbours, from a sample that both rates have.
            common = length // math.gcd(length, self.period)
            before = common * math.ceil(_FILTER_REACH * max(length / self.period, 1) / common)
            after = math.ceil(_FILTER_REACH * max(length / self.period, 1))
            waves = lead.take(
                starts[lengths == length, None] + np.arange(-before, length + after), mode="clip"
            )
            resampled = resample_poly(waves.astype(float), self.period, length, axis=1, padtype="mean")
            vectors[lengths == length] = resampled[:, before * self.period // length + self.steps]
        return vectors

    @property
    def knot_shares(self) -> Floats:
        """The shares of a cycle's first and second knot in its baseline."""
        return np.stack([1 - self.steps / self.period, self.steps / self.period])

    def baseline(self, knots: Floats) -> Floats:
        lines: Floats = np.stack([knots[self.numbers], knots[self.numbers + 1]], axis=1) @ self.knot_shares
        return lines

    def at_knots(self, estimates: Floats, reliability: Floats) -> Floats:
        """The weighted mean of what the cycles on a knot's two sides say of it; 0 where there is neither.

        Each cycle has an opinion on its first and its second knot.
        """
        knots = (self.numbers[:, None] + np.arange(2)).ravel()
        sums = np.bincount(knots, (estimates * reliability[:, None]).ravel(), len(self.edges))
        return sums / np.maximum(np.bincount(knots, reliability.repeat(2), len(self.edges)), 1e-300)
