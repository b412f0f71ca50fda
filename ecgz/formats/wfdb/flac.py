"""Reads the signal files of formats 508, 516 and 524."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ecgz.arrays import Samples
from ecgz.errors import InputError, MissingExtraError
from ecgz.formats.data import Data, reading
from ecgz.formats.packing.binary import sample_bits
from ecgz.formats.source import Frames, Packing

_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}
_STEP = 1 << 16
_COMMENTS = 4  # the kind of metadata block that holds tags
_WITHOUT_CONTENT = (0, 1, 3)  # the kinds for the format, padding and seeking


@contextmanager
def _opened(data: Data) -> Iterator[Any]:
    try:
        import soundfile
    except (ImportError, OSError) as exc:
        raise MissingExtraError(f"{data.label}: FLAC files need the soundfile package: {exc}") from exc
    assert data.path
    try:
        with reading(data.label), data.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            yield sound
    except soundfile.SoundFileError as exc:
        cause = getattr(exc, "error_string", exc)
        raise InputError(f"{data.label}: is a damaged FLAC file: {cause}") from exc


def _readable_length(data: Data, claimed: int) -> int:
    """Find by bisection how many samples can be read, since a file that was cut short claims more."""

    def holds(length: int) -> bool:
        try:
            with _opened(data) as sound:
                sound.seek(length - 1)
                return len(sound.read(1, "int32")) == 1
        except InputError:
            return False

    low, high = 0, min(claimed, 1 << 36)
    if high and holds(high):
        return high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def flac_length(data: Data, packing: Packing, channels: int) -> int:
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
    return _readable_length(data, claimed)


def has_tags(data: Data) -> bool:
    """Tell whether the file has metadata besides its format, a table for seeking and its encoder's name."""
    place = len(b"fLaC")
    while len(head := data.read(place, 4)) == 4:
        kind, size = head[0] & 0x7F, int.from_bytes(head[1:])
        if kind == _COMMENTS:
            vendor = int.from_bytes(data.read(place + 4, 4), "little")
            if any(data.read(place + 8 + vendor, 4)):
                return True
        elif kind not in _WITHOUT_CONTENT:
            return True
        if head[0] & 0x80:
            break
        place += 4 + size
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
