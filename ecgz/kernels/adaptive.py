"""The sample-by-sample updates of Laguna's adaptive Hermite estimator."""

import numpy as np

from ecgz.arrays import Floats
from ecgz.kernels.binding import F64, INT, bind

MOST_ORDERS = 64

_adapt = bind("adapt_hermite", F64, INT, INT, F64, F64, INT, F64, F64)


def adapt(windows: Floats, width_steps: Floats, settings: tuple[float, ...], state: Floats) -> Floats:
    """Update `state`, the weights and then the width, over each window; return it as after each.

    The settings are the sampling period, the weights' step, and the least and the most width.
    """
    states = np.empty((len(windows), len(state)))
    _adapt(windows, *windows.shape, width_steps, np.array(settings, float), len(state) - 1, state, states)
    return states
