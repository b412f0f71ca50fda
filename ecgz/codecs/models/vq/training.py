"""The VQ encoder: normalises the cycles, trains a codebook for each lead, and escapes what does not fit.

The paper's signals have no baseline wander. Here a straight line between R peaks carries it: each knot
starts at the median level of its two cycles, and is then fitted to what the codewords leave.
"""

from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.beats import lbg
from ecgz.beats.streams import write_series
from ecgz.codecs.contract import Section, Sections
from ecgz.codecs.models.positions import spaced, write_positions
from ecgz.codecs.models.vq import model
from ecgz.codecs.models.vq.cycles import Cycles
from ecgz.codecs.models.vq.model import ESCAPE, MARGIN, UNIT_BITS
from ecgz.codecs.models.vq.waveform import LIMIT, write_waveform
from ecgz.kernels.integers import StreamWriter
from ecgz.kernels.wavelet.rows import RowKind

_DEFAULT_SIZE = 16
_CYCLES_PER_CODEWORD = 8  # at least, at the default size
_RELATIVE_STEP = 0.1  # of baseline and amplitude, against the RMS of a usual cycle
_CODEBOOK_STEPS, _WAVEFORM_STEPS = 0.6, 6  # in those steps; an error in a codeword recurs in many cycles
_MISFIT = 0.28  # the error, against the RMS of a usual cycle, beyond which a cycle escapes
_MISFIT_WEIGHT = 0.01  # of such a cycle in its codeword
_REFINEMENTS = 6


@dataclass(frozen=True)
class _LeadFit:
    codebook: Floats
    choices: Indices  # for each segment
    amplitudes: Floats  # for each segment
    knots: Floats
    size: float  # the RMS of a usual cycle


