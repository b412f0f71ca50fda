"""The predictive encoder's view of a survey: the scales that cue weights give, and how well they fit."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ecgz.arrays import Floats, Singles
from ecgz.kernels.binding import F32, F64, I32, INT, bind
from ecgz.kernels.prediction import CUES, PHASES, REACH, Trace, shape_density

_BITS, _WEIGHTS, _GAINS = range(3)  # the kernel's questions

_trace_scales = bind("trace_scales", F32, I32, INT, F32)
_judge_scales = bind("judge_scales", F32, I32, INT, INT, F32, INT, F64)


def freedom(shape: int) -> int:
    return (4 << shape) - 1


@cache
def _tables(shape: int) -> Singles:
    half = shape_density(shape)
    density = np.r_[half[::-1], half] / (2 * half.sum())
    above = np.r_[np.cumsum(density[::-1])[::-1], 0]
    moments = np.arange(-REACH, REACH + 1) * np.convolve(density, [0.5, 0.5])
    return np.stack([above, moments], axis=1).astype(np.float32)


@dataclass(frozen=True)
class ScaleModel:
    """A phase's gain times the weighted sum of the cues. Questions look at about `most` samples."""

    count: float  # the size of one count, in the units of the errors
    shape: int
    weights: Floats
    gains: Floats

    def scales(self, trace: Trace) -> Singles:
        scales = np.empty(trace.shape[1], np.float32)
        _trace_scales(self._packed(), trace, len(scales), scales)
        return scales

    def bits(self, trace: Trace, most: int) -> float:
        return float(self._ask(_BITS, trace, most)[1])

    def weight_gram(self, trace: Trace, most: int) -> Floats:
        """The lower triangle of the least squares that give better weights, for one sample."""
        verdict = self._ask(_WEIGHTS, trace, most)
        gram: Floats = verdict[2 + 2 * PHASES :].reshape(CUES + 1, CUES + 1) / verdict[0]
        return gram

    def gain_slopes(self, trace: Trace, most: int) -> Floats:
        """For each phase, the likelihood's slope by the logarithm of its gain; then the curvatures."""
        return self._ask(_GAINS, trace, most)[2 : 2 + 2 * PHASES].reshape(2, PHASES)

    def _packed(self) -> Singles:
        degrees = freedom(self.shape)
        return np.concatenate(
            [(self.count, 2 * degrees / (degrees + 3)), self.weights, self.gains], dtype=np.float32
        )

    def _ask(self, question: int, trace: Trace, most: int) -> Floats:
        verdict, count = np.zeros(2 + 2 * PHASES + (CUES + 1) ** 2), trace.shape[1]
        _judge_scales(
            self._packed(), trace, count, max(count // most, 1), _tables(self.shape), question, verdict
        )
        return verdict
