"""A multiplex group, and how its bytes become samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Indices, Samples
from ecgz.formats.data import Data
from ecgz.formats.dicom.structure import WaveformSite
from ecgz.formats.packing.binary import DTYPES
from ecgz.formats.packing.dicom_words import Law, Order, Words, expanded, swapped_pairs
from ecgz.formats.source import Frames, Slot
from ecgz.record import Signal

PACKINGS = {dtype: packing for packing, dtype in DTYPES.items()}
_STEP_SAMPLES = 1 << 19


def whole_track(track: int, dtype: np.dtype[Any], width: int, length: int) -> Frames:
    return Frames(PACKINGS[dtype.str], tuple(Slot(track, lead) for lead in range(width)), length)


@dataclass(frozen=True)
class MultiplexGroup:
    index: int  # in the Waveform Sequence
    data: Data
    site: WaveformSite
    dtype: np.dtype[Any]
    length: int
    width: int  # channels
    law: Law = Law.LINEAR
    swaps_pairs: bool = False  # every two bytes are exchanged before they are read as `dtype`
    padding: int | None = None  # as it is stored
    masks: tuple[int, ...] = ()  # each channel's stored bits, if any channel has junk above them
    shift: int = 0  # taken off every value to bring it within 32 bits
    signals: tuple[Signal, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Tell whether a packing rebuilds the bytes from the samples."""
        return self.dtype.str in PACKINGS and not (self.law or self.masks or self.shift or self.swaps_pairs)

    @property
    def words(self) -> Words:
        """The coding that rebuilds the bytes where no packing does, but for any spare bits."""
        size, invalid = self.dtype.itemsize, self.signals[0].invalid
        order = (
            Order.SWAPPED_PAIRS
            if self.swaps_pairs
            else Order.BIG
            if self.dtype.str[0] == ">"
            else Order.LITTLE
        )
        gap = None if invalid is None or self.padding is None else (invalid, self.padding)
        return Words(size, order, self.masks or (8 * size,) * self.width, self.law, self.shift, gap)

    def stored_value(self, value: Any) -> int | None:
        """Decode an element that is encoded like a sample. Return None if it is missing or too short."""
        if not isinstance(value, bytes) or len(value) < max(self.dtype.itemsize, 2 * self.swaps_pairs):
            return None
        value = swapped_pairs(value[: max(2, self.dtype.itemsize)]) if self.swaps_pairs else value
        return int(np.frombuffer(value, self.dtype, 1)[0])

    def stored(self, start: int, stop: int) -> NDArray[Any]:
        first, end = (place * self.width * self.dtype.itemsize for place in (start, stop))
        if self.swaps_pairs:
            whole = self.data.read(self.site.start + first - first % 2, end + end % 2 - first + first % 2)
            data = swapped_pairs(whole + bytes(len(whole) % 2))[first % 2 :][: end - first]
        else:
            data = self.data.read(self.site.start + first, end - first)
        return np.frombuffer(data, self.dtype).reshape(-1, self.width)

    def steps(self) -> Iterator[tuple[int, int]]:
        step = max(1, _STEP_SAMPLES // self.width)
        return ((start, min(self.length, start + step)) for start in range(0, self.length, step))

    def parts(self) -> Iterator[NDArray[Any]]:
        return (self.stored(start, stop) for start, stop in self.steps())

    def values(self, stored: NDArray[Any]) -> Indices:
        """Turn stored words into values. Sums wrap at 64 bits, so unsigned 64-bit words shift correctly."""
        values = expanded(stored, self.law) if self.law else stored.astype(np.int64)
        if self.masks:
            spare = 64 - np.array(self.masks)
            raised = values << spare
            values = (
                raised >> spare
                if self.dtype.kind == "i"
                else (raised.view(np.uint64) >> spare.astype(np.uint64)).view(np.int64)
            )
        return values - np.array(self.shift % 2**64, np.uint64).astype(np.int64)

    def read(self, start: int, stop: int) -> Samples:
        stored = self.stored(start, stop)
        if self.is_plain:
            return stored.T.astype(np.int32, order="C")
        values = self.values(stored)
        if (invalid := self.signals[0].invalid) is not None:
            values[stored == self.padding] = invalid
        return values.T.astype(np.int32, order="C")

    def spare_bits(self, start: int, stop: int) -> Samples:
        """Return, for each channel, the bits that its words hold and its samples do not."""
        words, unsigned = self.words, self.dtype.str.replace("i", "u")
        stored = self.stored(start, stop).view(unsigned).astype(np.uint64)
        spare = (stored ^ words.of_samples(self.read(start, stop).T)) >> words.spare_shifts()
        bits: Samples = spare.T.astype(np.int32, order="C")
        return bits