def fit(
    samples: Samples,
    positions: Indices,
    fs: float,
    distortion: Floats | None,
    codebook_size: int | None = None,
) -> Sections:
    """Fit the model and write its sections.

    With `distortion`, each lead's allowed RMS error in counts, escapes are left to the residual coder.
    """
    positions = spaced(positions, model.GAP)
    cycles = Cycles.between(positions, samples.shape[1], fs)
    if samples.size == 0 or (distortion is not None and len(positions) == 0):
        return {}
    size = codebook_size or min(_DEFAULT_SIZE, max(1, len(cycles.numbers) // _CYCLES_PER_CODEWORD))
    size = min(size, model.most_codewords(cycles.period, samples.shape[1]))
    shapes, series, indices = StreamWriter(), StreamWriter(), StreamWriter()
    fits = []
    for number, row in enumerate(samples):
        lead = 16 * row.astype(np.int64)
        fits.append(_fit_lead(lead, cycles, size, can_escape=distortion is None))
        step = max(_RELATIVE_STEP * fits[-1].size, 16 * (0 if distortion is None else distortion[number]), 16)
        knots = _write_codewords(shapes, series, fits[-1], step)
        escaped = _escaped(lead, cycles.edges, fits[-1].choices, knots) if distortion is None else np.empty(0)
        write_waveform(shapes, escaped, _WAVEFORM_STEPS * step, RowKind.RESIDUAL)
    indices.integers([cycles.period, distortion is None], signed=False)
    indices.integers([len(one.codebook) for one in fits], signed=False)
    for one in fits:
        indices.integers(one.choices + 1, signed=False)
    return {
        Section.CODEBOOK: shapes.finish(),
        Section.PERIOD: write_positions(positions),
        Section.AMPLITUDE: series.finish(),
        Section.CODEWORD: indices.finish(),
    }


def _fit_lead(lead: Indices, cycles: Cycles, size: int, *, can_escape: bool) -> _LeadFit:
    segments = len(cycles.edges) - 1
    choices, amplitudes = np.full(segments, ESCAPE), np.zeros(segments)
    if len(cycles.numbers) == 0:
        knots = np.full(segments + 1, np.median(lead))
        usual = _wanderless_rms(lead) / 2  # the waveform is all there is, so its step is finer
        return _LeadFit(np.empty((0, cycles.period + MARGIN)), choices, amplitudes, knots, usual)
    vectors = cycles.cut(lead)
    knots = _first_knots(vectors, cycles)
    for _ in range(2):
        codebook = _train(vectors - cycles.baseline(knots), size)
        for _ in range(2):
            _refine(vectors, cycles, codebook, knots)
    for _ in range(_REFINEMENTS):
        codebook = _refine(vectors, cycles, codebook, knots)
    beats = vectors - cycles.baseline(knots)
    labels, gains, errors = _match(beats, codebook)
    sizes = np.sqrt((beats**2).mean(axis=1))
    usual = float(np.median(sizes))
    # Before a residual coder, a codeword is worth having wherever it takes away much of the cycle.
    fits = errors <= (np.maximum(_MISFIT * usual, 16) if can_escape else 0.9 * sizes)
    used, choices[cycles.numbers[fits]] = np.unique(labels[fits], return_inverse=True)
    amplitudes[cycles.numbers] = gains
    return _LeadFit(codebook[used], choices, amplitudes, knots, usual)


def _wanderless_rms(lead: Indices) -> float:
    """The RMS of a lead without cycles, its slow wander left out."""
    return float(np.median([piece.std() for piece in np.array_split(lead, len(lead) // 256 + 1)]))


def _first_knots(vectors: Floats, cycles: Cycles) -> Floats:
    levels = np.median(vectors, axis=1, keepdims=True)
    means = cycles.at_knots(levels.repeat(2, axis=1), np.ones(len(levels)))
    known = np.union1d(cycles.numbers, cycles.numbers + 1)
    knots: Floats = np.interp(cycles.edges, cycles.edges[known], means[known])
    return knots


def _train(beats: Floats, size: int) -> Floats:
    """The codebook of beats that are each divided by their largest magnitude."""
    normalised = beats / np.maximum(abs(beats).max(axis=1, keepdims=True), 1)
    return lbg.train(normalised.astype(np.float32), size)[0].astype(float)


def _refine(vectors: Floats, cycles: Cycles, codebook: Floats, knots: Floats) -> Floats:
    """Move `knots` in place towards what the codewords leave, and return the codebook of least squares."""
    beats = vectors - cycles.baseline(knots)
    labels, gains, errors = _match(beats, codebook)
    left = (beats - gains[:, None] * codebook[labels]) @ cycles.knot_shares.T
    # An odd cycle must not drag the baseline of its neighbours, nor its codeword.
    knots += cycles.at_knots(left * 2 / cycles.period, 1 / (errors**2 + 1))
    is_odd = errors > _MISFIT * np.median(np.sqrt((beats**2).mean(axis=1)))
    sums = (
        (labels == np.arange(len(codebook))[:, None]) * gains * np.where(is_odd, _MISFIT_WEIGHT, 1)
    ) @ beats
    peaks = abs(sums).max(axis=1, keepdims=True)
    return np.where(peaks > 0, sums / np.maximum(peaks, 1e-300), codebook)


def _match(beats: Floats, codebook: Floats) -> tuple[Indices, Floats, Floats]:
    """Return each beat's best codeword, the amplitude that fits it best, and the RMS error that is left."""
    norms = np.maximum(np.linalg.norm(codebook, axis=1), 1e-9)
    along = beats @ (codebook.T / norms)
    labels, best = along.argmax(axis=1), along.max(axis=1)
    amplitudes = (best / norms[labels]).clip(0, LIMIT)
    return labels, amplitudes, np.sqrt(((beats - amplitudes[:, None] * codebook[labels]) ** 2).mean(axis=1))


def _write_codewords(shapes: StreamWriter, series: StreamWriter, one: _LeadFit, step: float) -> Indices:
    """Write a lead's codebook, baseline and amplitudes, and return the knots as a decoder has them."""
    amplitudes = one.amplitudes[one.choices != ESCAPE]
    usual = max(float(np.median(amplitudes)) if len(amplitudes) else 0, 16)
    unit = 1 << UNIT_BITS
    write_waveform(
        shapes, unit * one.codebook.ravel(), _CODEBOOK_STEPS * unit * step / usual, RowKind.CODEBOOK
    )
    knots = _write_scaled(series, one.knots, step)
    _write_scaled(series, amplitudes, step * usual / max(one.size, step))
    return knots


def _write_scaled(writer: StreamWriter, values: Floats, step: float) -> Indices:
    whole_step = round(min(max(step, 1), LIMIT))
    counts = np.rint(values.clip(-LIMIT, LIMIT) / whole_step).astype(np.int64)
    writer.integers([whole_step], signed=False)
    write_series(writer, counts)
    decoded: Indices = (counts * whole_step).clip(-LIMIT, LIMIT)
    return decoded


def _escaped(lead: Indices, edges: Indices, choices: Indices, knots: Indices) -> Floats:
    segments, offsets, lengths = model.locate(edges, 0, len(lead))
    above: Indices = lead - model.baseline(knots, segments, offsets, lengths)
    escaped: Floats = above[choices[segments] == ESCAPE].astype(float)
    return escaped
