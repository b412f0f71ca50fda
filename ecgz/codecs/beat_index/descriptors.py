"""A run of beats as the index holds them, and the Hermite analysis that gives it."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats, Indices, Mask, Samples, Singles
from ecgz.hermite import complexes
from ecgz.hermite.functions import hermite_functions
from ecgz.kernels import beat_index as kernels

SCALES: Floats = np.array([7, 8.5, 10.5, 13, 16, 20, 25, 31])  # λ, in milliseconds
HIGHEST_RATE = 32768  # Hz; what is faster is no ECG, and would need a large resampler


class Descriptors(NamedTuple):
    """The beats of one lead of a span."""

    lead: int
    step_code: int
    peaks: Indices  # in samples from the span's start
    codewords: Indices
    rows: Samples  # with the columns of kernels.beat_index

    @property
    def step(self) -> float:
        """Return what 1 in a coefficient is worth, in counts·√ms."""
        return float(2 ** (self.step_code / 4 - 2))


def describe(
    samples: Samples, gaps: Mask | None, lead: int, fs: float, peaks: Indices, codewords: Indices
) -> Descriptors:
    """Describe the beats at `peaks` in one lead. A complex that touches a gap gets no coefficients."""
    step_code, rows = kernels.describe(
        np.ascontiguousarray(samples), gaps, peaks, codewords, _resampler(fs), _basis()
    )
    return Descriptors(lead, step_code, peaks, codewords, rows)


@lru_cache(maxsize=16)
def _resampler(fs: float) -> kernels.BandedMatrix:
    return kernels.BandedMatrix.of(complexes.resampler(fs).astype(np.float32))


@cache
def _basis() -> Singles:
    """The analysis functions, (scales, orders, times), at every time that a shifted complex reaches."""
    times = complexes.PERIOD * (np.arange(kernels.TIMES) - complexes.LENGTH // 2 - kernels.MOST_SHIFT)
    functions = hermite_functions(times, kernels.ORDERS, SCALES[:, None]).transpose(0, 2, 1)
    return np.ascontiguousarray(complexes.PERIOD * functions, np.float32)
