"""The predictive encoder's fitting: the sums that its least squares need, and their solution in integers."""

import numpy as np

from ecgz.arrays import Floats, Indices, Samples, Singles
from ecgz.kernels.binding import F32, F64, I32, I64, INT, REAL, bind
from ecgz.kernels.prediction import Recipe, Workspace

_DESIGN_VALUES = 1 << 17  # in one piece of a design matrix, which should stay in the cache

_design = bind("design", I32, I32, I32, INT, INT, F32, INT, F32)
_factor_gram = bind("factor_gram", F64, INT)
_round_weights = bind("round_weights", F64, INT, REAL, INT, REAL, I64)


def tap_gram(workspace: Workspace, recipe: Recipe, taps: int, picks: Samples, factors: Singles) -> Floats:
    """The products of the taps and, last, the value, each times its bank's row of `factors`."""
    gram, lanes = np.zeros((taps + 1, taps + 1)), workspace.lanes
    most = max(_DESIGN_VALUES // ((taps + 2) * lanes), 64) | 1  # odd, so rows fall in different cache sets
    room = np.empty((taps + 2) * min(most, len(picks)) * lanes, np.float32)
    for first in range(0, len(picks), most):
        count = min(most, len(picks) - first)
        _design(recipe, workspace.planes, picks, first, count, factors, factors.shape[1], room)
        columns = room[: (taps + 1) * count * lanes].reshape(taps + 1, -1)
        gram += columns @ columns.T
    return gram


class Regression:
    """Least squares from the products of the terms and, last, the target. Only the lower triangle is read."""

    def __init__(self, gram: Floats) -> None:
        self.factor = gram.copy()
        _factor_gram(self.factor, len(gram))

    @property
    def spreads(self) -> Floats:
        """How much of each term the earlier ones leave."""
        return self.factor.diagonal()[:-1]

    def weights(self, unit: float, most: int, thrift: float) -> Indices:
        """In multiples of `unit`, up to `most`; smaller where that adds under `thrift` to the error."""
        weights = np.empty(len(self.factor) - 1, np.int64)
        _round_weights(self.factor.copy(), len(self.factor), unit, most, thrift, weights)
        return weights
