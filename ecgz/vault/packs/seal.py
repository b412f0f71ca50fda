"""Ends a large deflate stream with the CRC-32 of its own bytes, in bits that every inflater ignores.

A ZIP file has only the CRC-32 of the content, which cannot locate a flipped bit in the stream.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from ecgz.container.syndrome import flipped_bits
from ecgz.system.storage import Storage

_STEP = 1 << 20
_BLOCKS, _FREE_BITS, _HEADER_BITS = 7, 5, 3
_EMPTY = b"\0\0\xff\xff"  # the length of a stored block without data, and its complement
_BLOCK_BYTES = 1 + len(_EMPTY)
_SEAL_BYTES = _BLOCKS * _BLOCK_BYTES


def _seal(crc: int) -> bytes:
    """Empty blocks, the last of them final, with five bits of the CRC in the padding of each."""
    starts = [((crc >> (_FREE_BITS * block)) << _HEADER_BITS) & 0xFF for block in range(_BLOCKS)]
    starts[-1] |= 1
    return b"".join(bytes([start]) + _EMPTY for start in starts)


def sealed(parts: Iterable[bytes]) -> Iterator[bytes]:
    """Finish a deflate stream that has no final block yet, and stops at the end of a byte."""
    crc = 0
    for part in parts:
        crc = zlib.crc32(part, crc)
        yield part
    yield _seal(crc)


def _body(stored: Storage, flip: tuple[int, int] = (-1, 0)) -> Iterator[bytes]:
    """The bytes before the seal, with the bit at a place flipped."""
    body, (place, bit) = stored.part(0, stored.size - _SEAL_BYTES), flip
    for offset in range(0, body.size, _STEP):
        part = bytearray(body.read(offset, _STEP))
        if offset <= place < offset + len(part):
            part[place - offset] ^= 1 << bit
        yield bytes(part)


def _syndrome(stored: Storage) -> int | None:
    """The stream's CRC-32, XOR that in its seal. None if it has no seal, or an intact one."""
    end = stored.read(max(0, stored.size - _SEAL_BYTES), _SEAL_BYTES)
    paddings = enumerate(start >> _HEADER_BITS for start in end[::_BLOCK_BYTES])
    stated = sum(padding << (_FREE_BITS * block) for block, padding in paddings) & 0xFFFF_FFFF
    wrong_bits = (int.from_bytes(end, "little") ^ int.from_bytes(_seal(stated), "little")).bit_count()
    if wrong_bits > 1:
        return None
    crc = 0
    for part in _body(stored):
        crc = zlib.crc32(part, crc)
    return crc ^ stated if wrong_bits or crc != stated else None


def is_broken(stored: Storage) -> bool:
    return _syndrome(stored) is not None


def _resealed(stored: Storage, flip: tuple[int, int]) -> Iterator[bytes]:
    return sealed(_body(stored, flip))


def unflipped(stored: Storage) -> Iterator[Callable[[], Iterator[bytes]]]:
    """Yield each stream with an intact seal that differs from a damaged one in one bit."""
    if (syndrome := _syndrome(stored)) is not None:
        flips = flipped_bits(syndrome, stored.size - _SEAL_BYTES) if syndrome else [(-1, 0)]
        yield from (partial(_resealed, stored, flip) for flip in flips)
