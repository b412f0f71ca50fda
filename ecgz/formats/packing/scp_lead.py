"""Coding 3: a lead of SCP-ECG, as differences in the default Huffman code or in 16 bits: spec/cuts.md."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import ArchiveError
from ecgz.formats.source import Cut
from ecgz.kernels.packing.vendor_codes import huffman_encode

CODING = 3
MOST_SAMPLES = 1 << 19  # a lead has under 2^16 bytes, and a sample takes a bit at least

_CODE, _STEPS, _ZONE = struct.Struct("<BBB"), struct.Struct("<HH"), struct.Struct("<III")


class Zone(NamedTuple):
    """Where the reference beat was taken from the rhythm."""

    start: int
    beat_start: int
    length: int


class Subtraction(NamedTuple):
    """The rhythm is `residual_step` × the residual, and in each zone `beat_step` × the reference beat."""

    residual_step: int
    beat_step: int
    zones: tuple[Zone, ...]

    def beats(self, beat: Samples, length: int) -> NDArray[np.int64]:
        total = np.zeros(length, np.int64)
        for start, beat_start, count in self.zones:
            total[start : start + count] += beat[beat_start : beat_start + count]
        return total * self.beat_step


def parameters(is_huffman: bool, order: int, fill: int = 0, subtraction: Subtraction | None = None) -> bytes:
    code = _CODE.pack(is_huffman, order, fill)
    if subtraction is None:
        return code
    return code + _STEPS.pack(*subtraction[:2]) + b"".join(_ZONE.pack(*zone) for zone in subtraction.zones)


def summed(differences: NDArray[np.int16], order: int) -> Samples:
    """Return the samples, of which the first `order` are stored as they are."""
    values = differences.astype(np.int32)
    if order == 2 and len(values) > 1:
        values[1] -= 2 * values[0]
    for _ in range(order):
        values = values.cumsum(dtype=np.int32)
    return values.astype(np.int16).astype(np.int32)


def _subtraction(data: bytes, length: int, beat_length: int) -> Subtraction:
    if len(data) % _ZONE.size == _STEPS.size:
        residual_step, beat_step = _STEPS.unpack_from(data)
        zones = tuple(Zone(*fields) for fields in _ZONE.iter_unpack(data[_STEPS.size :]))
        fits = all(z.start + z.length <= length and z.beat_start + z.length <= beat_length for z in zones)
        if residual_step and fits and sum(zone.length for zone in zones) <= MOST_SAMPLES:
            return Subtraction(residual_step, beat_step, zones)
    raise ArchiveError("the subtraction of a file's reference beat is malformed")


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    code, rest = cut.parameters[: _CODE.size], cut.parameters[_CODE.size :]
    fits = len(cut.ranges) == 1 + bool(rest) and all(0 < each.length <= MOST_SAMPLES for each in cut.ranges)
    if not fits or len(code) < _CODE.size or code[0] > 1 or code[1] > 2:
        raise ArchiveError("a file claims samples that SCP-ECG cannot hold")
    is_huffman, order, fill = code
    lead, *beat = (read(track, start, start + length)[row] for track, row, start, length in cut.ranges)
    values = lead.astype(np.int64)
    if beat:
        subtraction = _subtraction(rest, len(lead), len(beat[0]))
        values = (values - subtraction.beats(beat[0], len(lead))) // subtraction.residual_step
    words = np.concatenate([values[:order], np.diff(values, order)]).astype(np.int16)
    yield huffman_encode(words, fill) if is_huffman else words.astype("<i2").tobytes()
