"""Finds the few values that lie far beyond all others, as codes for an overload or for padding do."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.caveats import Caveat

OVERLOAD_MICROVOLTS = 15_000  # beyond the other values; a pacing spike is nearer
_OVERLOAD_FACTOR = 1000
_PROBED = 2048
MOST_CODES = 8  # at each end; any number of values may have each


def usual_range(values: NDArray[Any], factor: float, least_jump: float) -> tuple[float, float] | None:
    """Return the least and the greatest value that is no outlier, or None if none is one.

    An empty stretch parts outliers from the rest. It is at least `least_jump` and `factor` times the
    range of the rest, so a large artefact, which has values all along its flanks, is no outlier.
    """
    distinct = np.unique(values[:: len(values) // _PROBED | 1]).astype(np.float64)
    if len(distinct) < 2 * MOST_CODES:
        return None
    trimmed = min(MOST_CODES, len(distinct) // 4)
    low, high = distinct[[trimmed, -1 - trimmed]].tolist()
    while True:
        jump = max(least_jump, factor * (high - low))
        near = values[(np.float64(low - jump) < values) & (values < np.float64(high + jump))]
        if len(near) in (0, len(values)):
            return None
        if (ends := (float(near.min()), float(near.max()))) == (low, high):
            return ends
        low, high = ends


def overload_limit(values: NDArray[Any]) -> float:
    """Return the size beyond which a number cannot share a scale with these; infinity if they are too few."""
    sizes = np.unique(np.abs(values))
    return _OVERLOAD_FACTOR * float(sizes[-1 - MOST_CODES]) if len(sizes) >= 2 * MOST_CODES else math.inf


def overload_caveats(codes: Iterable[float]) -> list[Caveat]:
    listed = ", ".join(f"{code:.10g}" for code in sorted(set(codes))[:MOST_CODES])
    text = f"values far beyond all others are kept, but read as invalid samples: {listed}"
    return [Caveat.note(text)] if listed else []
