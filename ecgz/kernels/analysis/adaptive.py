"""The sample-by-sample LMS updates of Laguna's adaptive Hermite estimator."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats, Mask, Singles
from ecgz.kernels.binding import F32, F64, INT, U8, bind

MOST_ORDERS = 64
_RECENT_BEATS = 32  # as in wide_beats.h

_adapt = bind("adapt_hermite", F64, INT, INT, F64, INT, F64, F64)
_flag_wide = bind("flag_wide", F32, INT, F32, U8)


class Settings(NamedTuple):
    period: float
    weight_step: float
    width_step: float
    is_per_energy: bool  # the width's step is to be divided by each beat's energy
    least_width: float
    most_width: float


def adapt(windows: Floats, settings: Settings, state: Floats) -> Floats:
    """Update `state`, the weights and then the width, over each window; return it as after each."""
    states = np.empty((len(windows), len(state)))
    _adapt(windows, *windows.shape, np.array(settings, float), len(state) - 1, state, states)
    return states


def no_recent_beats() -> Singles:
    """The state of `flag_wide` before the first beat."""
    return np.zeros(_RECENT_BEATS + 1, np.float32)


def flag_wide(spreads: Floats, recent: Singles) -> Mask:
    """Tell which complexes are wide, by their spreads in milliseconds. `recent` is updated."""
    flags = np.zeros(len(spreads), np.uint8)
    _flag_wide(spreads.astype(np.float32), len(spreads), recent, flags)
    return flags.view(np.bool_)
