"""Salvages embedded tracks from a source file, such as compressed HDF5 or FLAC, that has lost some bytes.

Where the archive has checksums of the samples, lost bytes read as zeros, and a range counts only if it
passes. Without them, only a file that is read in place will do, since there a lost byte is an error.
"""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace

from ecgz.arrays import Samples
from ecgz.container.chunks import ContainerSection
from ecgz.container.reader import Container
from ecgz.errors import ArchiveError, EcgzError
from ecgz.formats.entry import Request
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Literal, Piece
from ecgz.store.digest import steps_through
from ecgz.store.file_table import stored_files
from ecgz.store.read.embedded import reopened

_STEP = 1 << 20
_RANGE_VALUES = 1 << 16  # tried at a time, and so the least that is lost


def _zeros(size: int) -> Iterator[bytes]:
    return (bytes(min(_STEP, size - start)) for start in range(0, size, _STEP))


def blanked(piece: Piece) -> Literal:
    return Literal(size := piece_size(piece), lambda: _zeros(size))


class _WithGaps(Container):
    @property
    def literal_bytes(self) -> int:
        """The stream's length with its gaps, by which a file that is all of it is read in place."""
        stops = (self.directory[number].stop for number in self.directory.literals.numbers)
        return self.description.embedding.solid_bytes or max(stops, default=0)


class _ZeroFilled(Container):
    def literals(self, start: int, stop: int) -> Iterator[bytes]:
        entries = map(self.directory.__getitem__, self.directory.literals.within(0, start, stop))
        is_solid = self.description.embedding.solid_bytes is not None  # then all that follows a loss is lost
        for resume in [start] if is_solid else [max(start, entry.start) for entry in entries]:
            if resume >= start:
                yield from _zeros(resume - start)
                start = resume
                with suppress(ArchiveError):
                    for part in super().literals(resume, stop):
                        start += len(part)
                        yield part
        yield from _zeros(stop - start)


def _no_samples(track: int, start: int, stop: int) -> Samples:
    raise ArchiveError("the samples of a blanked piece are not needed")


class Remnant:
    """What can be read of the embedded tracks. `holes` has each track's other ranges."""

    def __init__(self, container: Container, label: str, request: Request, held: ExitStack) -> None:
        self._tracks = container.description.record.tracks
        kind = _ZeroFilled if ContainerSection.SAMPLE_CHECKSUMS in container.tail else _WithGaps
        container = kind(container.storage, container.head, container.directory, container.tail)
        files = [
            replace(file, pieces=tuple(p if isinstance(p, Literal) else blanked(p) for p in file.pieces))
            for file in stored_files(container, label, partly_lost=True)
            if not file.is_annotation
        ]
        source = reopened(container, files, _no_samples, label, request, has_holes=kind is _ZeroFilled)
        self._read = held.enter_context(source).read
        self.holes = {
            track: self._holes_of(track) for track in sorted(container.description.embedding.tracks)
        }

    def _holes_of(self, track: int) -> list[range]:
        holes: list[range] = []
        for start, stop in steps_through(self._tracks[track], _RANGE_VALUES):
            try:
                self._read(track, start, stop)
            except EcgzError:
                holes.append(range(holes.pop().start if holes and holes[-1].stop == start else start, stop))
        return holes

    def fill(self, track: int, start: int, out: Samples) -> None:
        """Copy the intact samples from `start` on into `out`, and leave the holes as they are."""
        position, stop = start, start + out.shape[1]
        for hole in (*self.holes[track], range(stop, stop)):
            if position < (end := min(hole.start, stop)):
                out[:, position - start : end - start] = self._read(track, position, end)
            position = max(position, hole.stop)
