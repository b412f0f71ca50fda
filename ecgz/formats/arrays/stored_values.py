"""Arrays that lie unbroken in a file, taken a part at a time: a memory map would keep every page."""

import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ecgz.formats.arrays.grid import Values
from ecgz.formats.data import Data

_MANY_RUNS, _SHORT_RUN = 256, 4096  # runs; bytes in each
_AHEAD_BYTES = 1 << 26


class Extent(NamedTuple):
    """An array whose values begin at an offset in a file."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: str
    offset: int

    @property
    def stop(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def runs(self, key: tuple[slice, ...], part: Values) -> Iterator[tuple[int, Values]]:
        """Yield views of `part`, the array at `key`, that are unbroken in the file; and where they lie."""
        way = -1 if self.order == "F" else 1
        shape, part = self.shape[::way], part.T if self.order == "F" else part
        strides = [math.prod(shape[axis + 1 :]) * self.dtype.itemsize for axis in range(len(shape))]
        first = self.offset + sum(
            (each.start or 0) * step for each, step in zip(key[::way], strides, strict=True)
        )
        depth = max((axis for axis, size in enumerate(shape) if part.shape[axis] != size), default=0)
        for index in np.ndindex(part.shape[:depth]) if part.size else ():
            yield first + sum(map(int.__mul__, index, strides)), part[index]


class StoredValues:
    """An array in a file, which is read by keys that are a slice for each axis, with no step."""

    def __init__(self, data: Data, extent: Extent) -> None:
        self.data, self.extent = data, extent
        self.shape, self.dtype = extent.shape, extent.dtype
        self._ahead: tuple[list[range], Values] | None = None
        self._lock = threading.Lock()

    def reshape(self, shape: tuple[int, ...], order: str) -> "StoredValues":
        return StoredValues(self.data, self.extent._replace(shape=shape, order=order))

    def _read(self, box: list[range]) -> Values:
        order: Any = self.extent.order
        part = np.empty([len(each) for each in box], self.dtype, order)
        for offset, run in self.extent.runs(tuple(slice(each.start, each.stop) for each in box), part):
            run[...] = np.frombuffer(self.data.read(offset, run.nbytes), self.dtype).reshape(run.shape)
        return part

    def __getitem__(self, key: tuple[slice, ...]) -> Values:
        box = [range(size)[each] for size, each in zip(self.shape, key, strict=True)]
        fastest = 0 if self.extent.order == "F" else len(box) - 1
        run, runs = box[fastest], math.prod(len(each) for axis, each in enumerate(box) if axis != fastest)
        if (
            len(run) == self.shape[fastest]
            or runs < _MANY_RUNS
            or len(run) * self.dtype.itemsize >= _SHORT_RUN
        ):
            return self._read(box)
        with self._lock:  # as for one record of MATLAB's stack, whose values lie singly among the others'
            held = self._ahead[0] if self._ahead else [range(0)] * len(box)
            if not self._ahead or any(
                a.start < b.start or a.stop > b.stop for a, b in zip(box, held, strict=True)
            ):
                width = max(len(run), _AHEAD_BYTES // (runs * self.dtype.itemsize))
                start = run.start - run.start % width
                held = [*box]
                held[fastest] = range(start, min(self.shape[fastest], max(run.stop, start + width)))
                self._ahead = held, self._read(held)
            within = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, held, strict=True))
            return self._ahead[1][tuple(within)]
