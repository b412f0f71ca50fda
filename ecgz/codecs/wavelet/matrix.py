"""Codes rows of one length lossily: wavelets, prediction between rows, and trellis-coded quantisation.

The residual, the codebook and the components' weights are all coded this way.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.codecs.wavelet import row_prediction
from ecgz.codecs.wavelet.row_prediction import Predictor
from ecgz.kernels import wavelet
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.wavelet import rows
from ecgz.kernels.wavelet.rows import RateTable, Row, RowKind

CODES_PER_OCTAVE = 128
LAST_CODE = 20 * CODES_PER_OCTAVE - 1
STEP_PER_DISTORTION = 1.9  # the step that suits a level of distortion, as a multiple of its RMS
MODEL_STEP_PER_DISTORTION = 2.1  # the model's rows are coarser, since the residual mends what they leave
_LAGRANGE, _MODEL_LAGRANGE = 0.33, 0.5  # the cost of a bit, in squared steps

_LARGEST_BITS = 24  # what the lifting steps take without wrapping
_CODE_BITS, _COARSE_CODE_BITS = 12, 8


def step_of(code: int) -> int:
    """The step that a code stands for, in 64ths of the rows' unit."""
    return (CODES_PER_OCTAVE + code % CODES_PER_OCTAVE) << (code // CODES_PER_OCTAVE)


def code_of(step: float) -> int:
    fraction, exponent = math.frexp(max(step, 2.0))
    return min(round(CODES_PER_OCTAVE * (exponent - 3 + 2 * fraction)), LAST_CODE)


@lru_cache(1024)
def _band_steps(code: int, levels: int, tilt: tuple[int, ...] | None) -> Indices:
    codes = [code] if tilt is None else [code + CODES_PER_OCTAVE // 4 * quarters for quarters in tilt]
    steps = np.array([step_of(min(max(own, 0), LAST_CODE)) for own in codes], np.int64)
    return (steps * wavelet.band_gains(levels)) >> 10


class BandLayout(NamedTuple):
    """What encoder and decoder both know of a matrix beforehand."""

    row: Row
    tilt: Indices | None = None  # each band's step, in quarter octaves above the row's

    @property
    def edges(self) -> Indices:
        return wavelet.band_edges(len(self.row.phases), self.row.levels)

    @property
    def code_bits(self) -> int:
        return _CODE_BITS if self.row.kind == RowKind.RESIDUAL else _COARSE_CODE_BITS

    def band_steps(self, code: int) -> Indices:
        """Return each band's step, in 256ths."""
        return _band_steps(code, self.row.levels, None if self.tilt is None else tuple(self.tilt.tolist()))


def decode_matrix(reader: StreamReader, count: int, layout: BandLayout) -> tuple[Samples, int]:
    """Read `count` rows. Returns them, and the bits by which they are still to be shifted up."""
    return layout.row.read_matrix(reader, count, layout.tilt)


def _row_at(layout: BandLayout, values: Samples, counts: list[int]) -> Row:
    """The next row, given how many values are not zero in each row before it.

    Its reference is the last of those that is not nearly empty beside the first.
    """
    if not counts:
        return layout.row
    full = (index for index in range(len(counts) - 1, 0, -1) if counts[index] >= counts[0] // 4)
    return layout.row._replace(reference=values[next(full, 0)])


class Quantised(NamedTuple):
    code: int  # of the step
    values: Samples


class MatrixEncoder:
    """Codes a matrix row by row: `begin` one, `quantise` and `learn` as often as wanted, then `keep` it."""

    def __init__(self, matrix: Samples | Indices, layout: BandLayout) -> None:
        """Transform the rows of `matrix`, which may be overwritten."""
        self.layout, self._edges = layout, layout.edges
        peak = max(-int(matrix.min()), int(matrix.max()))
        self.shift = max(peak.bit_length() - _LARGEST_BITS, 0)
        narrow = np.ascontiguousarray(matrix >> self.shift if self.shift else matrix, np.int32)
        # Rows that are kept are as they decode. The current one is less its prediction.
        self._coefficients = wavelet.transform(narrow, layout.row.levels)
        self._values = np.empty_like(narrow)
        self._lagrange = _LAGRANGE if layout.row.kind == RowKind.RESIDUAL else _MODEL_LAGRANGE
        self._codes: list[int] = []
        self._counts: list[int] = []
        self._predictors: list[Predictor] = []
        self._rows: list[Row] = []

    def begin(self, step: float) -> None:
        """Start on the next row, which will be quantised with about this step."""
        index, steps = len(self._codes), self.layout.band_steps(self._code(step)) / 256
        predictor = Predictor(*rows.fit_row_predictor(self._coefficients, index, self._edges, steps))
        self._target = self._coefficients[index]
        self._prediction: Samples | None = None
        if predictor.bits:
            self._prediction = predictor.predict(self._coefficients, self._edges, np.zeros_like(self._target))
            self._target -= self._prediction
        self._predictors.append(predictor)
        self._rows.append(_row_at(self.layout, self._values, self._counts))
        self._table: RateTable | None = None

    def aim(self, feedback: Samples) -> Samples:
        """The target that `quantise` must be given to code the row plus `feedback`."""
        target = wavelet.transform(feedback >> self.shift, self.layout.row.levels)
        target += self._target
        return target

    def quantise(self, step: float, target: Samples | None = None) -> Quantised:
        code = self._code(step)
        # Between two codes, the Lagrange multiplier makes up the difference.
        excess = min(max(step / 2**self.shift / (step_of(code) / 64), 0.8), 1.25)
        steps, lagrange = self.layout.band_steps(code) / 256, self._lagrange * excess**2
        target = self._target if target is None else target
        return Quantised(code, rows.quantise(target, self._table, self._edges, steps, lagrange))

    def learn(self, row: Quantised) -> float:
        """Return the row's bits, and let the next `quantise` know the probabilities that the coder gave."""
        self._table = self._table or RateTable.empty(len(row.values))
        return self._rows[-1].estimate_bits(row.values, self._table)

    def _rebuilt(self, row: Quantised) -> Samples:
        total = np.zeros(len(row.values), np.int32) if self._prediction is None else self._prediction.copy()
        return wavelet.add_scaled(total, row.values, self._edges, self.layout.band_steps(row.code), 8)

    def decoded(self, row: Quantised) -> Samples:
        """The row as `decode_matrix` gives it, before the shift."""
        return wavelet.transform(self._rebuilt(row), self.layout.row.levels, inverse=True)

    def keep(self, row: Quantised) -> None:
        self._values[len(self._codes)], self._target[:] = row.values, self._rebuilt(row)
        self._codes.append(row.code)
        self._counts.append(int(np.count_nonzero(row.values)) if len(self._values) > 2 else 0)
        self._prediction = self._table = None  # they are large

    def encode_all(self, steps: Floats, rounds: int) -> Samples:
        """Quantise every row with its step, and return what they decode to."""
        for step in steps.tolist():
            self.begin(step)
            row = self.quantise(step)
            for _ in range(rounds):
                self.learn(row)
                row = self.quantise(step)
            self.keep(row)
        return wavelet.transform(self._coefficients, self.layout.row.levels, inverse=True) << self.shift

    def write(self, writer: StreamWriter) -> None:
        writer.field(self.shift > 0, 1)
        if self.shift:
            writer.field(self.shift, 4)
        for code in self._codes:
            writer.field(code >> (_CODE_BITS - self.layout.code_bits), self.layout.code_bits)
        row_prediction.write(writer, self._predictors)
        for row, values in zip(self._rows, self._values, strict=True):
            row.write(writer, values)

    def _code(self, step: float) -> int:
        spacing = 1 << (_CODE_BITS - self.layout.code_bits)
        return min(round(code_of(step / 2**self.shift) / spacing), LAST_CODE // spacing) * spacing
