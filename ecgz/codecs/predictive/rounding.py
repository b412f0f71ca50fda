"""Least squares in integers: each weight makes up for the rounding of those after it."""

from math import log2

import numpy as np

from ecgz.arrays import Floats, Indices
from ecgz.knobs import K

_BITS_PER_SQUARE = 0.72  # what an error of one standard deviation costs


def round_weights(gram: Floats, bits: int, step: int | None) -> tuple[Indices, int]:
    """The weights in multiples of 2^(step − bits), and the step: if None, the cheapest to store and use.

    `gram` holds the products of the terms and, last, the target, whose noise has a variance of one.
    """
    lower = _cholesky(gram)
    spreads = lower.diagonal()[:-1]
    if step is None:
        typical = np.sort(spreads)[len(spreads) * 2 // 3]
        step = min(max(round(log2(K("wstep", 3.0) / typical)) + bits, 0), bits - 3)
    unit, most = 2.0 ** (step - bits), 32767 >> step
    effects = lower[:-1, :-1] / spreads
    wanted = lower[-1, :-1] / (spreads * unit)
    weights = [0] * len(spreads)
    for place, stiffness in reversed(list(enumerate((_BITS_PER_SQUARE * (spreads * unit) ** 2).tolist()))):
        ideal = float(wanted[place])
        size = min(int(abs(ideal) + 0.5), most)
        if size and stiffness * (2 * (abs(ideal) - size) + 1) < K("rdo", 2.0) / size:
            size -= 1
        if size and stiffness * size * (2 * abs(ideal) - size) < K("rdo", 2.0) * (1 + log2(size)):
            size = 0
        if size:
            weights[place] = size if ideal > 0 else -size
            wanted -= weights[place] * effects[place]
    return np.array(weights, np.int64), step


def _cholesky(gram: Floats) -> Floats:
    """Products summed in single precision can fall just short of positive definite."""
    for ridge in (0, 1e-4, 1e-2):
        try:
            return np.linalg.cholesky(gram + np.diag(ridge * gram.diagonal()) if ridge else gram)
        except np.linalg.LinAlgError:
            continue
    return np.diag(np.sqrt(gram.diagonal()))
