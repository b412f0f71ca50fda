"""Coding 6: binary integers in sequences, each with one block of every lead: spec/cuts.md."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ecgz.arrays import ReadTrack
from ecgz.errors import ArchiveError
from ecgz.formats.packing.cuts import samples_of
from ecgz.formats.source import Cut

CODING = 6

_BLOCK = struct.Struct("<BBI")
_STEP_BYTES = 1 << 20


class Block(NamedTuple):
    """How a lead lies in each sequence."""

    sample_bytes: int
    is_big_endian: int
    length: int

    @property
    def size(self) -> int:
        return self.sample_bytes * self.length

    def dtype(self, *, is_signed: bool = True) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.is_big_endian else '<'}{'i' if is_signed else 'u'}{self.sample_bytes}")


def parameters(blocks: Iterable[Block]) -> bytes:
    return b"".join(_BLOCK.pack(*block) for block in blocks)


def sequence_type(blocks: Sequence[Block]) -> np.dtype[Any]:
    """Return a structured type for one sequence, whose fields are named by the leads' numbers."""
    return np.dtype([(str(n), block.dtype(), (block.length,)) for n, block in enumerate(blocks)])


def _blocks(cut: Cut) -> tuple[list[Block], int]:
    """Return each range's block, and the number of sequences."""
    if cut.ranges and len(cut.parameters) == _BLOCK.size * len(cut.ranges):
        blocks = [Block(*fields) for fields in _BLOCK.iter_unpack(cut.parameters)]
        if all(each.sample_bytes in (1, 2, 4) and each.is_big_endian <= 1 and each.length for each in blocks):
            count = cut.ranges[0].length // blocks[0].length
            if [each.length for each in cut.ranges] == [count * each.length for each in blocks]:
                return blocks, count
    raise ArchiveError("the layout of a file's blocks of samples is malformed")


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    blocks, count = _blocks(cut)
    step = _STEP_BYTES // sum(block.size for block in blocks)
    return _by_sequences(cut, blocks, count, step, read) if step else _by_blocks(cut, blocks, count, read)


def _by_sequences(cut: Cut, blocks: list[Block], count: int, step: int, read: ReadTrack) -> Iterator[bytes]:
    dtype = sequence_type(blocks)
    for first in range(0, count, step):
        sequences = np.empty(min(step, count - first), dtype)
        place, samples = None, np.empty(0, np.int32)
        for number, (each, block) in enumerate(zip(cut.ranges, blocks, strict=True)):
            start = each.start + first * block.length
            if place != (wanted := (each.track, start, start + len(sequences) * block.length)):
                place, samples = wanted, read(*wanted)
            sequences[str(number)] = samples[each.lead].reshape(-1, block.length)
        yield sequences.tobytes()


def _by_blocks(cut: Cut, blocks: list[Block], count: int, read: ReadTrack) -> Iterator[bytes]:
    """Write sequences that are too large to hold, such as the one of a file that stores lead after lead."""
    for number in range(count):
        for each, block in zip(cut.ranges, blocks, strict=True):
            part = each._replace(start=each.start + number * block.length, length=block.length)
            yield from (samples.astype(block.dtype()).tobytes() for samples in samples_of(part, read))
