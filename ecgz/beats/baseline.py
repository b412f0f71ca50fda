"""The baseline wander, which beats are cut without."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgz.arrays import Samples, Singles
from ecgz.kernels.beats import stretch_means, subtract_line

_KNOTS_PER_SECOND = 8
_SMOOTHING = np.hanning(15) / np.hanning(15).sum()


def without_baseline(samples: Samples, rate: int, model: Samples | None = None) -> Singles:
    """The baseline follows what `model` (in sixteenths) leaves; without one, the running median."""
    stride = max(rate // _KNOTS_PER_SECOND, 1)
    signal = np.empty(samples.shape, np.float32)
    for number, lead in enumerate(samples):
        knots = stretch_means(lead, stride)
        if model is None:
            knots = np.sort(sliding_window_view(np.pad(knots, 4, "reflect"), 9))[:, 4]
        else:
            knots -= stretch_means(model[number], stride) / 16
        knots = np.convolve(np.pad(knots, len(_SMOOTHING) // 2 + 1, "reflect"), _SMOOTHING, "valid")
        corners = ((knots[1:] + knots[:-1]) / 2).clip(-(2**31), 2**31 - 1)
        subtract_line(lead, stride, corners, signal[number])
    return signal
