"""The Huffman tables of section 2."""

import struct
from functools import cache

from ecgz.kernels.packing.vendor_codes import HuffmanCode, HuffmanTables

DEFAULT_TABLE = (19999).to_bytes(2, "little")  # in the place of a number of tables

_CODE = struct.Struct("<BBBhI")  # bits of the prefix, bits in all, 0 for a switch, value, prefix reversed
_MOST_CODES = 1 << 12  # in all tables; each is tried in turn for each sample


@cache
def _default_tables() -> HuffmanTables:
    codes = [HuffmanCode(1, 0, 0)]
    for size in range(1, 9):
        ones = ((1 << size) - 1) << 2
        codes += HuffmanCode(size + 2, 0, ones, size), HuffmanCode(size + 2, 0, ones | 1, -size)
    return HuffmanTables([[*codes, HuffmanCode(10, 8, 0x3FE), HuffmanCode(10, 16, 0x3FF)]])


def _code(prefix_bits: int, all_bits: int, mode: int, value: int, stored: int) -> HuffmanCode:
    prefix = int(f"{stored:032b}"[::-1][:prefix_bits] or "0", 2)
    return HuffmanCode(prefix_bits, all_bits - prefix_bits, prefix, value, None if mode else value - 1)


def read_tables(body: bytes) -> HuffmanTables:
    """Parse the body of section 2. Raise ValueError or struct.error if it is malformed."""
    if body.startswith(DEFAULT_TABLE):
        return _default_tables()
    tables, offset = [], 2
    for _ in range(struct.unpack_from("<H", body)[0]):
        (count,) = struct.unpack_from("<H", body, offset)
        if offset + count * _CODE.size > _MOST_CODES * _CODE.size:
            raise ValueError("there are too many codes")
        tables.append([_code(*_CODE.unpack_from(body, offset + 2 + n * _CODE.size)) for n in range(count)])
        offset += 2 + count * _CODE.size
    return HuffmanTables(tables)
