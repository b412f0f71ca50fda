"""Range-coded streams of integers. A reader must repeat the writer's calls, in order."""

import ctypes
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgz.arrays import Indices
from ecgz.kernels.binding import ADDRESS, BYTES, I32, INT, U8, address_of, bind

STREAM = ADDRESS, ADDRESS  # the argument types of a stream's `state` and `buffer`

_code_integers = bind("code_integers", *STREAM, I32, U8, INT, INT)
_code_field = bind("code_field", *STREAM, INT, INT)
_finish_stream = bind("finish_stream", ADDRESS, BYTES)

_CoderState = ctypes.c_int64 * 5
_RANGE, _POSITION, _SIZE = 2, 3, 4  # fields of CoderState
_FULL_RANGE = 2**32 - 1
_NO_BYTES = np.empty(0, np.uint8)
_LEAST_ROOM = 1 << 14  # bytes; most streams never need more
_WORST_BYTES_PER_VALUE = 80  # no binary decision costs over 2 bytes


def _contexts(contexts: ArrayLike | None, count: int) -> NDArray[np.uint8]:
    kinds = np.zeros(count, np.uint8)
    if contexts is not None:
        kinds[:] = np.maximum(np.minimum(contexts, 63), 0)
    return kinds


class StreamWriter:
    def __init__(self) -> None:
        self.state = _CoderState(0, 0, _FULL_RANGE, 0, 0)
        self.buffer: object = b""
        self._bytes = _NO_BYTES

    @property
    def bits(self) -> float:
        return float(8 * self.state[_POSITION] + 32 - math.log2(self.state[_RANGE]))

    def reserve(self, values: int) -> None:
        """Make room. Pages that are never written cost no memory."""
        used = self.state[_POSITION]
        needed = used + _WORST_BYTES_PER_VALUE * values + 64
        if needed > len(self._bytes):
            grown = np.empty(max(needed + used, _LEAST_ROOM), np.uint8)
            grown.data[:used] = self._bytes.data[:used]
            self._bytes, self.buffer, self.state[_SIZE] = grown, address_of(grown), len(grown)

    def integers(self, values: ArrayLike, contexts: ArrayLike | None = None, *, signed: bool = True) -> None:
        """Append values within ±(2³¹ − 1). Those of one context (0 to 63) should be alike."""
        flat = np.asarray(values, np.int64).ravel()
        if len(flat) and not (-(2**31) if signed else -1) < flat.min() <= flat.max() < 2**31:
            raise OverflowError("a value does not fit its stream")
        self.reserve(len(flat))
        kinds = _contexts(contexts, len(flat))
        if _code_integers(self.state, self.buffer, flat.astype(np.int32), kinds, len(flat), signed):
            raise MemoryError

    def field(self, value: int, width: int) -> None:
        """Append an unsigned number of `width` bits, at most 32, as it is."""
        if not 0 <= value < 1 << width:
            raise OverflowError("a value does not fit its field")
        self.reserve(1)
        _code_field(self.state, self.buffer, width, int(value))

    def number(self, value: int) -> None:
        """Append a number below 2²⁸: how many hexadecimal digits it has, then those."""
        digits = -(-value.bit_length() // 4)
        self.field(digits, 3)
        self.field(value, 4 * digits)

    def finish(self) -> bytes:
        """The stream's bytes so far."""
        data = bytearray(self._bytes.data[: self.state[_POSITION]]) + b"\0"
        return bytes(data[: _finish_stream(self.state, data)])


class StreamReader:
    """Reads a stream. Any bytes decode to something, so the caller checks ranges and bounds the counts."""

    def __init__(self, data: bytes) -> None:
        self.buffer = bytes(data)
        code = int.from_bytes(self.buffer[:4].ljust(4, b"\0"))
        self.state = _CoderState(1, code, _FULL_RANGE, 4, len(data))

    def integers(self, count: int, contexts: ArrayLike | None = None, *, signed: bool = True) -> Indices:
        values = np.zeros(count, np.int32)
        if _code_integers(self.state, self.buffer, values, _contexts(contexts, count), count, signed):
            raise MemoryError
        return values.astype(np.int64)

    def field(self, width: int) -> int:
        return _code_field(self.state, self.buffer, width, 0)

    def number(self) -> int:
        return self.field(4 * self.field(3))
