"""`--codec hermite`: each QRS complex as its largest Hermite coefficients, after Sandryhaila and others.

The layout is in spec/paper-models.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.codecs.contract import Section, Sections
from ecgz.codecs.models.positions import read_positions, spaced, write_positions
from ecgz.errors import ArchiveError
from ecgz.hermite.expansion import covering_scale, expand, without_baseline
from ecgz.hermite.integer_basis import BASIS_BITS, integer_basis
from ecgz.kernels.integers import StreamReader, StreamWriter

_LEAST_HALF, _MOST_HALF = 4, 256  # samples to each side of the R peak
_MOST_ORDERS = 16  # the integer basis is too coarse in the tails of higher ones
_MOST_SCALES = 16
_MOST_COEFFICIENT = 1 << 15
_LIMIT = 1 << 28
_FADE_BITS = 12

_HALF_SECONDS = 0.08
_SCALE_SECONDS = np.geomspace(0.008, 0.026, 12)
_LAGRANGE = 0.13  # the cost of a bit in squared steps, as in the residual coder
_OWN_SCALE_BITS = 24  # about what a beat pays for leaving its lead's scale, and that scale's statistics


@dataclass(frozen=True)
class HermiteWindow:
    half: int
    orders: int
    widths: tuple[int, ...]  # each λ, in sixteenths of a sample

    @property
    def offsets(self) -> Indices:
        return np.arange(-self.half, self.half + 1)

    def functions(self, scale: int) -> Indices:
        """The Hermite functions within the window, fading smoothly to zero at its edges."""
        width, ramp = self.widths[scale], self.half // 4 + 1
        reach = max(self.half, 10 * width // 16)  # so far out that the grid does not bend the functions
        inside = np.minimum(self.half + 1 - abs(self.offsets), ramp)
        fade = (inside**2 * (3 * ramp - 2 * inside)) * 2**_FADE_BITS // ramp**3
        faded: Indices = (
            integer_basis(width, reach, self.orders)[:, reach + self.offsets] * fade
        ) >> _FADE_BITS
        return faded

    def contexts(self, is_own_scale: Indices) -> Indices:
        return (np.arange(self.orders) + _MOST_ORDERS * is_own_scale[:, None]).ravel()


@dataclass(frozen=True)
class HermiteLead:
    step: int  # in sixteenths of a count
    usual_scale: int
    scales: Indices  # for each beat
    coefficients: Indices  # (beats, orders); zero where one was not kept

    def write(self, writer: StreamWriter, window: HermiteWindow) -> None:
        writer.integers([self.step, self.usual_scale], signed=False)
        writer.integers(self.scales - self.usual_scale)
        writer.integers(self.coefficients, window.contexts(np.sign(abs(self.scales - self.usual_scale))))

    @classmethod
    def read(cls, reader: StreamReader, window: HermiteWindow, count: int) -> "HermiteLead":
        step, usual_scale = map(int, reader.integers(2, signed=False))
        offsets = reader.integers(count)
        scales = usual_scale + offsets
        values = reader.integers(count * window.orders, window.contexts(np.sign(abs(offsets))))
        is_in_range = (scales >= 0).all() and (scales < len(window.widths)).all()
        if not is_in_range or step > _LIMIT or (abs(values) > _MOST_COEFFICIENT).any():
            raise ArchiveError("the Hermite section has a value out of range")
        return cls(step, usual_scale, scales, values.reshape(count, window.orders))


@dataclass(frozen=True)
class HermiteModel:
    positions: Indices
    window: HermiteWindow
    leads: tuple[HermiteLead, ...]

    @cached_property
    def codewords(self) -> Indices:
        return np.full(len(self.positions), -1, np.int64)

    def codebook_waveforms(self) -> Floats:
        return np.empty((0, len(self.leads), 0))

    def render(self, start: int, stop: int) -> Samples:
        half = self.window.half
        near = slice(*np.searchsorted(self.positions, [start - half, stop + half]))
        places = self.positions[near, None] + self.window.offsets - start + 2 * half
        signal = np.zeros((len(self.leads), stop - start + 4 * half), np.int64)
        for row, lead in zip(signal, self.leads, strict=True):
            for scale in np.unique(lead.scales[near]):
                chosen = lead.scales[near] == scale
                sums = lead.coefficients[near][chosen] @ self.window.functions(scale)
                np.add.at(row, places[chosen], (sums * lead.step + (1 << (BASIS_BITS - 1))) >> BASIS_BITS)
        return signal[:, 2 * half : -2 * half].clip(-_LIMIT, _LIMIT).astype(np.int32)


def load(sections: Sections, leads: int, length: int, fs: float) -> HermiteModel:
    reader = StreamReader(sections.get(Section.HERMITE, b""))
    half, orders, scales = map(int, reader.integers(3, signed=False))
    if not (_LEAST_HALF <= half <= _MOST_HALF and 1 <= orders <= min(_MOST_ORDERS, 2 * half)):
        raise ArchiveError("the Hermite section has a window out of range")
    widths = tuple(reader.integers(min(scales, _MOST_SCALES), signed=False).tolist())
    if scales > _MOST_SCALES or not all(16 <= width <= 6 * half for width in widths):
        raise ArchiveError("the Hermite section has a scale out of range")
    window = HermiteWindow(half, orders, widths)
    positions = read_positions(sections.get(Section.PERIOD, b""), length, half)
    return HermiteModel(
        positions, window, tuple(HermiteLead.read(reader, window, len(positions)) for _ in range(leads))
    )


def fit(
    samples: Samples,
    positions: Indices,
    fs: float,
    distortion: Floats | None,
    codebook_size: int | None = None,
) -> Sections:
    """Fit the model and write its sections. `distortion` is each lead's acceptable RMS error in counts."""
    window = _window_for(fs)
    positions = spaced(positions, window.half)
    if len(positions) == 0:
        return {}
    writer = StreamWriter()
    writer.integers([window.half, window.orders, len(window.widths)], signed=False)
    writer.integers(window.widths, signed=False)
    for number, lead in enumerate(samples):
        complexes = without_baseline(16.0 * lead.take(positions[:, None] + window.offsets, mode="clip"))
        step = _step(complexes, 0 if distortion is None else 16 * distortion[number])
        _fit_lead(complexes, window, step).write(writer, window)
    return {Section.PERIOD: write_positions(positions), Section.HERMITE: writer.finish()}


