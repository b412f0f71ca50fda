"""The SHA-256 of what decoding must give: the files, and then the samples that no file is made of."""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.container.sample_checksums import range_length
from ecgz.formats.packing.frames import restore
from ecgz.formats.source import Cut, Frames, LeadRange, Piece, SourceFile
from ecgz.record import Record, Track

_STEP_SAMPLES = 1 << 19
_EMPTY_HASH = hashlib.sha256()  # copied, as OpenSSL searches for the algorithm whenever one is made


def hashed_form(samples: Samples) -> bytes:
    """Return samples as the digest takes them: interleaved, so that block boundaries do not matter."""
    return np.asarray(samples, "<i4").T.tobytes()


def steps_through(track: Track, values: int = _STEP_SAMPLES) -> Iterator[tuple[int, int]]:
    """Yield the start and stop of successive ranges that hold about `values` samples in all leads."""
    step = range_length(values, len(track.leads))
    return ((start, min(track.length, start + step)) for start in range(0, track.length, step))


def _filed_ranges(pieces: Iterable[Piece]) -> Iterator[LeadRange]:
    for piece in pieces:
        if isinstance(piece, Cut):
            yield from piece.ranges
        elif isinstance(piece, Frames):
            yield from (LeadRange(slot.track, slot.lead, 0, slot.count * piece.count) for slot in piece.slots)


def _loose_tracks(record: Record, files: Sequence[SourceFile], embedded: Collection[int]) -> list[int]:
    """Return the tracks with a lead that the files do not hold from end to end."""
    pieces = [piece for file in files for piece in file.pieces]
    whole = {piece.whole_track(record) for piece in pieces if isinstance(piece, Frames)}
    if not (others := [n for n in range(len(record.tracks)) if n not in whole and n not in embedded]):
        return []
    reached: dict[tuple[int, int], int] = {}
    for track, lead, start, length in sorted(_filed_ranges(pieces)):
        if start <= (stop := reached.get((track, lead), 0)):
            reached[track, lead] = max(stop, start + length)
    return [
        number
        for number, track in ((number, record.tracks[number]) for number in others)
        if any(reached.get((number, lead)) != track.length for lead in range(len(track.leads)))
    ]


class Digest:
    def __init__(self) -> None:
        self._hash = _EMPTY_HASH.copy()

    def add(self, parts: Iterable[bytes]) -> None:
        for part in parts:
            self._hash.update(part)

    def passing(self, parts: Iterable[bytes]) -> Iterator[bytes]:
        for part in parts:
            self._hash.update(part)
            yield part

    def finish(
        self, record: Record, files: Sequence[SourceFile], read: ReadTrack, embedded: Collection[int] = ()
    ) -> bytes:
        """Add the samples that no file is made of, after the bytes of all files, and return the digest."""
        for number in _loose_tracks(record, files, embedded):
            samples = hashlib.sha256()
            for start, stop in steps_through(record.tracks[number]):
                samples.update(hashed_form(read(number, start, stop)))
            self._hash.update(samples.digest())
        return self._hash.digest()


def digest_of(
    record: Record, files: Sequence[SourceFile], read: ReadTrack, embedded: Collection[int] = ()
) -> bytes:
    """Compute a record's digest. A file that is still on disk is read from there, and any other rebuilt."""
    digest = Digest()
    for file in files:
        digest.add(file.original() if file.original else restore(file, read))
    return digest.finish(record, files, read, embedded)
