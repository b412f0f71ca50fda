"""Says what a damaged archive has lost, and opens what is left."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace

from ecgz.container.chunks import VARIANT, ContainerSection, Kind
from ecgz.container.directory import Directory, Entry
from ecgz.container.reader import Container, read_container
from ecgz.container.scan import Findings, scan
from ecgz.errors import ArchiveError, EcgzError, InputError, MissingExtraError
from ecgz.formats.damage_marks import Damage
from ecgz.formats.entry import Request
from ecgz.formats.registry import format_named
from ecgz.formats.source import Cut, Frames, Literal, Packing, Piece, Source, SourceFile
from ecgz.record import Record, Signal, Track
from ecgz.store.file_table import stored_files
from ecgz.store.read.lost_floats import LostFloats
from ecgz.store.read.remnant import Remnant, blanked
from ecgz.system.storage import Storage


def _is_orphan(directory: Directory, entry: Entry) -> bool:
    return entry.kind & ~VARIANT == Kind.MODELLED_BLOCK and directory.model_of(entry) is None


def _holes(container: Container) -> Iterator[tuple[int, int, int]]:
    """Yield the group, start and stop of every range of samples that has no block."""
    directory = container.directory
    for group, length in enumerate(container.group_lengths()):
        position = 0
        for number in directory.blocks.within(group, 0, length):
            if directory[number].start > position:
                yield group, position, directory[number].start
            position = directory[number].stop
        if position < length:
            yield group, position, length


def _is_readable(file: SourceFile) -> bool:
    try:
        for piece in file.pieces:
            if isinstance(stored := piece.outline if isinstance(piece, Cut) else piece, Literal):
                for _ in stored.chunks():
                    pass
    except ArchiveError:
        return False
    return True


def _can_hold_holes(piece: Piece) -> bool:
    """Tell whether a piece can be written with invalid codes in place of lost samples.

    Differences overflow at such a code, and a cut has a fixed size that only its own samples fill.
    """
    return isinstance(piece, Literal) or (isinstance(piece, Frames) and piece.packing != Packing.DIFFERENCE8)


def _annotation_files(files: Iterable[SourceFile]) -> tuple[SourceFile, ...]:
    return tuple(file for file in files if file.is_annotation)


def _with_invalid_code(signal: Signal) -> Signal:
    if signal.invalid is not None or signal.lowest == signal.highest:
        return signal
    return replace(signal, invalid=signal.lowest, lowest=signal.lowest + 1)


class Salvage:
    """The intact part of an archive, and in `losses` a phrase for everything else."""

    def __init__(self, storage: Storage, label: str) -> None:
        findings = scan(storage)
        found = findings.container
        entries = [found.directory[number] for number in range(len(found.directory))]
        usable = [entry for entry in entries if not _is_orphan(found.directory, entry)]
        self.container = Container(storage, found.head, Directory(usable), found.tail)
        self._found = found
        self.holes = list(_holes(self.container))
        self.lost_floats = LostFloats(self.container.description, self.holes)
        self._files = stored_files(self.container, label, partly_lost=True)
        self._lost_files = {file.name for file in self._files if not _is_readable(file)}
        self.carriers = self._carriers()
        self.lost_tracks = self._lost_tracks()
        self.remnant: Remnant | None = None
        self._findings, self._label = findings, label

    @property
    def losses(self) -> list[str]:
        return [*map(self._lost_signal, self.holes), *self._other_losses(self._findings)]

    def open_remnant(self, request: Request, held: ExitStack) -> None:
        """Save what is left of the embedded tracks, if their file has lost bytes but still opens."""
        embedded = frozenset(self.container.description.embedding.tracks)
        if embedded and not self.carriers:
            with suppress(EcgzError):
                self.remnant = Remnant(self.container, self._label, request, held)
                self.lost_tracks = embedded

    def _carriers(self) -> tuple[SourceFile, ...]:
        """Return the files to read embedded tracks from, with zeros for cuts that may lack samples."""
        if any(file.name in self._lost_files and not file.is_annotation for file in self._files):
            return ()
        return tuple(
            replace(file, pieces=tuple(blanked(p) if isinstance(p, Cut) else p for p in file.pieces))
            if self.holes
            else file
            for file in self._files
            if not file.is_annotation
        )

    def _lost_tracks(self) -> frozenset[int]:
        """Return the embedded tracks whose file is lost, if there are other tracks to save."""
        described = self.container.description
        embedded = frozenset(described.embedding.tracks)
        return embedded if not self.carriers and len(embedded) < len(described.record.tracks) else frozenset()

    def _lost_signal(self, hole: tuple[int, int, int]) -> str:
        what = "model section" if self._found.directory.blocks.within(*hole) else "signal block"
        return f"the {what} for {self.container.time_range(*hole)}"

    def _other_losses(self, findings: Findings) -> Iterator[str]:
        container, description = self.container, self.container.description
        for name in sorted(self._lost_files):
            yield f"the literal section with bytes of {name}"
        tracks, signals = description.record.tracks, description.record.signals
        if self.remnant:
            groups = {group.track: number for number, group in enumerate(container.head.groups)}
            for track, holes in self.remnant.holes.items():
                times = (container.time_range(groups[track], hole.start, hole.stop) for hole in holes)
                yield from (f"the samples inside that file for {each}" for each in times)
        elif lost := {place.signal for n in self.lost_tracks for place in tracks[n].placements if place}:
            yield f"the signals inside that file: {', '.join(signals[n].name for n in sorted(lost))}"
        if not findings.has_head:
            yield "the signature or the head (recovered, no signal)"
        if ContainerSection.DIGEST not in container.tail:
            files = ", the list of files" if description.has_files and not self._files else ""
            later = ", and with it any later samples of this stream" if description.is_stream else ""
            yield f"the tail (the index{files} and the SHA-256){later}"
        elif findings.has_head and not (self.holes or self._lost_files):
            for stretch in findings.bad_bytes:
                yield f"bytes {stretch.start} to {stretch.stop} (framing or a spare copy, no signal)"

    @property
    def record(self) -> Record:
        """The record. A signal without an invalid code gives up its lowest value to mark the holes."""
        record = self.container.description.record
        if not (self.holes or self.lost_tracks):
            return record
        tracks = (Track(tuple(map(_with_invalid_code, t.leads)), t.placements) for t in record.tracks)
        return Record(record.name, tuple(map(_with_invalid_code, record.signals)), tuple(tracks))

    @property
    def files(self) -> tuple[SourceFile, ...]:
        """The files that can be rebuilt. If the record's own cannot, only annotation files are left."""
        files = [file for file in self._files if file.name not in self._lost_files]
        is_whole = not any(f.name in self._lost_files and not f.is_annotation for f in self._files)
        pieces = (piece for file in files for piece in file.pieces)
        if is_whole and (not self.holes or all(map(_can_hold_holes, pieces))):
            return tuple(files)
        return _annotation_files(files)

    def marked_files(self, source: Source) -> tuple[SourceFile, ...]:
        """Return the files of `source`, which is this salvage opened, marked inside if they lack samples.

        A file that cannot be marked would pass for the original, so it is left out, and decoding exports
        the signals instead.
        """
        pieces = (piece for file in source.files for piece in file.pieces)
        if not self.holes or all(isinstance(piece, Literal) for piece in pieces):
            return source.files
        head, entry = self.container.head, format_named(source.format)
        tracks = frozenset(head.groups[group].track for group, _, _ in self.holes)
        damage = Damage(tracks, head.encoded + self.container.digest + repr(self.holes).encode())
        if entry and entry.mark_damaged:
            with suppress(InputError, MissingExtraError):
                return entry.mark_damaged(source, damage)
        return _annotation_files(source.files)

    def warnings(self, label: str) -> list[str]:
        if not self.container.description.is_stream or self.container.tail:
            return []
        return [
            f"{label}: an .npy file holds no rate, names or gain: keep them with --to hdf5,"
            " or make the stream a whole archive with ecgz repair"
        ]


def is_intact(storage: Storage) -> bool:
    try:
        read_container(storage).check_unread()
    except ArchiveError:
        return False
    return True
