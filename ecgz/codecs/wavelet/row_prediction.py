"""Predicts a row's wavelet coefficients from the decoded rows before it: one lead from the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples
from ecgz.kernels import wavelet
from ecgz.kernels.integers import StreamWriter


class Predictor(NamedTuple):
    """The weights of a row's earlier rows. Slow bands have their own, as wander mixes differently."""

    bits: int
    weights: Indices  # (2, earlier rows): for all bands, and what the slow half of the bands adds

    def predict(self, decoded: Samples, edges: Indices, prediction: Samples) -> Samples:
        """Add the weighted sum of the `decoded` rows to `prediction`, in place."""
        if self.bits:
            wavelet.add_weighted_rows(prediction, decoded, edges, self.weights, self.bits)
        return prediction


def write(writer: StreamWriter, predictors: Sequence[Predictor]) -> None:
    if len(predictors) == 1:
        return
    used = [predictor for predictor in predictors if predictor.bits]
    writer.integers([predictor.bits for predictor in predictors[1:]], signed=False)
    if used:
        weights = np.concatenate([predictor.weights for predictor in used], axis=1)
        writer.integers(weights, np.repeat([0, 1], weights.shape[1]))
