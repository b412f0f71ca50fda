"""One lead's tolerance in a range of samples, in the form in which trials are measured against it."""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from ecgz.arrays import Floats, Indices, Mask, Samples
from ecgz.codecs.contract import Tolerance
from ecgz.codecs.wavelet.block import substitute_of
from ecgz.kernels.wavelet.encoder.local_bounds import NO_MAX_ERROR, TrialErrors, keep_local_bounds
from ecgz.record import Signal

_LARGEST_STEP = (1 << 28) - 1


class Limits:
    """A lead's bounds over `length` samples from sample `start` of its track. Gaps have no error."""

    def __init__(
        self, tolerance: Tolerance, lead: Signal, start: int, length: int, gaps: Mask | None
    ) -> None:
        self.tolerance, self.lead, self._gaps = tolerance, lead, gaps
        self._start, self._length = start, length
        self.count = length - (0 if gaps is None else int(gaps.sum()))
        self._substitute = substitute_of(lead)
        self._slack = self._substitute is not None  # a value on the invalid code moves by one more count

    def within(self, part: slice) -> "Limits":
        """The limits of a part. Where it cuts a second, its own share of that must keep the bound."""
        if part.stop - part.start == self._length:
            return self
        gaps = None if self._gaps is None else self._gaps[part]
        return Limits(self.tolerance, self.lead, self._start + part.start, part.stop - part.start, gaps)

    @property
    def is_bounded(self) -> bool:
        return self.tolerance.rms is not None or self.tolerance.max_error is not None

    @property
    def allowed(self) -> float:
        """The sum of squared errors that the overall bound allows."""
        return math.inf if self.tolerance.rms is None else self.count * self.tolerance.rms**2

    @property
    def largest(self) -> int | None:
        """The largest error that is safe before the invalid code is avoided."""
        most = self.tolerance.max_error
        return None if most is None else max(most - self._slack, 0)

    @cached_property
    def step(self) -> int:
        """The step of corrections: small enough that they can bring every error within both local bounds."""
        bounds = [_LARGEST_STEP, self.largest]
        if self.tolerance.second_rms is not None:
            bounds.append(max(int(self.tolerance.second_rms) - self._slack, 0))
        least = min(bound for bound in bounds if bound is not None)
        return min(least + least // 2 + 1, _LARGEST_STEP)

    def without_gaps(self, errors: Samples) -> Samples:
        return errors if self._gaps is None else np.where(self._gaps, np.int32(0), errors)

    def shift(self, errors: Mapping[int, Samples]) -> Samples | None:
        """Return what the lead is to be moved by, given the errors of the leads before it."""
        if self.tolerance.follows is None or (number := self.tolerance.follows[0]) not in errors:
            return None
        shift: Samples = np.rint(self.tolerance.follows[1] * errors[number]).astype(np.int32)
        return shift

    def measure(self, decoded: Samples, source: Samples, feedback: Samples | None = None) -> TrialErrors:
        """Measure a trial. Errors at or near a local bound are subtracted from `feedback`, in sixteenths."""
        return keep_local_bounds(decoded, source, self._gaps, self._bounds, self._seconds, feedback)

    @cached_property
    def _bounds(self) -> Indices:
        lead, most = self.lead, self.tolerance.max_error
        moved = (0, 0) if self._substitute is None else (lead.invalid, self._substitute)
        return np.array(
            [lead.lowest, lead.highest, *moved, NO_MAX_ERROR if most is None else most, self.step], np.int64
        )

    @cached_property
    def _seconds(self) -> tuple[Indices, Floats]:
        """The edges of the range's seconds, and the squared error that each second may have."""
        edges = _second_edges(self.tolerance.first_sample + self._start, self._length, self.lead.fs)
        if self.tolerance.second_rms is None:
            return edges, np.full(len(edges) - 1, np.inf)
        missing = 0 if self._gaps is None else np.add.reduceat(self._gaps, edges[:-1], dtype=np.int64)
        return edges, (edges[1:] - edges[:-1] - missing) * float(self.tolerance.second_rms) ** 2


@lru_cache(maxsize=16)  # the leads of a block share them
def _second_edges(first: int, length: int, fs: float) -> Indices:
    # A second begins within a sample of a multiple of the rate; only there is the exact rule asked.
    if fs > 4:
        multiples = np.arange(first // fs, (first + length) // fs + 2) * fs
        near = (multiples[:, None] // 1 + np.arange(-1, 3)).astype(np.int64).ravel() - first
    else:
        near = np.arange(length)
    near = near[(near > 0) & (near < length)]
    begins = np.floor((first + near) / fs) != np.floor((first + near - 1) / fs)
    return np.concatenate([[0], near[begins], [length]])
