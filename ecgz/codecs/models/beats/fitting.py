"""Fits the beat model to a span and writes its sections."""

from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Floats, Singles
from ecgz.beats.analysis import BeatAnalysis
from ecgz.beats.clustering import vector_bits
from ecgz.beats.components import best_levels, component_weights, error_bits
from ecgz.beats.streams import encode_periods, write_series
from ecgz.beats.whitening import Whitening
from ecgz.codecs.contract import Section
from ecgz.codecs.models.beats.effort import Effort
from ecgz.codecs.models.beats.layout import (
    FINE_BITS,
    LEVELS_PER_CODE,
    MAX_CLASSES,
    MAX_CODEBOOK_VALUES,
    Classes,
    CodebookHeader,
    weights_layout,
)
from ecgz.codecs.wavelet.matrix import MODEL_STEP_PER_DISTORTION, MatrixEncoder
from ecgz.kernels.integers import StreamWriter

_ROUNDING_STEP = 4.2  # for a whitened value: a little above the √12 that gives an error of one
_FEW_BEATS = 4  # the fewer beats share a codebook, the more is better left to the residual
_UNCLASSIFIED_BEATS = 16  # so few with one kind of QRS are not worth sorting, unless the effort is high
_LARGE_CLASS = 300  # beats


@dataclass
class _BeatClass:
    """One codeword's beats and their description so far, all whitened."""

    beats: Singles | None  # None where only the codeword and the gains were estimated
    vectors: Singles  # the codeword, then the components
    weights: Singles  # (vectors, beats); the codeword's are gains
    gain_step: int = 0  # in 256ths


