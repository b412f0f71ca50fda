"""Fits the size of a lead's errors to the cues, and chooses the shape of their distribution."""

import numpy as np

from ecgz.arrays import Indices, Singles
from ecgz.codecs.predictive.filters import CUE_BITS, GAINS, HIGHEST_GAIN, LOWEST_GAIN, Filter, Layout
from ecgz.codecs.predictive.rounding import round_weights
from ecgz.kernels.prediction import CUES, PHASES, REACH, SHAPES, TOTAL, Trace, Workspace, shape_table
from ecgz.knobs import K

_FIRST_WEIGHTS = np.array([0, 0.25, 0.45, 0.45, 0, 0, 0, 0, 0, 0])
_FLOOR_CUE = 2
_WIDTHS = np.array([0.80, 0.92, 0.97, 1.0])  # the scales at which the shapes fit the same errors


def freedom(shape: int) -> int:
    return (4 << shape) - 1


def first_cue_weights(layout: Layout) -> Indices:
    return np.rint(_FIRST_WEIGHTS * 2 ** (CUE_BITS - layout.cue_step)).astype(np.int64)


def fit_scale(fitted: Filter, trace: Trace, layout: Layout, workspace: Workspace) -> Singles:
    """Improve the cue weights, gains and shape, and return the scales that they give."""
    stride = max(len(trace.errors) // K("scalen", 8192), 1) | 1
    cues = np.ascontiguousarray(trace.cues[:, ::stride])
    errors, scales, phases = (
        np.ascontiguousarray(row[::stride]) for row in (trace.errors, trace.scales, trace.phases)
    )
    count = 256 / 2**fitted.shift
    share = len(errors) / workspace.length
    columns = np.empty((CUES + 1, len(errors)), np.float32)
    for turn in range(K("sturns", 2)):
        if turn:
            scales = _choose_shape(fitted, errors, scales, count)
        changes, trust = _newton_step(errors, scales, count, fitted.shape)
        np.multiply(
            cues, 4 * trust * _gains(fitted, phases) if workspace.guided else 4 * trust, out=columns[:-1]
        )
        columns[-1] = trust * (scales + changes)
        gram = (columns @ columns.T).astype(float)
        gram[np.diag_indices(CUES + 1)] += 3 + 1e-5 * gram.diagonal()
        fitted.cue_weights = round_weights(gram / share, CUE_BITS, layout.cue_step)[0]
        scales = _scales(fitted, cues, phases, layout, workspace.guided)
        if workspace.guided:
            _fit_gains(fitted, errors, scales, phases, count)
            scales = _scales(fitted, cues, phases, layout, workspace.guided)
    return _scales(fitted, trace.cues, trace.phases, layout, workspace.guided)


def _gains(fitted: Filter, phases: Indices) -> Singles:
    return (GAINS[fitted.gains - LOWEST_GAIN] / 64).astype(np.float32).take(phases)


def _scales(fitted: Filter, cues: Singles, phases: Indices, layout: Layout, guided: bool) -> Singles:
    weights = (fitted.cue_weights * 2.0 ** (layout.cue_step + 2 - CUE_BITS)).astype(np.float32)
    scales = np.maximum(weights @ cues, cues[_FLOOR_CUE])
    if guided:
        scales *= _gains(fitted, phases)
    return scales.clip(max(16 >> fitted.shift, 1), 1 << 19)


def _newton_step(errors: Singles, scales: Singles, count: float, shape: int) -> tuple[Singles, Singles]:
    """The change that each error asks of its scale, and the reciprocal of its standard deviation."""
    degrees = freedom(shape)
    variances = scales**2 + count**2 * K("bin", 1 / 12)
    squares = errors**2
    surprise = (degrees + 1) * squares / (degrees * variances + squares) - 1
    reach = variances / scales
    information = 2 * degrees / (degrees + 3)
    return surprise * reach / information, information**0.5 / reach


def _fit_gains(fitted: Filter, errors: Singles, scales: Singles, phases: Indices, count: float) -> None:
    changes, trust = _newton_step(errors, scales, count, fitted.shape)
    pull = trust**2 * scales
    wanted = np.bincount(phases, pull * changes, PHASES) / (np.bincount(phases, pull * scales, PHASES) + 30)
    gains = GAINS[fitted.gains - LOWEST_GAIN] * (1 + wanted)
    fitted.gains = (np.searchsorted((GAINS[1:] + GAINS[:-1]) / 2, gains) + LOWEST_GAIN).clip(max=HIGHEST_GAIN)


def _choose_shape(fitted: Filter, errors: Singles, scales: Singles, count: float) -> Singles:
    """Take the shape under which the errors cost least, and return the scales that suit it."""
    scales = scales / np.float32(_WIDTHS[fitted.shape])
    half = np.maximum(count / 2, scales / 16)
    edges = 256 * np.stack([errors - half, errors + half]) / scales
    costs = []
    for shape in range(SHAPES):
        places = (edges * np.float32(1 / _WIDTHS[shape]) + REACH).clip(0, 2 * REACH).astype(np.intp)
        below, above = shape_table(shape)[TOTAL:].take(places)
        costs.append(-np.log2(above - below + np.float32(0.01)).sum())
    fitted.shape = int(np.argmin(costs))
    return scales * np.float32(_WIDTHS[fitted.shape])
