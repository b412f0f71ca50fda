"""Samples to and from bytes, for every packing but FLAC: spec/packings.md."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Samples
from ecgz.formats.source import Packing
from ecgz.kernels.binding import I32, INT, U8, bind

_unpack_slot = bind("unpack_slot", INT, U8, I32, INT, INT, INT, INT)
_pack_slot = bind("pack_slot", INT, U8, I32, INT, INT, INT, INT)
_unpack_pairs = bind("unpack_pairs", U8, I32, INT, INT)
_pack_pairs = bind("pack_pairs", U8, I32, I32, INT)

WHOLE_GROUPS = 6  # so many values fill whole groups in every packing


class _Grouping(NamedTuple):
    bits: int
    sizes: tuple[int, ...]  # the bytes that a group takes when it holds one value, two values, ...
    is_signed: bool = True


_GROUPINGS = {
    Packing.INT8: _Grouping(8, (1,)),
    Packing.INT16: _Grouping(16, (2,)),
    Packing.INT24: _Grouping(24, (3,)),
    Packing.INT32: _Grouping(32, (4,)),
    Packing.INT16_BIG: _Grouping(16, (2,)),
    Packing.OFFSET8: _Grouping(8, (1,)),
    Packing.OFFSET16: _Grouping(16, (2,)),
    Packing.WFDB_212: _Grouping(12, (2, 3)),
    Packing.WFDB_310: _Grouping(10, (2, 4, 4)),
    Packing.WFDB_311: _Grouping(10, (2, 3, 4)),
    Packing.DIFFERENCE8: _Grouping(32, (1,)),
    Packing.FLAC8: _Grouping(8, (1,)),
    Packing.FLAC16: _Grouping(16, (2,)),
    Packing.FLAC24: _Grouping(24, (3,)),
    Packing.UINT8: _Grouping(8, (1,), is_signed=False),
    Packing.UINT16: _Grouping(16, (2,), is_signed=False),
    Packing.UINT16_BIG: _Grouping(16, (2,), is_signed=False),
    Packing.INT32_BIG: _Grouping(32, (4,)),
}


# The packings that NumPy has a type for
DTYPES = {
    Packing.INT8: "|i1",
    Packing.UINT8: "|u1",
    Packing.INT16: "<i2",
    Packing.INT16_BIG: ">i2",
    Packing.UINT16: "<u2",
    Packing.UINT16_BIG: ">u2",
    Packing.INT32: "<i4",
    Packing.INT32_BIG: ">i4",
}


def sample_bits(packing: Packing) -> int:
    return _GROUPINGS[packing].bits


def value_range(packing: Packing) -> tuple[int, int]:
    """Return the lowest and the highest sample."""
    half = 1 << (sample_bits(packing) - 1)
    return (-half, half - 1) if _GROUPINGS[packing].is_signed else (0, 2 * half - 1)


def group_length(packing: Packing) -> int:
    """Return how many values share their bytes."""
    return len(_GROUPINGS[packing].sizes)


def packed_size(packing: Packing, count: int) -> int:
    sizes = _GROUPINGS[packing].sizes
    groups, rest = divmod(count, len(sizes))
    return groups * sizes[-1] + (sizes[rest - 1] if rest else 0)


def values_in(packing: Packing, size: int) -> int:
    """Return how many whole values so many bytes hold."""
    sizes = _GROUPINGS[packing].sizes
    groups, rest = divmod(size, sizes[-1])
    return groups * len(sizes) + sum(needed <= rest for needed in sizes)


def _kernel_packing(packing: Packing) -> int:
    """Return the packing for the kernel, which moves differences as plain bytes for the caller to sum."""
    return Packing.INT8 if packing == Packing.DIFFERENCE8 else packing


def whole_groups(packing: Packing, data: bytes) -> bytes:
    return data + bytes(-len(data) % _GROUPINGS[packing].sizes[-1])


def unpack_slot(packing: Packing, data: bytes, first: int, width: int, count: int, out: Samples) -> None:
    """Fill `out` with `count` values from each frame of `width`, beginning at value number `first`."""
    frames = len(out) // count
    if frames and first + (frames - 1) * width + count > values_in(packing, len(data)):
        raise ValueError("the bytes end before the slot does")
    padded = np.frombuffer(whole_groups(packing, data), np.uint8)
    if (packing, width, count) == (Packing.WFDB_212, 2, 1):
        _unpack_pairs(padded[first // 2 * 3 :], out, first % 2, frames)
    else:
        _unpack_slot(_kernel_packing(packing), padded, out, first, width, count, frames)


def unpack(packing: Packing, data: bytes, count: int) -> Samples:
    values = np.empty(count, np.int32)
    unpack_slot(packing, data, 0, 1, 1, values)
    return values


def pack(packing: Packing, slots: Sequence[Samples], frames: int) -> bytes:
    """Interleave the slots, each of which holds its values of all the frames. Unused bits are zero."""
    width = sum(len(values) // frames for values in slots)
    data = np.empty(packed_size(packing, frames * width + WHOLE_GROUPS), np.uint8)
    rows, first = [np.ascontiguousarray(values, np.int32) for values in slots], 0
    if packing == Packing.WFDB_212 and [len(row) for row in rows] == [frames, frames]:
        _pack_pairs(data, *rows, frames)
    else:
        data[:] = 0
        for row in rows:
            _pack_slot(_kernel_packing(packing), data, row, first, width, len(row) // frames, frames)
            first += len(row) // frames
    return data[: packed_size(packing, frames * width)].tobytes()


def spare_bits(packing: Packing, data: bytes, count: int) -> int:
    """Return the bits of a last group of `count` values that belong to no value."""
    packed = pack(packing, [unpack(packing, data, count)], 1)
    return int.from_bytes(data, "little") ^ int.from_bytes(packed, "little")


def with_spare_bits(packing: Packing, data: bytes, count: int, spare: int) -> bytes:
    """Set the unused bits of the last group of `data`, which ends with the last of `count` values."""
    rest = count % group_length(packing)
    if not (rest and spare):
        return data
    size = packed_size(packing, rest)
    used = int.from_bytes(pack(packing, [np.full(rest, -1, np.int32)], 1), "little")
    group = int.from_bytes(data[-size:], "little") | (spare & ~used & ((1 << (8 * size)) - 1))
    return data[:-size] + group.to_bytes(size, "little")