def fit(analysis: BeatAnalysis, distortion: Floats, effort: Effort) -> dict[int, bytes]:
    """Fit the model and write its sections. `distortion` is the error in counts that is not worth a bit."""
    room = MAX_CODEBOOK_VALUES // analysis.codewords[0].size
    whitening = analysis.whitening(
        distortion, effort.whitening_floor * (1 + _FEW_BEATS / len(analysis.labels))
    )
    most_classes = min(effort.classes, MAX_CLASSES, room // 2)
    is_one_class = len(analysis.labels) <= _UNCLASSIFIED_BEATS and not analysis.labels.any()
    if effort.iterations > is_one_class:
        analysis.classify(whitening, most_classes, effort.iterations)
    classes = _useful_classes(analysis, whitening)
    steps = classes.time_steps[classes.labels]
    periods, analysis.positions = encode_periods(analysis.positions, steps, classes.labels, effort.iterations)
    sections: dict[int, bytes] = {Section.CODEWORD: classes.to_bytes(), Section.PERIOD: periods}
    if not classes.count:
        return sections
    most_components = min(effort.components, room // classes.count - 1)
    fits = [
        _first_fit(analysis.whitened(whitening, classes.members(label)), most_components, effort.rd_margin)
        if effort.iterations
        else _rough_fit(
            whitening.whiten(analysis.codewords[label, None]), analysis.sizes[classes.members(label)]
        )
        for label in range(classes.count)
    ]
    sections[Section.CODEBOOK] = _code_vectors(fits, classes, whitening, analysis, effort.iterations)
    sections[Section.AMPLITUDE], sections[Section.SHAPE_WEIGHTS] = _code_weights(fits, effort.iterations)
    return sections


def _useful_classes(analysis: BeatAnalysis, whitening: Whitening) -> Classes:
    """Drop the codewords that cost more than they save; their beats go last, with no codeword."""
    codewords, sizes = whitening.whiten(analysis.codewords), np.bincount(analysis.labels)
    savings = (sizes - 1) * np.array([error_bits(codeword) for codeword in codewords])
    useful = savings > 0.3 * vector_bits(sizes * (codewords**2).sum(axis=1))
    sharpness = np.linalg.norm(analysis.slopes(whitening)[useful], axis=1)
    coarsest = max(analysis.rate // 4, 16)  # about 16 ms
    steps = np.rint(16 * _ROUNDING_STEP / (sharpness + 1e-9)).clip(1, coarsest)
    analysis.labels = np.where(useful, np.cumsum(useful) - 1, useful.sum())[analysis.labels]
    analysis.codewords = np.concatenate([analysis.codewords[useful], np.zeros_like(analysis.codewords[:1])])
    return Classes(analysis.labels, np.r_[steps, coarsest].astype(np.int64))


def _first_fit(beats: Singles, most_components: int, rd_margin: float) -> _BeatClass:
    """Fit a class's codeword and components. A small class varies by gain first, which needs no vector."""
    gains, gain_step = np.ones(len(beats), np.float32), 0
    codeword = gains @ beats / len(beats)
    deviations = beats - codeword
    size = float(np.linalg.norm(codeword)) + 1e-9
    along = deviations @ codeword / size
    if (len(beats) < _LARGE_CLASS or not most_components) and np.mean(along**2) > 4 + 20 / len(beats):
        gain_step = _gain_step(size)
        gains += along / size
        deviations -= np.outer(along / size, codeword)
    weights = np.vstack([gains, component_weights(deviations, most_components, rd_margin)])
    # Components take the size of their weights, so that one step suits all vectors.
    weights[1:] /= np.linalg.norm(weights[1:], axis=1, keepdims=True) + 1e-9
    vectors = _least_squares(weights, beats) if len(weights) > 1 else codeword[None]
    vectors[0] = codeword
    return _BeatClass(beats, vectors, weights, gain_step)


def _rough_fit(codeword: Singles, sizes: Floats) -> _BeatClass:
    """Fit a class from its first mean and the sizes of its complexes, with no pass over the beats."""
    gains = (sizes / max(sizes.mean(), 1e-3)).astype(np.float32)
    step = _gain_step(float(np.linalg.norm(codeword)) + 1e-9)
    return _BeatClass(None, codeword, gains[None], step if 256 * gains.std() > step / 2 else 0)


def _gain_step(size: float) -> int:
    return int(np.clip(round(256 * _ROUNDING_STEP / size), 1, 256))


def _least_squares(terms: Singles, targets: Singles) -> Singles:
    """The mixture of the rows of `terms` that comes nearest to each column of `targets`."""
    gram = (terms @ terms.T).astype(float)
    gram += np.diag(1e-6 * gram.diagonal() + 1e-9)
    mixture: Singles = np.linalg.inv(gram).astype(np.float32) @ (terms @ targets)
    return mixture


def _code_vectors(
    fits: list[_BeatClass], classes: Classes, whitening: Whitening, analysis: BeatAnalysis, rounds: int
) -> bytes:
    """Write the codebook section. The classes are left with the vectors that it decodes to."""
    first, stored, inherits = fits[0].vectors[0], [], []
    for label, (fitted, weight) in enumerate(zip(fits, classes.codeword_weights(), strict=True)):
        scale = np.float32(2**FINE_BITS / weight)
        options = [scale * fitted.vectors[0], scale * (fitted.vectors[0] - first)]
        inherits.append(int(label > 0 and error_bits(options[1]) < error_bits(options[0])))
        stored += [options[inherits[-1]], *fitted.vectors[1:]]
    components = np.array([len(fitted.vectors) - 1 for fitted in fits])
    header = CodebookHeader(analysis.window, components, np.array(inherits), whitening.tilt, analysis.shift)
    unit = 2.0 ** (analysis.shift - 4)  # in counts
    matrix = np.rint(np.hstack(list(whitening.restore(np.array(stored)))) / unit).clip(-(2**30), 2**30)
    encoder = MatrixEncoder(matrix.astype(np.int32), header.layout(analysis.rate))
    decoded = encoder.encode_all(MODEL_STEP_PER_DISTORTION * whitening.units / unit, rounds)
    vectors = whitening.whiten(header.vectors(decoded, classes).astype(np.float32) * unit)
    for fitted, own in zip(fits, np.split(vectors, header.firsts[1:-1]), strict=True):
        fitted.vectors = own
    writer = StreamWriter()
    header.write(writer)
    encoder.write(writer)
    return writer.finish()


def _code_weights(fits: list[_BeatClass], rounds: int) -> tuple[bytes, bytes]:
    """Write the amplitude and shape weights sections, and leave the classes with the decoded weights."""
    amplitudes, components = StreamWriter(), StreamWriter()
    amplitudes.integers([fitted.gain_step for fitted in fits], signed=False)
    for fitted in fits:
        if fitted.gain_step:
            weights = (
                fitted.weights if fitted.beats is None else _least_squares(fitted.vectors, fitted.beats.T)
            )
            changes = np.rint((weights[0].clip(-4, 6) - 1) * 256 / fitted.gain_step).astype(np.int64)
            write_series(amplitudes, changes)
            fitted.weights[0] = 1 + changes * fitted.gain_step / 256
        if fitted.beats is not None:
            _code_component_weights(components, fitted, fitted.beats, rounds)
    return amplitudes.finish(), components.finish()


def _code_component_weights(writer: StreamWriter, fitted: _BeatClass, beats: Singles, rounds: int) -> None:
    """Write a class's weights. Each component's make up for the quantisation of those before it."""
    gram = (fitted.vectors @ fitted.vectors.T).astype(float)
    gram += np.diag(1e-6 * gram.diagonal() + 1e-3)
    along = fitted.vectors @ beats.T
    for component in range(1, len(gram)):
        inverse = np.linalg.inv(gram[component:, component:])[0]
        weights = (
            inverse @ (along[component:] - gram[component:, :component] @ fitted.weights[:component])
        ).clip(-8, 8)
        distortion = np.sqrt(inverse[0])
        levels, _ = best_levels((weights / distortion).astype(np.float32))
        scaled = np.rint(weights * 2**FINE_BITS).astype(np.int32)
        encoder = MatrixEncoder(scaled[None], weights_layout(len(weights), levels))
        step = MODEL_STEP_PER_DISTORTION * distortion * 2**FINE_BITS
        fitted.weights[component] = encoder.encode_all(np.array([step]), rounds)[0] / 2**FINE_BITS
        writer.field(levels // LEVELS_PER_CODE, 2)
        encoder.write(writer)
