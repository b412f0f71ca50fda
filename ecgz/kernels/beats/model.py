"""The C entry point that reads a beat model's beats, codebook and weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples
from ecgz.errors import ArchiveError
from ecgz.kernels.binding import BYTES, I64, INT, U8, bind
from ecgz.kernels.wavelet.rows import network

_NO_MEMORY = -1
_PROBLEMS = {
    -31: "a span claims more beats than it can hold",
    -32: "the beat periods are malformed",
    -33: "a codebook has a malformed window",
    -34: "a codebook is larger than the format allows",
    -35: "a component's weights are malformed",
}
_USUAL_BYTES = 1 << 19
_SIZES, _TABLE_COLUMNS = 8, 7

_load = bind("load_beats", U8, BYTES, I64, INT, INT, INT, INT, U8, INT)


class Beats(NamedTuple):
    positions: Indices  # in sixteenths of a sample
    codewords: Indices  # −1 for none
    peak: int  # where R lies in a vector
    vectors: Samples  # (vectors, leads, window)
    firsts: Indices  # the codewords among the vectors
    table: Indices
    weights: Samples  # (beats, 1 + components)
    shift: int


def load_beats(
    sections: Sequence[bytes], leads: int, length: int, rate: int, *, codebook: bool = True
) -> Beats:
    """Read the codebook, period, amplitude, codeword and shape weights sections, given in that order."""
    joined, sizes = b"".join(sections), np.array([len(data) for data in sections], np.int64)
    out, needed = np.empty(0, np.uint8), _USUAL_BYTES
    while needed > len(out):
        out = np.empty(needed, np.uint8)
        needed = _load(network(), joined, sizes, leads, length, rate, codebook, out, len(out))
    if needed == _NO_MEMORY:
        raise MemoryError
    if needed < 0:
        raise ArchiveError(_PROBLEMS.get(needed, "a beat model is malformed"))
    count, classes, placed, vectors, most, window, peak, shift = out[: 8 * _SIZES].view(np.int64).tolist()
    wide_end = 8 * (_SIZES + classes + count + placed * _TABLE_COLUMNS)
    wide, narrow = out[8 * _SIZES : wide_end].view(np.int64), out[wide_end:needed].view(np.int32)
    labels, weights_end = narrow[:count].astype(np.int64), count + placed * most
    labels[labels == classes] = -1
    return Beats(
        wide[classes : classes + count],
        labels,
        peak,
        narrow[weights_end:].reshape(vectors, leads, window),
        wide[:classes],
        wide[classes + count :].reshape(placed, _TABLE_COLUMNS),
        narrow[count:weights_end].reshape(placed, most),
        shift,
    )
