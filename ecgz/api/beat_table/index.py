"""The beat index as a user sees it: a few Hermite coefficients for each beat of a record."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecgz.api.beat_table import similarity
from ecgz.arrays import Floats, Indices, Mask, Singles
from ecgz.errors import OptionError
from ecgz.hermite import checks, complexes
from ecgz.hermite.functions import hermite_functions
from ecgz.record import Signal

NEAREST_BEAT = 2.0  # seconds within which a time stands for a beat


@dataclass(frozen=True, eq=False, repr=False)
class BeatIndex:
    """Arrays with a row for each beat, in order of time.

    A complex is Σ coefficients[n]·φn(t − shift, scale) in its lead's units, with t in milliseconds from
    the R peak and the baseline removed. Its coefficients are NaN if it is flat or has invalid samples.
    """

    signals: tuple[Signal, ...]  # of the record
    fs: float
    sample: Indices  # each R peak
    lead: Indices  # the number of the signal that is described
    codeword: Indices  # in the codebook of the beat's span, or −1
    scale: Floats  # λ, in milliseconds
    shift: Floats  # τ, in milliseconds
    wide: Mask
    coefficients: Singles  # (beats, 10); all but the largest are 0
    _follows_break: Mask | None = None  # a gap or another record lies before the beat

    def __len__(self) -> int:
        return len(self.sample)

    def __repr__(self) -> str:
        return f"<ecgz.BeatIndex: {len(self)} beats>"

    @cached_property
    def time(self) -> Floats:
        """Return each R peak's time in seconds."""
        return self.sample / self.fs

    @cached_property
    def rr(self) -> Floats:
        """Seconds since the beat before; NaN for the first, and for the first after a break."""
        rr: Floats = np.diff(self.sample, prepend=np.nan) / self.fs
        return rr if self._follows_break is None else np.where(self._follows_break, np.nan, rr)

    def complexes(self, times: ArrayLike | None = None, rows: Any = slice(None)) -> Floats:
        """The complexes that the coefficients rebuild, (beats, times).

        `times` are milliseconds from the R peak: by default from −100 to 100 in steps of 4.
        """
        at = complexes.TIMES if times is None else checks.finite(times, "the times").ravel()
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        bases, numbers = np.unique(self.scale[chosen] + 1j * self.shift[chosen], return_inverse=True)
        rebuilt = np.empty((len(chosen), len(at)))
        for number, basis in enumerate(bases):
            functions = hermite_functions(at - basis.imag, self.coefficients.shape[1], basis.real)
            rebuilt[numbers == number] = self.coefficients[chosen[numbers == number]] @ functions.T
        return rebuilt

    def row_at(self, seconds: float) -> int:
        """The row of the beat nearest to a time."""
        gaps = abs(self.time - float(checks.finite(seconds, "the time")))
        if not gaps.min(initial=np.inf) <= NEAREST_BEAT:
            raise OptionError(f"there is no beat within {NEAREST_BEAT:g} s of {seconds:g} s")
        return int(gaps.argmin())

    def shape(self, row: int) -> similarity.Shape:
        """One beat, to compare others with."""
        if np.isnan(self.coefficients[row, 0]):
            raise OptionError(f"the beat at {self.time[row]:.3f} s is flat or has invalid samples")
        signal = self.signals[self.lead[row]]
        coefficients = self.coefficients[row] * similarity.unit_size(signal)
        return similarity.Shape.of(signal, float(self.scale[row]), coefficients)

    def distances(self, shape: similarity.Shape) -> Floats:
        """Return how far each beat is from a shape, as a share of its norm; NaN in an unlike lead."""
        sizes = [similarity.unit_size(one) if shape.is_like(one) else np.nan for one in self.signals]
        coefficients = self.coefficients * np.array(sizes, np.float32)[self.lead, None]
        return shape.distances(self.scale, coefficients)

    def most_like(self, row: int, top: int = 10) -> tuple[Indices, Floats]:
        """The rows of the beats most like this one, and their distances: itself, then nearest first."""
        distances = self.distances(self.shape(row))
        distances[row] = -1
        rows = similarity.nearest(distances, top)
        return rows, np.maximum(distances[rows], 0)
