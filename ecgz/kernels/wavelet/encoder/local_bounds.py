"""The errors of a lossy trial, and the corrections that keep the bounds on each sample and each second."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats, Indices, Mask, Samples
from ecgz.kernels.binding import F64, I32, I64, INT, array_of, bind

NO_MAX_ERROR = 1 << 40

_keep = bind("keep_local_bounds", I32, I32, array_of(np.bool_), I64, I64, F64, INT, I32, I32, F64)


class TrialErrors(NamedTuple):
    uncorrected: float  # the sum of squared errors before corrections
    corrected: float  # and as a decoder has it
    correction_count: int
    corrections: Samples | None  # for each sample, in steps; None if there are none
    holds: bool  # whether they keep both local bounds
    has_feedback: bool  # whether any was added


def keep_local_bounds(
    decoded: Samples,
    source: Samples,
    gaps: Mask | None,
    bounds: Indices,
    seconds: tuple[Indices, Floats],
    feedback: Samples | None,
) -> TrialErrors:
    """Measure a trial's errors, and find the corrections that keep its local bounds.

    `bounds` is the struct of local_bounds.c. `seconds` has their edges, and the squared error of each.
    """
    (edges, allowed), summary = seconds, np.empty(5)
    corrections = np.zeros(len(source), np.int32)
    _keep(decoded, source, gaps, bounds, edges, allowed, len(allowed), corrections, feedback, summary)
    uncorrected, corrected, count, is_broken, has_feedback = summary.tolist()
    return TrialErrors(
        uncorrected, corrected, int(count), corrections if count else None, not is_broken, bool(has_feedback)
    )
