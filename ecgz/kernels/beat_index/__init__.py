"""The beat index's analysis and entropy coder. A descriptor is a row of integers, as in beat_index.h."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Mask, Samples, Singles
from ecgz.kernels.binding import F32, I32, I64, INT, U8, bind
from ecgz.kernels.integers import STREAM, StreamReader, StreamWriter

ORDERS, MOST_SHIFT = 10, 12
WIDE, SCALE, SHIFT, COEFFICIENTS = 0, 1, 2, slice(3, None)  # the columns of a descriptor
COLUMNS = 3 + ORDERS

_WIDTH, _TILES = 8, 7  # as in descriptors.c
TIMES = _WIDTH * _TILES + 2 * MOST_SHIFT
_NO_GAPS = np.zeros(1, np.uint8)

_describe = bind("describe_beats", I32, INT, U8, INT, I64, I64, INT, I64, F32, F32, I32)
_code_peaks = bind("code_index_peaks", *STREAM, I64, INT, INT)
_code_descriptors = bind("code_index_descriptors", *STREAM, I32, I64, INT)


class BandedMatrix(NamedTuple):
    """A resampling matrix without its zeros. The layout is its taps, its rows and each tile's first row."""

    layout: Indices
    weights: Singles

    @classmethod
    def of(cls, matrix: Singles) -> "BandedMatrix":
        padded = np.zeros((len(matrix), _TILES, _WIDTH), np.float32)
        padded.reshape(len(matrix), -1)[:, : matrix.shape[1]] = matrix
        is_used = np.count_nonzero(padded, axis=2) > 0
        taps = int((len(matrix) - is_used[::-1].argmax(axis=0) - is_used.argmax(axis=0)).max())
        starts = np.minimum(is_used.argmax(axis=0), len(matrix) - taps)
        weights = padded[starts + np.arange(taps)[:, None], np.arange(_TILES)]
        return cls(np.array([taps, len(matrix), *starts], np.int64), np.ascontiguousarray(weights))


def describe(
    lead: Samples,
    gaps: Mask | None,
    peaks: Indices,
    codewords: Indices,
    resampler: BandedMatrix,
    basis: Singles,
) -> tuple[int, Samples]:
    """The code of the quantiser step, which is 0 if every complex is flat, and a descriptor for each peak.

    The peaks must lie within the lead. `basis` is (scales, ORDERS, TIMES).
    """
    beats = np.zeros((len(peaks), COLUMNS), np.int32)
    flags = _NO_GAPS if gaps is None else gaps.view(np.uint8)
    step = _describe(
        lead, len(lead), flags, gaps is not None, peaks, codewords, len(peaks), *resampler, basis, beats
    )
    if step < 0:
        raise MemoryError
    return step, beats


def code_peaks(stream: StreamReader | StreamWriter, peaks: Indices, length: int) -> bool:
    """Write the R peaks, or read them into zeros. False unless they rise and lie within `length` samples."""
    if isinstance(stream, StreamWriter):
        stream.reserve(len(peaks))
    return not _code_peaks(stream.state, stream.buffer, peaks, len(peaks), length)


def code_descriptors(stream: StreamReader | StreamWriter, beats: Samples, codewords: Indices) -> bool:
    """Write the descriptors, or read them into zeros. False if a field is out of its range."""
    if isinstance(stream, StreamWriter):
        stream.reserve(beats.size)
    return not _code_descriptors(stream.state, stream.buffer, beats, codewords, len(beats))
