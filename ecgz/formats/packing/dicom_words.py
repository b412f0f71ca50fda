"""DICOM's Waveform Data in the kinds that no packing gives: spec/dicom-words.md."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Indices, ReadTrack
from ecgz.errors import ArchiveError
from ecgz.formats.source import Cut, LeadRange

CODING = 24

_FIXED = struct.Struct("<BBBBQiQ")  # size, order, law, whether there is padding, offset, invalid, padding
_HAS_SPARE = 0x80
_SIGN_BIT = 7  # of a companded byte
_STEP_VALUES = 1 << 18


class Order(IntEnum):
    LITTLE = 0
    BIG = 1
    SWAPPED_PAIRS = 2  # little-endian, and then every two bytes exchanged: OW in a big-endian file


class Law(IntEnum):
    LINEAR = 0
    MU = 1
    A = 2


class Words(NamedTuple):
    """How samples become the words of a multiplex group."""

    size: int  # bytes in a word
    order: Order
    bits: tuple[int, ...]  # that each channel's value fills; those above are 0
    law: Law = Law.LINEAR
    offset: int = 0  # added to every sample
    gap: tuple[int, int] | None = None  # the invalid code, and the word that stands for it
    spares: tuple[int, ...] = ()  # the channels that have a range of spare bits

    def parameters(self) -> bytes:
        invalid, padding = self.gap or (0, 0)
        fixed = self.size, self.order, self.law, bool(self.gap), self.offset % 2**64, invalid, padding % 2**64
        spares = set(self.spares)
        return _FIXED.pack(*fixed) + bytes(
            bits | _HAS_SPARE if n in spares else bits for n, bits in enumerate(self.bits)
        )

    @classmethod
    def parse(cls, data: bytes) -> "Words":
        channels = data[_FIXED.size :]
        size, order, law, has_gap, offset, invalid, padding = _FIXED.unpack_from(data.ljust(_FIXED.size))
        bits = tuple(each & ~_HAS_SPARE for each in channels)
        is_known = size in (1, 2, 4, 8) and order in tuple(Order) and law in tuple(Law) and has_gap < 2
        if not (is_known and bits and min(bits) > 0 and max(bits) <= 8 * size):
            raise ArchiveError("a cut of DICOM words has impossible parameters")
        spares = tuple(number for number, each in enumerate(channels) if each & _HAS_SPARE)
        return cls(
            size, Order(order), bits, Law(law), offset, (invalid, padding) if has_gap else None, spares
        )

    def spare_shifts(self) -> NDArray[np.uint64]:
        """Return the bit where each channel's spare bits begin.

        Companding leaves only the sign of zero open.
        """
        return np.array([_SIGN_BIT if self.law else bits for bits in self.bits], np.uint64)

    def of_samples(self, samples: NDArray[Any]) -> NDArray[np.uint64]:
        """Return the words of (samples, channels), before any spare bits are added."""
        values = samples.astype(np.int64)
        words = (_companded(values, self.law) if self.law else values).view(np.uint64) + np.uint64(
            self.offset % 2**64
        )
        words &= np.array([(1 << bits) - 1 for bits in self.bits], np.uint64)
        if self.gap:
            words[samples == self.gap[0]] = self.gap[1] % (1 << (8 * self.size))
        return words

    def cut(self, track: int, length: int, spare_track: int = 0) -> Cut:
        """Return the cut of a whole track, whose spare bits are the leads of another."""
        ranges = [LeadRange(track, lead, 0, length) for lead in range(len(self.bits))]
        ranges += [LeadRange(spare_track, lead, 0, length) for lead in range(len(self.spares))]
        return Cut(CODING, self.parameters(), tuple(ranges), length * len(self.bits) * self.size)


def expanded(codes: NDArray[Any], law: Law) -> Indices:
    """Expand G.711 codes to 16 bits. DICOM stores A-law without the inversion of every second bit."""
    codes = codes.astype(np.int64)
    magnitude = ~codes & 0x7F if law == Law.MU else codes & 0x7F
    segment, step = magnitude >> 4, magnitude & 15
    if law == Law.MU:
        size = (((step << 3) + 132) << segment) - 132
    else:
        size = np.where(segment > 0, ((step << 4) + 264) << np.maximum(segment - 1, 0), (step << 4) + 8)
    values: Indices = np.where(codes & 0x80, size, -size)
    return values


def _companded(values: Indices, law: Law) -> Indices:
    size = np.minimum(np.abs(values) + (132 if law == Law.MU else 0), 32767)
    segment = np.searchsorted(256 << np.arange(7), size, "right")
    shift = segment + 3 if law == Law.MU else np.maximum(segment, 1) + 3
    magnitude = (segment << 4) | ((size >> shift) & 15)
    codes: Indices = (127 - magnitude if law == Law.MU else magnitude) + 128 * (values >= 0)
    return codes.astype(np.int64)


def swapped_pairs(data: bytes) -> bytes:
    return np.frombuffer(data, np.uint16).byteswap().tobytes()


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    words, lengths = Words.parse(cut.parameters), {each.length for each in cut.ranges}
    channels, spares = len(words.bits), list(words.spares)
    if len(lengths) != 1 or len(cut.ranges) != channels + len(spares):
        raise ArchiveError("a cut of DICOM words has the wrong ranges")
    (length,) = lengths
    if words.order == Order.SWAPPED_PAIRS and length * channels * words.size % 2:
        raise ArchiveError("a cut of DICOM words has an odd size")
    step = 2 * max(1, _STEP_VALUES // len(cut.ranges))
    dtype = np.dtype(f"{'>' if words.order == Order.BIG else '<'}u{words.size}")
    for first in range(0, length, step):
        count = min(step, length - first)
        wanted = {(each.track, each.start + first) for each in cut.ranges}
        found = {(track, start): read(track, start, start + count) for track, start in wanted}
        samples = np.stack([found[each.track, each.start + first][each.lead] for each in cut.ranges], axis=1)
        values = words.of_samples(samples[:, :channels])
        values[:, spares] ^= (
            samples[:, channels:].astype(np.int64).view(np.uint64) << words.spare_shifts()[spares]
        )
        data = values.astype(dtype).tobytes()
        yield swapped_pairs(data) if words.order == Order.SWAPPED_PAIRS else data
