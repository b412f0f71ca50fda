"""Rebuilds a file from its literal bytes and the samples, a piece at a time."""

from collections.abc import Iterator

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.formats.packing import flac_stream
from ecgz.formats.packing.binary import DTYPES, WHOLE_GROUPS, pack, packed_size, with_spare_bits
from ecgz.formats.packing.cuts import restore_cut
from ecgz.formats.source import Cut, Frames, Literal, Packing, Piece, SourceFile

_STEP_VALUES = 1 << 20
_STEP_FRAMES = 1 << 17
_MANY_SLOTS = 6  # from here on, one transposition by NumPy beats a call of the kernel for each


def frames_size(frames: Frames) -> int:
    if frames.packing in flac_stream.PACKINGS:
        return flac_stream.stream_size(frames)
    return packed_size(frames.packing, frames.count * frames.width)


def piece_size(piece: Piece) -> int:
    return frames_size(piece) if isinstance(piece, Frames) else piece.size


def file_size(file: SourceFile) -> int:
    return sum(map(piece_size, file.pieces))


def restore(file: SourceFile, read: ReadTrack) -> Iterator[bytes]:
    for piece in file.pieces:
        if isinstance(piece, Literal):
            yield from piece.chunks()
        elif isinstance(piece, Cut):
            yield from restore_cut(piece, read)
        elif piece.packing in flac_stream.PACKINGS:
            yield from _flac(piece, read)
        elif piece.packing in DTYPES and piece.width >= _MANY_SLOTS and piece.is_in_order:
            yield from _transposed(piece, read)
        elif piece.count and piece.slots:
            yield from _packed(piece, read)


def whole_file(file: SourceFile, read: ReadTrack) -> bytes:
    return b"".join(restore(file, read))


class _Slots:
    """The values that go into the file: the samples, or their differences. Each slot is read in order."""

    def __init__(self, frames: Frames, read: ReadTrack) -> None:
        self._frames, self._read = frames, read
        self._previous = [slot.initial for slot in frames.slots]

    def _stored(self, number: int, samples: Samples) -> Samples:
        if self._frames.packing != Packing.DIFFERENCE8:
            return samples
        differences: Samples = np.diff(samples, prepend=np.int32(self._previous[number]))
        self._previous[number] = int(samples[-1])
        return differences

    def of_frames(self, start: int, stop: int) -> list[Samples]:
        slots = self._frames.slots
        wanted = dict.fromkeys((slot.track, slot.count) for slot in slots)
        found = {(track, count): self._read(track, start * count, stop * count) for track, count in wanted}
        return [self._stored(n, found[slot.track, slot.count][slot.lead]) for n, slot in enumerate(slots)]

    def one_by_one(self) -> Iterator[Samples]:
        for frame in range(self._frames.count):
            for number, slot in enumerate(self._frames.slots):
                end = (frame + 1) * slot.count
                for start in range(frame * slot.count, end, _STEP_FRAMES):
                    samples = self._read(slot.track, start, min(end, start + _STEP_FRAMES))
                    yield self._stored(number, samples[slot.lead])


def _flac(frames: Frames, read: ReadTrack) -> Iterator[bytes]:
    yield flac_stream.stream_start(frames)
    slots = _Slots(frames, read)
    for start in range(0, frames.count, _STEP_FRAMES):
        channels = slots.of_frames(start, min(frames.count, start + _STEP_FRAMES))
        yield flac_stream.stream_blocks(frames.packing, channels, start)


def _transposed(frames: Frames, read: ReadTrack) -> Iterator[bytes]:
    step = _step_frames(frames)
    for start in range(0, frames.count, step):
        samples = read(frames.slots[0].track, start, min(frames.count, start + step))
        yield samples[: frames.width].astype(DTYPES[frames.packing]).T.tobytes()


def _step_frames(frames: Frames) -> int:
    """Return how many frames to take at a time: a power of two, as the lengths of blocks are."""
    return min(_STEP_FRAMES, 1 << (max(1, _STEP_VALUES // frames.width).bit_length() - 1))


def _packed(frames: Frames, read: ReadTrack) -> Iterator[bytes]:
    is_wide = frames.width * WHOLE_GROUPS > _STEP_VALUES
    parts = (_wide_parts if is_wide else _narrow_parts)(frames, _Slots(frames, read))
    left = frames_size(frames)
    for part in parts:
        left -= len(part)
        spare = 0 if left else frames.spare_bits
        yield with_spare_bits(frames.packing, part, frames.count * frames.width, spare)


def _narrow_parts(frames: Frames, slots: _Slots) -> Iterator[bytes]:
    step = _step_frames(frames)
    if frames.packing in (Packing.WFDB_310, Packing.WFDB_311):
        step = step // 4 * 3
    for start in range(0, frames.count, step):
        stop = min(frames.count, start + step)
        yield pack(frames.packing, slots.of_frames(start, stop), stop - start)


def _wide_parts(frames: Frames, slots: _Slots) -> Iterator[bytes]:
    """Pack frames too large to hold, such as the one frame of a file that stores lead after lead."""
    waiting = np.empty(0, np.int32)
    for values in slots.one_by_one():
        waiting = np.concatenate([waiting, values])
        if ready := len(waiting) - len(waiting) % WHOLE_GROUPS:
            yield pack(frames.packing, [waiting[:ready]], 1)
            waiting = waiting[ready:]
    if len(waiting):
        yield pack(frames.packing, [waiting], 1)
