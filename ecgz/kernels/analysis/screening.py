"""The first looks at every record's samples, each of which would take NumPy a dozen calls."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Floats, Samples
from ecgz.kernels.analysis.sums import invalid_code
from ecgz.kernels.binding import F64, I32, I64, INT, bind

_MOST_SORTED = 512  # as in screening.c

_find_extremes = bind("find_extremes", I32, INT, INT, I64, I64)
_find_plateaus = bind("find_plateaus", I32, INT, INT, INT, INT, I64)
_find_levels = bind("find_levels", F64, INT, F64)


def extremes(samples: Samples, invalid: Sequence[int | None]) -> list[list[int]]:
    """Return each lead's least and greatest valid sample, and how often each of the two occurs."""
    leads, length = samples.shape
    if len(invalid) != leads:
        raise ValueError("each lead needs its invalid code")
    codes, found = np.array([*map(invalid_code, invalid)], np.int64), np.empty((leads, 4), np.int64)
    _find_extremes(np.ascontiguousarray(samples), leads, length, codes, found)
    rows: list[list[int]] = found.tolist()
    return rows


def plateaus(lead: Samples, step: int, flat: int, height: int) -> list[int]:
    """Find those of every `step`-th sample on a level stretch that lies `height` from one just before."""
    places = np.empty(len(lead) // step + 1, np.int64)
    count = _find_plateaus(np.ascontiguousarray(lead), len(lead), step, flat, height, places)
    found: list[int] = places[:count].tolist()
    return found


def levels_and_step(values: Floats) -> tuple[Floats, float]:
    """Return the sorted distinct values of an even sample and the mean step at the start, without NaN."""
    levels = np.empty(_MOST_SORTED + 1)
    count = _find_levels(np.ascontiguousarray(values), len(values), levels)
    return levels[:count], levels.item(_MOST_SORTED)
