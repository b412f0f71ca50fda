"""Rows of wavelet coefficients: trellis-coded quantisation, and coding under the trained network."""

from enum import IntEnum
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats, Indices, Samples
from ecgz.kernels.binding import F64, I16, I32, I64, INT, REAL, U8, bind
from ecgz.kernels.integers import STREAM, StreamReader, StreamWriter

Phases: TypeAlias = NDArray[np.uint8]

INPUTS, HIDDEN, CLASSES, SIGN_CONTEXTS = 32, 32, 24, 6
LARGEST_VALUE = 1 << 28

_code_row = bind("code_row", *STREAM, U8, I64, INT, I32, I32, U8, I16, I16)
_decode_matrix = bind("decode_matrix", *STREAM, U8, I64, U8, I64, INT, I32)
_fit_row_predictor = bind("fit_row_predictor", I32, INT, I64, F64, INT, I64)
_quantise = bind("quantise", I32, I16, I16, I32, I64, F64, INT, REAL)
_WRITE, _READ, _ESTIMATE, _WRITE_TRACE = range(4)
_ZEROS_PER_VALUE = 24  # so many zeros take no more room than one value can
_GROUP, _MOST_BANDS = 8, 13


class RowKind(IntEnum):
    RESIDUAL = 0
    CODEBOOK = 1
    WEIGHTS = 2
    PERIODS = 3
    CORRECTIONS = 4


class RateTable(NamedTuple):
    """The logits that the coder met in a row, from which the quantiser takes each index's bits."""

    groups: NDArray[np.int16]  # that a group is not empty; see trellis.h
    each: NDArray[np.int16]  # (length, quantiser, 3): that an index exceeds 0, 1 and 2

    @classmethod
    def empty(cls, length: int) -> "RateTable":
        return cls(np.empty(length // _GROUP + _MOST_BANDS + 1, np.int16), np.empty((length, 2, 3), np.int16))


class Row(NamedTuple):
    """All that the coder knows of a row apart from its values."""

    kind: RowKind
    phases: Phases
    levels: int = 0
    octave: int = 0  # the bit length of the sampling rate
    reference: Samples | None = None  # the values of a row like this one

    def write(self, writer: StreamWriter, values: Samples) -> None:
        writer.reserve(int(np.count_nonzero(values)) + len(values) // _ZEROS_PER_VALUE + 1)
        self._run(writer, _WRITE, values)

    def read(self, reader: StreamReader) -> Samples:
        values = np.zeros(len(self.phases), np.int32)
        self._run(reader, _READ, values)
        return values

    def read_matrix(self, reader: StreamReader, count: int, tilt: Indices | None) -> tuple[Samples, int]:
        """Read `count` rows like this one, and the bits by which they are still to be shifted up."""
        length = len(self.phases)
        if count < 1 or length < 1 << self.levels or (tilt is not None and len(tilt) != self.levels + 1):
            raise ValueError("a matrix has no such shape")
        matrix, layout = (
            np.empty((count, length), np.int32),
            _layout(length, self.levels, self.kind, self.octave, False),
        )
        shift = _decode_matrix(
            reader.state, reader.buffer, network(), layout, self.phases, tilt, count, matrix
        )
        if shift < 0:
            raise MemoryError
        return matrix, shift

    def estimate_bits(self, values: Samples, table: RateTable) -> float:
        """The bits that `values` take if each sign takes one. It fills `table` on the way."""
        counter = StreamWriter()
        self._run(counter, _ESTIMATE, values, table.each, table.groups)
        return counter.bits

    def trace(self, values: Samples) -> NDArray[np.int16]:
        """Give a line of training data for each coefficient that the network saw.

        It has the inputs, sign contexts, whether zero was ruled out, quantiser + 1, index, and sign.
        """
        output = np.zeros((len(values), INPUTS + SIGN_CONTEXTS + 4), np.int16)
        self._run(StreamWriter(), _WRITE_TRACE, values, output)
        coded: NDArray[np.int16] = output[output[:, -3] > 0]
        return coded

    def _run(
        self,
        stream: StreamWriter | StreamReader,
        task: int,
        values: Samples,
        output: NDArray[np.int16] | None = None,
        groups: NDArray[np.int16] | None = None,
    ) -> None:
        reference = values if self.reference is None else self.reference
        if not len(self.phases) == len(reference) == len(values) >= 1 << self.levels:
            raise ValueError("rows differ in length")
        layout = _layout(len(values), self.levels, self.kind, self.octave, reference is not values)
        if _code_row(
            stream.state,
            stream.buffer,
            network(),
            layout,
            task,
            values,
            reference,
            self.phases,
            output,
            groups,
        ):
            raise MemoryError


def quantise(
    coefficients: Samples, table: RateTable | None, edges: Indices, steps: Floats, lagrange: float
) -> Samples:
    """The multiples of each band's step with the least squared error + `lagrange` × bits, in steps."""
    values, (groups, each) = np.empty_like(coefficients), table or (None, None)
    if _quantise(coefficients, groups, each, values, edges, steps, len(steps), lagrange):
        raise MemoryError
    return values


def fit_row_predictor(matrix: Samples, index: int, edges: Indices, steps: Floats) -> tuple[int, Indices]:
    """The weights (2, index) of the rows before row `index`, after their fractional bits: 0 if none pays."""
    weights = np.zeros((2, index), np.int64)
    bits = _fit_row_predictor(matrix, index, edges, steps, len(steps), weights) if index else 0
    if bits < 0:
        raise MemoryError
    return bits, weights


@lru_cache(maxsize=64)
def _layout(length: int, levels: int, kind: RowKind, octave: int, has_reference: bool) -> Indices:
    """A row's layout, as the struct that rows.c takes."""
    return np.array([length, levels, kind, octave, kind < RowKind.PERIODS, has_reference], np.int64)


@cache
def network() -> NDArray[np.uint8]:
    """The tables of network.txt, laid out as the struct in network.h."""
    paragraphs = Path(__file__).with_name("network.txt").read_text("ascii").split("#")[1:]
    kind_bias, output_bias, signs, inputs, outputs = (
        np.array(paragraph.partition("\n")[2].split(), np.int32) for paragraph in paragraphs
    )
    paired = inputs.reshape(INPUTS // 2, 2, HIDDEN).transpose(0, 2, 1)
    parts: list[NDArray[np.signedinteger]] = [
        kind_bias,
        paired.astype(np.int16),
        outputs.astype(np.int16),
        output_bias,
        signs,
    ]
    return np.concatenate([np.ravel(part).view(np.uint8) for part in parts])
