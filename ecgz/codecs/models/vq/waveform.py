"""The codebook and what escapes it, each as one row under the coder of the residual."""

import numpy as np

from ecgz.arrays import Floats, Indices
from ecgz.codecs.wavelet.matrix import BandLayout, MatrixEncoder, decode_matrix
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.wavelet.rows import Row, RowKind

LIMIT = 1 << 28
_LEVELS = 5
_OCTAVE = 9  # the coder's hint at the sampling rate, on which this model does not depend


def write_waveform(writer: StreamWriter, values: Floats, step: float, kind: RowKind) -> None:
    if len(values):
        row = np.rint(values.clip(-LIMIT, LIMIT)).astype(np.int32)
        encoder = MatrixEncoder(row[None], _layout(len(row), kind))
        encoder.encode_all(np.array([step]), rounds=1)
        encoder.write(writer)


def read_waveform(reader: StreamReader, length: int, kind: RowKind) -> Indices:
    if length == 0:
        return np.empty(0, np.int64)
    row: Indices = np.left_shift(*decode_matrix(reader, 1, _layout(length, kind)))[0].astype(np.int64)
    return row.clip(-LIMIT, LIMIT)


def _layout(length: int, kind: RowKind) -> BandLayout:
    levels = min(_LEVELS, length.bit_length() - 1)
    return BandLayout(Row(kind, np.zeros(length, np.uint8), levels, _OCTAVE))
