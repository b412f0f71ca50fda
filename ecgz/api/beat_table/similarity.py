"""The distance between QRS complexes, from their Hermite coefficients alone.

The functions of one scale are orthonormal, so once a shape is projected on them, its distance from any
complex of that scale is a dot product. Two complexes are compared at the lag at which they fit best.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecgz.arrays import Floats, Indices, Singles
from ecgz.codecs.beat_index.descriptors import SCALES
from ecgz.hermite.functions import hermite_functions
from ecgz.leads import lead_key
from ecgz.record import Signal

_PERIOD = 2.0  # milliseconds between the times that are summed over, and between lags
_REACH = 100  # periods to each side: the widest function has faded by then
_MOST_LAG = 8  # periods between the centres of two complexes
_DIGITS = 3  # of a distance; the coefficients are far coarser


def unit_size(signal: Signal) -> float:
    """Return what one of a signal's units is worth in those that shapes are compared in: for voltages, mV."""
    microvolts = signal.microvolts_per_count
    return microvolts * abs(signal.gain) / 1000 if microvolts else 1.0


def _kind(signal: Signal) -> tuple[str, str]:
    units = "mV" if signal.microvolts_per_count else signal.units.strip().casefold() if signal.gain else ""
    return lead_key(signal.name), units


@dataclass(frozen=True, eq=False)
class Shape:
    """One complex about its own centre, ready to be compared, in the units of `unit_size`."""

    signal: Signal
    energy: float
    projections: Floats  # its coefficients at each scale and lag: (scales, lags, orders)

    @classmethod
    def of(cls, signal: Signal, scale: float, coefficients: Singles) -> Self:
        times, orders = _PERIOD * np.arange(-_REACH, _REACH + 1), len(coefficients)
        lagged = times + _PERIOD * np.arange(-_MOST_LAG, _MOST_LAG + 1)[:, None]
        waveforms = hermite_functions(lagged, orders, scale) @ coefficients
        projections = _PERIOD * waveforms @ hermite_functions(times, orders, SCALES[:, None])
        return cls(signal, float(np.square(coefficients, dtype=np.float64).sum()), projections)

    def is_like(self, signal: Signal) -> bool:
        """Tell whether the signal is the same lead, in units that convert."""
        return _kind(signal) == _kind(self.signal)

    def distances(self, scales: Floats, coefficients: Singles) -> Floats:
        """The norm of each complex's difference from the shape, over the shape's own norm."""
        squares = np.empty(len(scales))
        for scale, projections in zip(SCALES, self.projections, strict=True):
            rows = np.flatnonzero(scales == scale)
            others = coefficients[rows].astype(np.float64)
            squares[rows] = np.einsum("ij,ij->i", others, others) - 2 * (projections @ others.T).max(axis=0)
        distances: Floats = np.sqrt(np.maximum(squares / self.energy + 1, 0)).round(_DIGITS)
        return distances


def nearest(distances: Floats, top: int | None) -> Indices:
    """The rows of the `top` least distances that are not NaN: rising, and of equal ones the earlier."""
    rows = np.flatnonzero(~np.isnan(distances))
    if top is not None and 0 < top < len(rows):
        rows = rows[distances[rows] <= np.partition(distances[rows], top - 1)[top - 1]]
    return rows[np.argsort(distances[rows], kind="stable")][:top]
