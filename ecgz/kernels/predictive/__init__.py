"""The predictive codec's C entry points, which code a whole block in one call."""

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Samples
from ecgz.errors import ArchiveError
from ecgz.kernels.binding import BYTES, I32, I64, INT, REAL, U8, bind

_NO_MEMORY, _NO_ROOM = -1, -3
_PROBLEMS = {
    -2: "has too many or too few samples",
    -4: "is cut short",
    -5: "has a lead of an unknown kind, or a malformed grid",
    -6: "has a filter out of range",
    -7: "has a malformed relation between leads",
    -8: "does not end where its samples do",
    -9: "has a malformed mapping of its values",
    -10: "has malformed remainders",
    -11: "has no slices",
}
_ROOM_PER_SAMPLE, _ROOM_PER_LEAD = 5, 1024  # bytes; more than the samples would take as they are

_encode_block = bind("encode_block", I32, INT, INT, I32, U8, INT, REAL, I64, U8, INT)
_decode_block = bind("decode_block", INT, BYTES, INT, I32, U8, INT, INT, I32)
_decode_slices = bind("decode_slices", BYTES, INT, I32, U8, INT, INT, INT, INT, I32)
_grid_step = bind("grid_step", I32, INT)

TemplateArrays = tuple[Samples, NDArray[np.uint8]]  # the signal and the phases


def encode_block(
    samples: Samples, template: TemplateArrays | None, level: int, fs: float, newest_codec: int
) -> tuple[int, bytes] | None:
    """The codec and the block of (leads, length) samples; None if it would be far larger than they are."""
    leads, length = samples.shape
    codec = np.array([newest_codec], np.int64)
    data = np.empty(_ROOM_PER_SAMPLE * samples.size + _ROOM_PER_LEAD * leads, np.uint8)
    arrays = checked_template(template, leads, length)
    size = _encode_block(
        np.ascontiguousarray(samples), leads, length, *arrays, level, fs, codec, data, len(data)
    )
    return None if size == _NO_ROOM else (int(codec[0]), data[: _result(size)].tobytes())


def decode_block(
    codec: int, data: bytes, leads: int, length: int, template: TemplateArrays | None
) -> Samples:
    samples, arrays = np.empty((leads, length), np.int32), checked_template(template, leads, length)
    _result(_decode_block(codec, bytes(data), len(data), *arrays, leads, length, samples))
    return samples


def slice_length(data: bytes, length: int) -> int:
    """The samples of each lead in a slice of this sliced block."""
    return -(-length // (int.from_bytes(data[-1:]) & 127 or 1))


def decode_slices(
    data: bytes, leads: int, length: int, part: range, template: TemplateArrays | None
) -> Samples:
    """Whole slices of a sliced block of `length` samples. The template is that of `part` alone."""
    samples, arrays = np.empty((leads, len(part)), np.int32), checked_template(template, leads, len(part))
    _result(_decode_slices(bytes(data), len(data), *arrays, leads, length, part.start, len(part), samples))
    return samples


def grid_step(lead: Samples) -> float:
    """The step of the grid that the lead's values lie on, rounded down to a 256th; 1 if there is none."""
    return _result(_grid_step(np.ascontiguousarray(lead), len(lead))) / 256


def checked_template(
    template: TemplateArrays | None, leads: int, length: int
) -> TemplateArrays | tuple[None, None]:
    if template is None:
        return None, None
    signal, phases = template
    if (signal.shape, phases.shape) != ((leads, length), (length,)):
        raise ValueError("a template does not have its block's shape")
    return np.ascontiguousarray(signal), np.ascontiguousarray(phases)


def _result(result: int) -> int:
    if result == _NO_MEMORY:
        raise MemoryError
    if result < 0:
        raise ArchiveError(f"a predictive block {_PROBLEMS[result]}")
    return result
