"""The one binding to the C kernels. A call releases the GIL."""

import ctypes
import math
import os
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.errors import EcgzError

INT = ctypes.c_int64
REAL = ctypes.c_double
ADDRESS = ctypes.c_void_p  # takes bytes, a ctypes array, or what `address_of` gives
_CACHE_LINE = 64

_start_of: Callable[[Any], object] = (ctypes.c_char * 0).from_buffer


class _ArrayOf:
    """The argument type of a C-contiguous array, or of None for NULL; any other is refused."""

    def __init__(self, dtype: type[np.generic]) -> None:
        self._dtype = np.dtype(dtype)

    def from_param(self, array: NDArray[Any] | None) -> object:
        if array is None:
            return None
        if array.dtype is not self._dtype and array.dtype != self._dtype:
            if array.dtype != np.int32 or self._dtype != np.int64:
                raise TypeError(f"a kernel needs an array of {self._dtype}")
            # NumPy 1 on Windows makes 32-bit integers by default. Arrays that a kernel fills name their type.
            array = array.astype(np.int64, order="C")
        try:
            return _start_of(array)
        except TypeError:  # ctypes takes only what is contiguous and writable
            return self._read_only(array)

    @staticmethod
    def _read_only(array: NDArray[Any]) -> object:
        if not array.flags.c_contiguous:
            raise TypeError("a kernel needs a C-contiguous array")
        base: object = array.base  # asking NumPy for the address is slow
        is_whole = type(base) is bytes and len(base) == array.nbytes
        return base if is_whole else ctypes.c_void_p(array.ctypes.data)


class _Bytes:
    """The argument type of bytes, of a bytearray that the kernel may write to, or of None for NULL."""

    @staticmethod
    def from_param(data: bytes | bytearray | None) -> object:
        if data is None or type(data) is bytes:
            return data
        return _start_of(data)


def address_of(array: NDArray[np.uint8]) -> object:
    """Return a writable array as an ADDRESS, which keeps it alive and is quicker to pass many times."""
    return _start_of(array)


def array_of(dtype: type[np.generic]) -> Any:
    return _ArrayOf(dtype)


U8, I16, I32, I64 = array_of(np.uint8), array_of(np.int16), array_of(np.int32), array_of(np.int64)
F32, F64 = array_of(np.float32), array_of(np.float64)
BYTES = _Bytes()


def aligned_integers(*shape: int) -> NDArray[np.int32]:
    """An empty array that starts on a cache line, so that no vector of it straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + _CACHE_LINE // 4, np.int32)
    skipped = -memory.ctypes.data % _CACHE_LINE // 4
    return memory[skipped : skipped + size].reshape(shape)


def _library_path() -> str:
    spec = find_spec("ecgz.kernels._native")
    if spec is None or spec.origin is None:
        raise EcgzError("the C kernels are not built: install ecgz with pip")
    return spec.origin


_library = ctypes.CDLL(_library_path())


def bind(name: str, *arguments: Any) -> Callable[..., int]:
    """The kernel `ecgz_<name>`. Every kernel returns an int64_t."""
    kernel = _library[f"ecgz_{name}"]
    kernel.argtypes = arguments
    kernel.restype = INT
    return kernel


# Allows or forbids vector instructions, and returns whether they are now in use.
allow_vectors = bind("allow_vectors", INT)
allow_vectors(not os.environ.get("ECGZ_PORTABLE"))
