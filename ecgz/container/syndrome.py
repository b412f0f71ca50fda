"""Locates errors in a chunk from its syndrome: the CRC that it has, XOR the one that it states.

A CRC is linear, so the syndrome depends on the errors alone, and that of several is the XOR of theirs.
"""

import zlib
from collections.abc import Iterator, Sequence
from math import isqrt

from ecgz.container.chunks import CHECKSUM_BYTES, checksum_of

_ONES = 0xFFFFFFFF  # zlib inverts the register before and after


def syndrome_of(encoded: bytes, seed: int) -> int:
    """Return a chunk's syndrome, which is zero if the chunk is intact."""
    return zlib.crc32(memoryview(encoded)[:-CHECKSUM_BYTES], seed) ^ checksum_of(encoded)


def _advanced(register: int, zeros: bytes) -> int:
    return zlib.crc32(zeros, register ^ _ONES) ^ _ONES


def flipped_bits(syndrome: int, size: int) -> Iterator[tuple[int, int]]:
    """Yield the place and number of each bit that gives this syndrome, in `size` bytes and then their CRC.

    A wrong bit b, d bytes before the checksum, gives the syndrome 2^b advanced over d zero bytes.
    Baby-step giant-step finds d in about the square root of the size.
    """
    total = size + CHECKSUM_BYTES
    stride = isqrt(8 * total) + CHECKSUM_BYTES
    register, baby_steps = syndrome, {}
    for step in range(stride):
        baby_steps[register] = step
        register = _advanced(register, b"\0")
    zeros = bytes(stride)
    for bit in range(8):
        register = 1 << bit
        for distance in range(0, total + stride, stride):
            if register in baby_steps and 0 <= (place := size - (distance - baby_steps[register])) < total:
                yield place, bit
            register = _advanced(register, zeros)


def with_bit_corrected(encoded: bytes, seed: int) -> bytes | None:
    """Return the intact chunk that differs in one bit, or None. No chunk is long enough to have two."""
    for place, bit in flipped_bits(syndrome_of(encoded, seed), len(encoded) - CHECKSUM_BYTES):
        return encoded[:place] + bytes([encoded[place] ^ (1 << bit)]) + encoded[place + 1 :]
    return None


def subset_with_xor(values: Sequence[int], target: int) -> list[int] | None:
    """Find the indices of values whose XOR is `target`, by Gaussian elimination over GF(2)."""
    basis: list[tuple[int, int]] = []  # a value, and the mask of the indices that make it

    def reduced(value: int, members: int) -> tuple[int, int]:
        for pivot, pivot_members in basis:
            if value ^ pivot < value:
                value, members = value ^ pivot, members ^ pivot_members
        return value, members

    for index, value in enumerate(values):
        row = reduced(value, 1 << index)
        if row[0]:
            basis.append(row)
    rest, members = reduced(target, 0)
    return None if rest else [index for index in range(len(values)) if (members >> index) & 1]
