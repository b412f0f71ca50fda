"""Fits the size of a lead's errors to the cues, and chooses the shape of their distribution."""

from dataclasses import replace

import numpy as np

from ecgz.arrays import Indices
from ecgz.codecs.predictive.filters import CUE_BITS, GAINS, LOWEST_GAIN, Filter
from ecgz.kernels.prediction import CUES, SHAPES, Trace, Workspace
from ecgz.kernels.regression import Regression
from ecgz.kernels.scale import ScaleModel

_FIRST_WEIGHTS = np.array([0, 1, 1.8, 1.8, 0, 0, 0, 0, 0, 0])
_WIDTHS = (0.80, 0.92, 0.97, 1.0)  # the scales at which the shapes fit the same errors
_FACTORS = GAINS.astype(float) / 64
_GAIN_EDGES = (_FACTORS[1:] + _FACTORS[:-1]) / 2
_MOST_WEIGHT = 1 << 14
_THRIFT = 1.5
_PRIOR = 4  # keeps the first weights where the samples looked at say nothing, as on a flat line
_DOUBT = 30  # holds a gain that few samples speak for near what it was
_SHAPE_SAMPLES, _SAMPLES = 2048, 16384


def first_cue_weights(cue_step: int) -> Indices:
    weights: Indices = np.rint(_FIRST_WEIGHTS / _unit(cue_step)).astype(np.int64)
    return weights


def scale_model(fitted: Filter, cue_step: int) -> ScaleModel:
    weights, gains = fitted.cue_weights.astype(float) * _unit(cue_step), _FACTORS[fitted.gains - LOWEST_GAIN]
    return ScaleModel(256 / 2**fitted.shift, fitted.shape, weights, gains)


def fit_scale(fitted: Filter, trace: Trace, cue_step: int, workspace: Workspace, turns: int) -> None:
    """Newton steps on the likelihood of a survey's errors. The second also chooses the shape."""
    for turn in range(turns):
        model = scale_model(fitted, cue_step)
        if turn == 1:
            model = _best_shape(model, trace)
        gram = model.weight_gram(trace, _SAMPLES) * workspace.length
        prior = _PRIOR * workspace.length / trace.shape[1]
        gram.flat[:: CUES + 2] += prior + 1e-5 * gram.diagonal()
        gram[-1, :-1] += prior * _FIRST_WEIGHTS
        fitted.shape = model.shape
        fitted.cue_weights = Regression(gram).weights(_unit(cue_step), _MOST_WEIGHT >> cue_step, _THRIFT)
        if workspace.guided:
            slopes, curvatures = scale_model(fitted, cue_step).gain_slopes(trace, 4 * _SAMPLES)
            wanted = model.gains * (1 + slopes / (curvatures + _DOUBT))
            fitted.gains = np.searchsorted(_GAIN_EDGES, wanted) + LOWEST_GAIN


def _unit(cue_step: int) -> float:
    """A cue is in quarters of a unit, and a scale in sixteenths."""
    return 4 * 2.0 ** (cue_step - CUE_BITS)


def _best_shape(model: ScaleModel, trace: Trace) -> ScaleModel:
    options = (
        replace(model, shape=shape, weights=model.weights * (_WIDTHS[shape] / _WIDTHS[model.shape]))
        for shape in range(SHAPES)
    )
    return min(options, key=lambda option: option.bits(trace, _SHAPE_SAMPLES))
