"""Sums over one lead's samples and errors, without the copies in floating point that NumPy would make."""

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.kernels.binding import F64, I32, I64, INT, REAL, bind

_NO_CODE = 1 << 32
_PARTS = 8  # of a sum of squares, as in sums.c

_sum_samples = bind("sum_samples", I32, INT, INT, I64)
_sum_squares = bind("sum_squares", I32, INT, INT, REAL, F64)
_sum_errors = bind("sum_errors", I32, I32, INT, I64, INT, F64, I64)


def invalid_code(invalid: int | None) -> int:
    """Return the code of gaps as the kernels take it: beyond 32 bits if there is none."""
    return _NO_CODE if invalid is None else int(invalid)


def sum_samples(samples: Samples, invalid: int | None) -> list[int]:
    """The count, the least, the greatest and the sum of the valid samples."""
    found = np.empty(4, np.int64)
    _sum_samples(samples, len(samples), invalid_code(invalid), found)
    return [int(value) for value in found]


def sum_squares(samples: Samples, invalid: int | None, mean: float) -> float:
    sums = np.empty(_PARTS)
    _sum_squares(samples, len(samples), invalid_code(invalid), mean, sums)
    return float(sums.sum())


def sum_errors(
    samples: Samples, decoded: Samples, invalid: int | None, starts: Indices
) -> tuple[Floats, Indices, int]:
    """The square error and the valid samples from each of `starts` to the next, and the largest error."""
    squares, counts = np.empty(len(starts)), np.empty(len(starts), np.int64)
    edges = np.append(starts, min(len(samples), len(decoded)))
    return (
        squares,
        counts,
        _sum_errors(samples, decoded, invalid_code(invalid), edges, len(starts), squares, counts),
    )
