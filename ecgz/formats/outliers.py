"""Finds the few values that lie far beyond all others, as codes for an overload or for padding do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_PROBED = 2048
_MOST_CODES = 8  # at each end; any number of values may have each


def usual_range(values: NDArray[Any], factor: float, least_jump: float) -> tuple[float, float] | None:
    """Return the least and the greatest value that is no outlier, or None if none is one.

    An empty stretch parts outliers from the rest. It is at least `least_jump` and `factor` times the
    range of the rest, so a large artefact, which has values all along its flanks, is no outlier.
    """
    distinct = np.unique(values[:: len(values) // _PROBED | 1]).astype(np.float64)
    if len(distinct) < 2 * _MOST_CODES:
        return None
    trimmed = min(_MOST_CODES, len(distinct) // 4)
    low, high = distinct[[trimmed, -1 - trimmed]].tolist()
    while True:
        jump = max(least_jump, factor * (high - low))
        near = values[(np.float64(low - jump) < values) & (values < np.float64(high + jump))]
        if len(near) in (0, len(values)):
            return None
        if (ends := (float(near.min()), float(near.max()))) == (low, high):
            return ends
        low, high = ends
