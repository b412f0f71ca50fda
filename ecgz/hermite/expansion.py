"""Evenly sampled complexes as sums of Hermite functions. Time is in samples from the window's middle."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgz.arrays import Floats, Indices
from ecgz.errors import OptionError
from ecgz.hermite import checks
from ecgz.hermite.discrete import basis, inverse_transform
from ecgz.hermite.functions import hermite_functions

_END_SHARE = 12  # the baseline runs through the means of a window's first and last twelfth


@dataclass(frozen=True, eq=False)
class Expansion:
    """Σ coefficients[n]·φn(t − shift, scale), for one complex or for many along the leading axes."""

    coefficients: Floats
    scale: Floats  # λ or δ, in samples
    shift: Floats  # τ, in samples

    @property
    def count(self) -> Indices:
        """Return how many coefficients are not zero."""
        return np.asarray(np.count_nonzero(self.coefficients, axis=-1))

    @property
    def l1_norm(self) -> Floats:
        return np.asarray(abs(self.coefficients).sum(axis=-1))

    def keep(self, count: ArrayLike) -> "Expansion":
        """A copy with all but the `count` largest coefficients set to zero."""
        return replace(self, coefficients=np.where(largest(self.coefficients, count), self.coefficients, 0))

    def at_roots(self) -> Floats:
        """The signal at shift + scale × `hermite_roots`: exact if no coefficient was dropped."""
        return inverse_transform(self.coefficients) / np.sqrt(self.scale)[..., None]

    def samples(self) -> Floats:
        """The signal at the window's own, evenly spaced samples."""
        length = self.coefficients.shape[-1]
        samples = np.empty_like(self.coefficients)
        for scale, shift, chosen in _groups(self.scale, self.shift):
            functions = hermite_functions(window_times(length) - shift, length, scale)
            samples[chosen] = self.coefficients[chosen] @ functions.T
        return samples


def expand(samples: ArrayLike, scale: ArrayLike | None = None, shift: ArrayLike = 0.0) -> Expansion:
    """Resample each window by sinc interpolation at shift + scale × the Hermite roots, and transform it.

    The default scale, Vulaj's standard transform, puts the outermost roots on the window's ends.
    """
    samples = checks.rows(samples, "the samples")
    length = samples.shape[-1]
    scales = checks.positive(covering_scale(length) if scale is None else scale, "the scale")
    scales = _for_each(scales, samples, "the scale")
    shifts = _for_each(checks.finite(shift, "the shift"), samples, "the shift")
    coefficients = np.empty_like(samples)
    for one_scale, one_shift, chosen in _groups(scales, shifts):
        coefficients[chosen] = samples[chosen] @ expansion_matrix(length, one_scale, one_shift)
    return Expansion(coefficients, scales, shifts)


def fourier_coefficients(samples: ArrayLike) -> NDArray[np.complex128]:
    """The unitary Fourier transform, whose ℓ1 norm compares with that of an `Expansion`."""
    return np.fft.fft(checks.rows(samples, "the samples"), norm="ortho")


def without_baseline(windows: Floats) -> Floats:
    """Return each window less the straight line between the means of its two ends."""
    length = windows.shape[-1]
    ends = max(1, length // _END_SHARE)
    windows = windows - windows[..., :1]  # a flat line then gives zeros exactly
    first, last = windows[..., :ends].mean(axis=-1), windows[..., -ends:].mean(axis=-1)
    ramp = (np.arange(length) - (ends - 1) / 2) / max(1, length - ends)
    level: Floats = first[..., None] + (last - first)[..., None] * ramp
    return windows - level


def covering_scale(length: int) -> float:
    """The scale that puts the outermost Hermite roots on the window's ends."""
    return float((length - 1) / 2 / basis(length).roots[-1]) if length > 1 else 1.0


def window_times(length: int) -> Floats:
    return np.arange(length, dtype=np.float64) - (length - 1) / 2


def expansion_matrix(length: int, scale: float, shift: float) -> Floats:
    """The analysis matrix, (samples, orders). It keeps the energy if the roots resolve the window."""
    parts = basis(length)
    matrix: Floats = np.sinc(window_times(length)[:, None] - shift - scale * parts.roots) @ parts.analysis
    return matrix * float(np.sqrt(scale))


def largest(coefficients: NDArray[np.inexact], count: ArrayLike) -> NDArray[np.bool_]:
    """A mask of the `count` largest magnitudes in each row; of equal ones, the first."""
    counts = _for_each(checks.finite(count, "the count"), coefficients, "the count")
    if (counts < 0).any():
        raise OptionError("the count must be 0 or more")
    ranks = np.argsort(np.argsort(-np.abs(coefficients), axis=-1, kind="stable"), axis=-1)
    return ranks < counts[..., None]


def _for_each(values: Floats, windows: NDArray[np.inexact], name: str) -> Floats:
    try:
        return np.broadcast_to(values, windows.shape[:-1]).copy()
    except ValueError:
        raise OptionError(f"{name} must be one number, or one for each complex") from None


def _groups(scales: Floats, shifts: Floats) -> list[tuple[float, float, NDArray[np.bool_]]]:
    """The complexes that share a scale and a shift, and so a matrix."""
    pairs = scales + 1j * shifts
    return [(pair.real, pair.imag, pairs == pair) for pair in np.unique(pairs)]
