"""The baseline wander, which beats are cut without."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgz.arrays import Samples, Singles
from ecgz.knobs import K

_KNOTS_PER_SECOND = 8
_SMOOTHING = np.hanning(K("smooth", 15)) / np.hanning(K("smooth", 15)).sum()


def without_baseline(samples: Samples, rate: int, model: Samples | None = None) -> Singles:
    """The baseline follows what `model` (in sixteenths) leaves; without one, the running median."""
    leads, length = samples.shape
    stride = max(rate // _KNOTS_PER_SECOND, 1)
    starts = np.arange(0, length, stride)
    sizes = np.diff(starts, append=length)
    knots = np.add.reduceat(samples, starts, axis=1, dtype=np.int64) / sizes
    if model is None:
        knots = np.sort(sliding_window_view(np.pad(knots, ((0, 0), (4, 4)), "reflect"), 9, axis=1))[..., 4]
    else:
        knots -= np.add.reduceat(model, starts, axis=1, dtype=np.int64) / (16 * sizes)
    padded = np.pad(knots, ((0, 0), (len(_SMOOTHING) // 2 + 1,) * 2), "reflect")
    knots = np.array([np.convolve(lead, _SMOOTHING, "valid") for lead in padded])
    borders = ((knots[:, 1:] + knots[:, :-1]) / 2).astype(np.float32)
    rising = (np.arange(stride, dtype=np.float32) + 0.5) / stride
    baseline = sliding_window_view(borders, 2, axis=1).copy() @ np.array([1 - rising, rising])
    return np.subtract(samples, baseline.reshape(leads, -1)[:, :length], dtype=np.float32)
