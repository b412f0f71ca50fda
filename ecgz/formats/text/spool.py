"""Keeps parsed samples for reading in any order: in memory while they are few, then in a temporary file."""

import tempfile
import threading
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ecgz.arrays import Samples
from ecgz.system.outputs import writing_to

_IN_MEMORY = 1 << 24


class Spool:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, prefix="ecgz-")  # noqa: SIM115 (closed by `close`)
        self._lock, self._size = threading.Lock(), 0
        self._stretches: dict[Hashable, list[tuple[int, int, int]]] = defaultdict(list)

    def add(self, lead: Hashable, start: int, samples: Samples) -> None:
        """Add a stretch of a lead, after its earlier ones. What lies between them is 0."""
        self._stretches[lead].append((start, start + len(samples), self._size))
        with writing_to("the temporary folder"):
            self._size += self._file.write(samples.tobytes())
            self._file.flush()

    def read(self, leads: Sequence[Hashable], start: int, stop: int) -> Samples:
        samples = np.zeros((len(leads), stop - start), np.int32)
        for row, lead in zip(samples, leads, strict=True):
            stretches = self._stretches[lead]
            for first, last, offset in stretches[bisect_right(stretches, start, key=lambda each: each[1]) :]:
                if first >= stop:
                    break
                wanted = row[max(first, start) - start : min(last, stop) - start]
                with self._lock:
                    self._file.seek(offset + samples.itemsize * max(0, start - first))
                    self._file.readinto(wanted.data)
        return samples

    def close(self) -> None:
        self._file.close()
