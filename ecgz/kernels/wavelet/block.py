"""The C entry point that decodes a whole wavelet block."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.errors import ArchiveError
from ecgz.kernels.binding import BYTES, I32, I64, INT, U8, bind
from ecgz.kernels.predictive import TemplateArrays, checked_template
from ecgz.kernels.wavelet.rows import network
from ecgz.record import Signal

_NO_MEMORY, _NO_INVALID_CODE = -1, 2**32

_decode = bind("decode_wavelet_block", U8, BYTES, INT, BYTES, INT, INT, INT, INT, I64, I32, U8, I32, U8)


def decode_block(
    residual: bytes,
    corrections: bytes,
    leads: Sequence[Signal],
    length: int,
    template: TemplateArrays | None,
    rate: int,
) -> tuple[Mask, Samples]:
    """Return which of a block's leads are lossy, and the samples of those."""
    ranges = [
        (lead.lowest, lead.highest, _NO_INVALID_CODE if lead.invalid is None else lead.invalid)
        for lead in leads
    ]
    samples, is_lossy = np.empty((len(leads), length), np.int32), np.zeros(len(leads), np.uint8)
    sections = bytes(residual), len(residual), bytes(corrections), len(corrections)
    arrays = np.array(ranges, np.int64), *checked_template(template, len(leads), length)
    count = _decode(network(), *sections, len(leads), length, rate, *arrays, samples, is_lossy)
    if count == _NO_MEMORY:
        raise MemoryError
    if count < 0:
        raise ArchiveError("a wavelet block is malformed")
    return is_lossy > 0, samples[:count]
