"""The share of a byte stream that repeats what came before, at any distance that xz can reach."""

import numpy as np

from ecgz.kernels.binding import I16, I64, INT, U8, bind

_count = bind("count_repeats", U8, INT, INT, INT, I16, INT, I64)

_LENGTHS = 4
_MOST_BITS = 19
# Anchors are rarer in a large file, or those within xz's reach would push each other out of the table.
_RARITY, _LARGE_FILE_RARITY, _LARGE_FILE = 128, 1024, 1 << 25


class RepeatCounter:
    def __init__(self, size: int) -> None:
        self._size, self._bits = max(1, size), min(max(size.bit_length() - 6, 4), _MOST_BITS)
        self._rarity = _RARITY if size < _LARGE_FILE else _LARGE_FILE_RARITY
        self._seen = np.zeros(_LENGTHS << self._bits, np.int16)
        self._covered, self._waiting = np.zeros(_LENGTHS, np.int64), size

    def add(self, data: bytes) -> None:
        if self._waiting <= 0:
            return
        position = self._size - self._waiting
        _count(
            np.frombuffer(data, np.uint8),
            len(data),
            position,
            self._rarity,
            self._seen,
            self._bits,
            self._covered,
        )
        self._waiting -= len(data)
        if self._waiting <= 0:  # the table is large, and the coding goes on for long
            self._seen = np.zeros(0, np.int16)

    def shares(self) -> list[float]:
        """The shares of the bytes that lie in a repeat of 8, 16, 32 and 256 bytes or more."""
        return [covered / self._size for covered in self._covered.tolist()]
