"""Writes FLAC without compressing, so that every byte follows from the samples: spec/packings.md."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Samples
from ecgz.errors import ArchiveError
from ecgz.formats.packing.binary import sample_bits
from ecgz.formats.source import Frames, Packing
from ecgz.kernels.binding import INT, U8, bind

PACKINGS = (Packing.FLAC8, Packing.FLAC16, Packing.FLAC24)
BLOCK = 4096

_crc = bind("flac_crc", U8, INT, INT)
_RATE = 96000  # WFDB takes the rate from its header, and writes this one
_SIZE_CODES = {8: 1, 16: 4, 24: 6}
_START_SIZE = 42
_NUMBER_LIMITS = (1 << 7, 1 << 11, 1 << 16, 1 << 21, 1 << 26)  # from each, a number takes a byte more


def _check(frames: Frames) -> None:
    if not (frames.width == len(frames.slots) <= 8 and frames.count < 1 << 36):
        raise ArchiveError("a file claims samples that FLAC cannot hold")


def stream_size(frames: Frames) -> int:
    _check(frames)
    blocks, channels = -(-frames.count // BLOCK), len(frames.slots)
    numbers = blocks + sum(max(0, blocks - limit) for limit in _NUMBER_LIMITS)
    samples = frames.count * channels * sample_bits(frames.packing) // 8
    return _START_SIZE + blocks * (9 + channels) + numbers + samples


def stream_start(frames: Frames) -> bytes:
    _check(frames)
    bits = sample_bits(frames.packing)
    stream_info = (_RATE << 44) | ((len(frames.slots) - 1) << 41) | ((bits - 1) << 36) | frames.count
    return b"fLaC\x80\0\0\x22" + BLOCK.to_bytes(2) * 2 + bytes(6) + stream_info.to_bytes(8) + bytes(16)


def _coded_number(number: int) -> bytes:
    more = sum(number >= limit for limit in _NUMBER_LIMITS)
    if not more:
        return bytes([number])
    tail = (0x80 | ((number >> (6 * place)) & 0x3F) for place in reversed(range(more)))
    return bytes([((0xFF80 >> more) & 0xFF) | (number >> (6 * more)), *tail])


def _with_crc(data: bytes, bits: int) -> bytes:
    return data + _crc(np.frombuffer(data, np.uint8), len(data), bits).to_bytes(bits // 8)


def _block(number: int, channels: Sequence[Samples], bits: int) -> bytes:
    start = bytes([0xFF, 0xF8, 0x70, ((len(channels) - 1) << 4) | (_SIZE_CODES[bits] << 1)])
    parts = [_with_crc(start + _coded_number(number) + (len(channels[0]) - 1).to_bytes(2), 8)]
    for values in channels:
        parts += b"\x02", values.astype(">i4").view(np.uint8).reshape(-1, 4)[:, 4 - bits // 8 :].tobytes()
    return _with_crc(b"".join(parts), 16)


def stream_blocks(packing: Packing, channels: Sequence[Samples], first: int) -> bytes:
    """Return the samples from number `first` on, which is a multiple of BLOCK."""
    return b"".join(
        _block(
            (first + start) // BLOCK, [row[start : start + BLOCK] for row in channels], sample_bits(packing)
        )
        for start in range(0, len(channels[0]), BLOCK)
    )
