"""The entropy codes of ECG machines: Philips' LZW and SCP-ECG's Huffman code."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.kernels.binding import I16, I64, INT, U8, bind

_lzw_encode = bind("lzw_encode", U8, INT, U8)
_lzw_decode = bind("lzw_decode", U8, INT, U8, INT)
_huffman_encode = bind("huffman_encode", I16, INT, INT, U8)
_huffman_decode = bind("huffman_decode", U8, INT, I64, INT, I16, INT, I64)

_LONGEST_ENTRY = 768  # bytes that one LZW code can stand for


def lzw_encode(data: bytes) -> bytes:
    if not data:
        raise ValueError("there is nothing to code")
    out = np.empty(2 * len(data) + 4, np.uint8)
    return out[: _lzw_encode(np.frombuffer(data, np.uint8), len(data), out)].tobytes()


def lzw_decode(data: bytes, most: int) -> NDArray[np.uint8] | None:
    """Decode Philips' LZW; None if the code is malformed or stands for more than `most` bytes."""
    out = np.empty(min(most, _LONGEST_ENTRY * len(data)), np.uint8)
    size = _lzw_decode(np.frombuffer(data, np.uint8), len(data), out, len(out))
    return None if size < 0 else out[:size]


def huffman_encode(values: NDArray[np.int16], fill: int = 0) -> bytes:
    """Encode values in SCP-ECG's default code. The unused bits of the last byte are those of `fill`."""
    out = np.empty(4 * len(values) + 1, np.uint8)
    return out[: _huffman_encode(values, len(values), fill, out)].tobytes()


class HuffmanCode(NamedTuple):
    """A prefix that stands for `value`, or precedes a value of `value_bits`, or switches to a table."""

    prefix_bits: int
    value_bits: int
    prefix: int
    value: int = 0
    next_table: int | None = None


class HuffmanTables:
    """A decoder that begins each lead with the first table."""

    def __init__(self, tables: Sequence[Sequence[HuffmanCode]]) -> None:
        bounds = list(accumulate(map(len, tables), initial=0))
        rows: list[tuple[int, ...]] = []
        for code in (code for table in tables for code in table):
            if not (1 <= code.prefix_bits <= 32 and 0 <= code.value_bits <= 32):
                raise ValueError("a code has an impossible length")
            if code.next_table is None:
                rows.append((*code[:4], 0, 0))
            elif 0 <= code.next_table < len(tables) and tables[code.next_table]:
                rows.append((*code[:4], *bounds[code.next_table : code.next_table + 2]))
            else:
                raise ValueError("a code switches to a table that is not there")
        if not rows:
            raise ValueError("there are no codes")
        self._rows, self._first_stop = np.array(rows, np.int64), bounds[1]

    def decode(self, data: bytes, most: int) -> tuple[NDArray[np.int16], int]:
        """Decode up to `most` values, and count the bits that they take."""
        values, used = np.empty(min(most, 8 * len(data)), np.int16), np.zeros(1, np.int64)
        code = np.frombuffer(data, np.uint8)
        count = _huffman_decode(code, len(data), self._rows, self._first_stop, values, len(values), used)
        return values[:count], int(used[0])
