"""The batch reader's C entry points, which take several small archives in one call."""

import ctypes
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.kernels.binding import BYTES, I32, INT, REAL, U8, bind
from ecgz.kernels.text import TextModel
from ecgz.kernels.wavelet.rows import network

MOST_TRACKS, MOST_COLUMNS = 32, 64
TYPES = tuple(map(np.dtype, (np.float32, np.float64, np.int32, np.int16)))

_HEAD_BYTES, _LAYOUT_START = bind("batch_head_size")(), 8
_POINTERS = ctypes.c_void_p

_read_heads = bind("read_heads", _POINTERS, _POINTERS, INT, I32, I32, _POINTERS)
_read_bodies = bind("read_bodies", _POINTERS, _POINTERS, INT, U8, _POINTERS, _POINTERS, _POINTERS, BYTES)
_read_ranges = bind("read_ranges", INT, _POINTERS, _POINTERS, INT, _POINTERS)


def read_ranges(descriptor: int, offsets: Sequence[int], sizes: Sequence[int]) -> list[bytes]:
    """Read ranges of an open file, up to the first that cannot be read whole."""
    count, parts = len(offsets), list(map(bytes, sizes))  # new, so they may still be written to
    numbers, pointers = INT * count, (ctypes.c_char_p * count)(*parts)
    return parts[: _read_ranges(descriptor, numbers(*offsets), numbers(*sizes), count, pointers)]


class Column(NamedTuple):
    """A stored lead, half the weighted sum of two, or with no leads a missing one."""

    signals: tuple[int, ...] = ()
    leads: tuple[int, ...] = ()  # of those signals, in their track
    weights: tuple[int, ...] = ()
    factor: float = 1.0


class _Column(ctypes.Structure):
    _fields_ = (("count", INT), *((name, INT * 2) for name in Column._fields[:-1]), ("factor", REAL))


class Plan(ctypes.Structure):
    """How archives of one layout become tables: see batch.h."""

    _fields_ = (
        ("track_count", INT),
        ("widths", INT * MOST_TRACKS),
        ("lengths", INT * MOST_TRACKS),
        *(
            (name, INT)
            for name in ("track", "rate", "start", "rows", "samples", "type", "leads_first", "column_count")
        ),
        ("columns", _Column * MOST_COLUMNS),
    )

    @classmethod
    def of(cls, shapes: Sequence[tuple[int, int]], columns: Sequence[Column], **numbers: int) -> "Plan":
        """Make a plan for tracks of these (leads, length)."""
        widths, lengths = zip(*shapes, strict=True)
        described = tuple((len(column.leads), *column) for column in columns)
        return cls(len(shapes), widths, lengths, column_count=len(columns), columns=described, **numbers)


class Archives:
    """Small archives whose heads have been read. `layouts` has no bytes for one that is declined."""

    def __init__(self, archives: Sequence[bytes], text_model: TextModel) -> None:
        count = len(archives)
        self._arguments = (ctypes.c_char_p * count)(*archives), (INT * count)(*map(len, archives)), count
        self._heads = (INT * (_HEAD_BYTES // 8 * count))()
        _read_heads(*self._arguments, *text_model.lend(), self._heads)
        heads = memoryview(self._heads).cast("B")
        self.layouts = [
            heads[start + _LAYOUT_START :][: self._heads[start // 8]].tobytes()
            for start in range(0, len(heads), _HEAD_BYTES)
        ]

    def read(self, plans: Sequence[Plan | None], tables: NDArray[Any]) -> bytearray:
        """Fill a table of the array for each archive with a plan, and return 1 for those not declined."""
        count, flags = len(self.layouts), tables.flags
        are_read = bytearray(count)
        if not (flags.c_contiguous and flags.aligned and flags.writeable):
            return are_read
        for plan in plans:
            if plan and (TYPES[plan.type], count * plan.samples * plan.column_count) != (
                tables.dtype,
                tables.size,
            ):
                raise ValueError("a plan does not have its table's size or type")
        first, step = tables.ctypes.data, tables.nbytes // count
        planned = (_POINTERS * count)(*(ctypes.addressof(plan) if plan else 0 for plan in plans))
        targets = (_POINTERS * count)(*(first + number * step for number in range(count)))
        if _read_bodies(*self._arguments, network(), self._heads, planned, targets, are_read):
            raise MemoryError
        return are_read
