"""The codebook and what escapes it, each as one row under the coder of the residual."""

import numpy as np

from ecgz.arrays import Floats, Indices
from ecgz.codecs.matrix import Layout, MatrixEncoder, decode_matrix
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.rows import Row, RowKind

LIMIT = 1 << 28
LEVELS = 5
_OCTAVE = 9  # the coder's hint at the sampling rate, on which this model does not depend


def write_waveform(writer: StreamWriter, values: Floats, step: float, period: int = 0) -> None:
    """`period` is the length of a codeword, or 0 for escaped samples."""
    if len(values):
        row = np.rint(values.clip(-LIMIT, LIMIT)).astype(np.int32)
        encoder = MatrixEncoder(row[None], _layout(len(row), period))
        encoder.encode_all(np.array([step]), rounds=1)
        encoder.write(writer)


def read_waveform(reader: StreamReader, length: int, period: int = 0) -> Indices:
    if length == 0:
        return np.empty(0, np.int64)
    row: Indices = np.left_shift(*decode_matrix(reader, 1, _layout(length, period)))[0].astype(np.int64)
    return row.clip(-LIMIT, LIMIT)


def _layout(length: int, period: int) -> Layout:
    kind = RowKind.CODEBOOK if period else RowKind.RESIDUAL
    levels = min(LEVELS, length.bit_length() - 1)
    return Layout(Row(kind, np.zeros(length, np.uint8), levels, _OCTAVE))