def _window_for(fs: float) -> HermiteWindow:
    half = min(max(round(_HALF_SECONDS * fs), 8), _MOST_HALF)
    scales = np.maximum(_SCALE_SECONDS * half / _HALF_SECONDS, covering_scale(2 * half + 1))
    widths = np.unique(np.rint(16 * scales).astype(int))
    return HermiteWindow(half, min(_MOST_ORDERS, half + 2), tuple(widths.tolist()))


def _step(complexes: Floats, distortion: float) -> int:
    """The coefficients' step: near the residual's, but no finer than the papers' error of 5 to 10% needs."""
    sizes = np.linalg.norm(complexes, axis=1)
    step = max(5 * distortion, 0.05 * float(np.median(sizes)), 4 * sizes.max() / _MOST_COEFFICIENT, 16)
    return round(min(step, _LIMIT))


def _fit_lead(complexes: Floats, window: HermiteWindow, step: int) -> HermiteLead:
    """Expand a lead's complexes at one scale, or at its own for each beat that gains enough by that."""
    trials, costs = [], []
    for scale, width in enumerate(window.widths):
        exact = expand(complexes, width / 16).coefficients[:, : window.orders] / step
        kept = np.where(abs(exact) > 0.7, np.rint(exact), 0).clip(-_MOST_COEFFICIENT, _MOST_COEFFICIENT)
        error = complexes / step - kept @ (window.functions(scale) / (1 << BASIS_BITS))
        trials.append(kept.astype(np.int32))
        costs.append(
            (error**2).sum(axis=1) / _LAGRANGE + (2 * (kept != 0) + np.log2(1 + abs(kept))).sum(axis=1)
        )
    usual = int(np.sum(costs, axis=1).argmin())
    costs[usual] -= _OWN_SCALE_BITS
    scales = np.argmin(costs, axis=0)
    return HermiteLead(step, usual, scales, np.array(trials)[scales, np.arange(len(scales))].astype(np.int64))
