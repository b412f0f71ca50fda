"""Fits the size of a lead's errors to the cues, and chooses the shape of their distribution."""

import numpy as np

from ecgz.arrays import Indices, Singles
from ecgz.codecs.predictive.filters import CUE_BITS, GAINS, LOWEST_GAIN, Filter, Layout
from ecgz.kernels.prediction import CUES, PHASES, SHAPES, Trace
from ecgz.kernels.regression import Regression, judge_errors
from ecgz.knobs import K

_FIRST_WEIGHTS = np.array([0, 0.25, 0.45, 0.45, 0, 0, 0, 0, 0, 0])
_FLOOR_CUE = 2
_WIDTHS = (0.80, 0.92, 0.97, 1.0)  # the scales at which the shapes fit the same errors
_FACTORS = (GAINS / 64).astype(np.float32)
_MOST_WEIGHT = 1 << 14


def freedom(shape: int) -> int:
    return (4 << shape) - 1


def first_cue_weights(layout: Layout) -> Indices:
    return np.rint(_FIRST_WEIGHTS * 2 ** (CUE_BITS - layout.cue_step)).astype(np.int64)


class ScaleFit:
    """Newton steps on the likelihood of a survey's errors. Each changes `fitted`, and `scales` to match."""

    def __init__(self, fitted: Filter, trace: Trace, layout: Layout, length: int) -> None:
        self.fitted, self.trace, self.cue_step, self.length = fitted, trace, layout.cue_step, length
        self.count = 256 / 2**fitted.shift
        self.scales = np.maximum(trace.scales, self.count / 16)
        self.gains = self._gains()

    def improve(self, turns: int) -> None:
        for turn in range(turns):
            if turn == 1:
                self._choose_shape()
            self._fit_weights()
            if self.trace.phases is not None:
                self._fit_gains(self.trace.phases)

    def _gains(self) -> Singles | None:
        phases = self.trace.phases
        return None if phases is None else _FACTORS[self.fitted.gains - LOWEST_GAIN].take(phases)

    def _rescale(self) -> None:
        weights = (self.fitted.cue_weights * 2.0 ** (self.cue_step + 2 - CUE_BITS)).astype(np.float32)
        scales = np.maximum(weights @ self.trace.cues, self.trace.cues[_FLOOR_CUE])
        self.scales = np.maximum(
            scales if self.gains is None else scales * self.gains, max(self.count / 16, 1)
        )

    def _slopes(self) -> tuple[Singles, Singles]:
        """Each error's score, and roughly its variance, which is less where rounding hides the scale."""
        degrees = freedom(self.fitted.shape)
        scores = judge_errors(self.trace.errors, self.scales, self.count, self.fitted.shape)[1]
        return scores, 2 * degrees / (degrees + 3) * self.scales / (self.scales + K("hide", 0.3) * self.count)

    def _fit_weights(self) -> None:
        scores, information = self._slopes()
        trust = np.sqrt(information)
        slopes = 4 * trust / self.scales
        columns = np.empty((CUES + 1, len(scores)), np.float32)
        np.multiply(self.trace.cues, slopes if self.gains is None else slopes * self.gains, out=columns[:-1])
        columns[-1] = trust + scores / trust
        gram = (columns @ columns.T).astype(float)
        gram.flat[:: CUES + 2] += 3 + 1e-5 * gram.diagonal()
        regression = Regression(gram * (self.length / len(scores)))
        unit = 2.0 ** (self.cue_step - CUE_BITS)
        self.fitted.cue_weights = regression.weights(unit, _MOST_WEIGHT >> self.cue_step, K("cthrift", 1.5))
        self._rescale()

    def _fit_gains(self, phases: Indices) -> None:
        scores, information = (np.bincount(phases, each, PHASES) for each in self._slopes())
        wanted = GAINS[self.fitted.gains - LOWEST_GAIN] * (1 + scores / (information + 30))
        self.fitted.gains = np.searchsorted((GAINS[1:] + GAINS[:-1]) / 2, wanted) + LOWEST_GAIN
        self.gains = self._gains()
        self._rescale()

    def _choose_shape(self) -> None:
        def cost(shape: int) -> float:
            chances = judge_errors(self.trace.errors, scaled(shape), self.count, shape)[0]
            return -float(np.log2(chances).sum())

        def scaled(shape: int) -> Singles:
            return self.scales * np.float32(_WIDTHS[shape] / _WIDTHS[self.fitted.shape])

        best = min(range(SHAPES), key=cost)
        self.scales, self.fitted.shape = scaled(best), best
