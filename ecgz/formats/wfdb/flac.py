"""Reads the signal files of formats 508, 516 and 524."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import InputError, MissingExtraError
from ecgz.formats.data import Data, reading
from ecgz.formats.packing import flac_frames
from ecgz.formats.packing.binary import sample_bits
from ecgz.formats.packing.cuts import Site, cut_out
from ecgz.formats.source import Cut, Frames, LeadRange, Packing, SourceFile

_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}
_STEP, _MOST_LENGTH = 1 << 16, 1 << 36
_COMMENTS = 4  # the kind of metadata block that holds tags
_WITHOUT_CONTENT = (0, 1, 3)  # the kinds for the format, padding and seeking


@contextmanager
def _opened(data: Data, is_legacy: bool = False) -> Iterator[Any]:
    try:
        import soundfile
    except (ImportError, OSError) as exc:
        raise MissingExtraError(f"{data.label}: FLAC files need the soundfile package: {exc}") from exc
    assert data.path
    try:
        with reading(data.label), data.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            if sound.frames > _MOST_LENGTH and not is_legacy:
                # A stream from a pipe states no length, so soundfile's seek after a read fails at its end.
                # Release 1.1 therefore described it without its last sample.
                sound.seekable = lambda: False
            yield sound
    except soundfile.SoundFileError as exc:
        cause = getattr(exc, "error_string", exc)
        raise InputError(f"{data.label}: is a damaged FLAC file: {cause}") from exc


def _readable_length(data: Data, claimed: int, is_legacy: bool) -> int:
    """Find by bisection how many samples can be read, since a file that was cut short claims more."""

    def holds(length: int) -> bool:
        try:
            with _opened(data, is_legacy) as sound:
                sound.seek(length - 1)
                return len(sound.read(1, "int32")) == 1
        except InputError:
            return False

    low, high = 0, min(claimed, _MOST_LENGTH)
    if high and holds(high):
        return high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def flac_length(data: Data, packing: Packing, channels: int, is_legacy: bool) -> int:
    """Check a FLAC file against its header, and return the number of samples in each channel."""
    if not data.size:
        return 0
    if data.read(0, 4) != b"fLaC":
        raise InputError(f"{data.label}: is not a FLAC file, as its header says")
    with _opened(data) as sound:
        found, bits, claimed = sound.channels, _BITS.get(sound.subtype, 32), sound.frames
    if found != channels or bits > sample_bits(packing):
        expected = f"{channels} of {sample_bits(packing)}"
        raise InputError(f"{data.label}: has {found} signals of {bits} bits, but its header says {expected}")
    return _readable_length(data, claimed, is_legacy)


def _metadata_blocks(data: Data) -> Iterator[tuple[int, int, int]]:
    """Yield the kind of each, and where its content starts and stops."""
    place = len(b"fLaC")
    while len(head := data.read(place, 4)) == 4:
        start, place = place + 4, place + 4 + int.from_bytes(head[1:])
        yield head[0] & 0x7F, start, place
        if head[0] & 0x80:
            break


def frames_offset(data: Data) -> int:
    return max((stop for _, _, stop in _metadata_blocks(data)), default=0)


def has_tags(data: Data) -> bool:
    """Tell whether the file has metadata besides its format, a table for seeking and its encoder's name."""
    for kind, start, _ in _metadata_blocks(data):
        if kind == _COMMENTS:
            vendor = int.from_bytes(data.read(start, 4), "little")
            if any(data.read(start + 4 + vendor, 4)):
                return True
        elif kind not in _WITHOUT_CONTENT:
            return True
    return False


@dataclass(frozen=True)
class FlacFrames:
    data: Data
    offset: int  # in samples
    frames: Frames  # with one sample in each slot

    def fill(self, track: int, start: int, out: Samples) -> None:
        with _opened(self.data) as sound:
            sound.seek(self.offset + start)
            for done in range(0, out.shape[1], _STEP):
                count = min(_STEP, out.shape[1] - done)
                values = sound.read(count, "int32", always_2d=True) >> (32 - _BITS[sound.subtype])
                if len(values) < count:
                    raise InputError(f"{self.data.label}: is a damaged FLAC file: samples are missing")
                for channel, slot in enumerate(self.frames.slots):
                    out[slot.lead, done : done + count] = values[:, channel]

    def recoded(self, name: str, read: ReadTrack) -> SourceFile | None:
        """Return the file with its frames as a cut, or None if the samples do not give those very bytes."""
        ranges = [LeadRange(slot.track, slot.lead, 0, self.frames.count) for slot in self.frames.slots]
        with _opened(self.data) as sound:
            depth, offset = _BITS[sound.subtype], frames_offset(self.data)
        cut = flac_frames.cut_of(self.data, offset, ranges, depth)
        file = cut_out(name, self.data, [Site(offset, cut)] if cut else [], read)
        return file if any(isinstance(piece, Cut) for piece in file.pieces) else None
