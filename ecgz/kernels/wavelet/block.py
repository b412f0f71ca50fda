"""The C entry point that decodes a whole wavelet block."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.errors import ArchiveError
from ecgz.kernels.binding import BYTES, I32, I64, INT, U8, bind
from ecgz.kernels.predictive import TemplateArrays
from ecgz.kernels.wavelet.rows import network
from ecgz.record import Signal

_NO_MEMORY, _NO_INVALID_CODE = -1, 2**32

_decode = bind(
    "decode_wavelet_block", U8, BYTES, INT, BYTES, INT, INT, INT, INT, I64, I32, U8, I32, U8, INT, INT
)


def decode_block(
    residual: bytes,
    corrections: bytes,
    leads: Sequence[Signal],
    length: int,
    template: TemplateArrays | None,
    rate: int,
    part: range,
) -> tuple[Mask, Samples]:
    """Return which of a block's leads are lossy, and a part of the samples of those.

    The template has the signal of that part, and the phases of the whole block.
    """
    signal, phases = map(np.ascontiguousarray, template) if template else (None, None)
    if not 0 <= part.start <= part.stop <= length or (
        template and (template[0].shape, template[1].shape) != ((len(leads), len(part)), (length,))
    ):
        raise ValueError("a part or a template does not fit its block")
    ranges = [
        (lead.lowest, lead.highest, _NO_INVALID_CODE if lead.invalid is None else lead.invalid)
        for lead in leads
    ]
    samples, is_lossy = np.empty((len(leads), len(part)), np.int32), np.zeros(len(leads), np.uint8)
    sections = bytes(residual), len(residual), bytes(corrections), len(corrections)
    arrays = np.array(ranges, np.int64), signal, phases, samples, is_lossy
    count = _decode(network(), *sections, len(leads), length, rate, *arrays, part.start, len(part))
    if count == _NO_MEMORY:
        raise MemoryError
    if count < 0:
        raise ArchiveError("a wavelet block is malformed")
    return is_lossy > 0, samples[:count]
