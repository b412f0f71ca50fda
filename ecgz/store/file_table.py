"""Source files to and from an archive's files section and literal stream."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

from ecgz.container import file_table as layout
from ecgz.container import limits
from ecgz.container.chunks import too_new
from ecgz.container.fields import parse
from ecgz.container.file_table import FileFields, FileTableFields, PieceFields
from ecgz.container.reader import Container
from ecgz.errors import ArchiveError, InputError, naming
from ecgz.formats.source import Cut, Frames, Literal, Packing, Piece, Slot, SourceFile, slots_in_order
from ecgz.record import Record
from ecgz.store.cut_table import CutTable, stored_cuts
from ecgz.system.outputs import is_plain_name

_MOST_INLINE = 1 << 12  # bytes; a large archive has its head twice, and every opening reads it
_PACKINGS = frozenset(Packing)
_MOST_REUSE = 4  # files may hold so many times the samples of the tracks


def _whole_track(record: Record, number: int, packing: Packing) -> Frames:
    track = record.tracks[number]
    return Frames(packing, slots_in_order(number, len(track.leads)), track.length)


def _bytes_of(literal: Literal, name: str) -> Iterator[bytes]:
    size = 0
    for part in literal.chunks():
        size += len(part)
        yield part
    if size != literal.size:
        raise InputError(f"{name}: changed while it was being read")


def _inline_room(files: Sequence[SourceFile]) -> int:
    """Return room for the literals of all files, or else of the first, if they are few."""
    sizes = [sum(piece.size for piece in file.pieces if isinstance(piece, Literal)) for file in files]
    return next((size for size in (sum(sizes), *sizes[:1]) if size <= _MOST_INLINE), 0)


@dataclass
class FileTable:
    """Files as an archive holds them: a few literal bytes inside the section, the others in the stream."""

    record: Record
    _inline_bytes: int
    _cuts: CutTable = field(default_factory=CutTable)
    _files: list[FileFields] = field(default_factory=list)
    _pieces: list[PieceFields] = field(default_factory=list)
    _slots: list[tuple[int, int, int, int]] = field(default_factory=list)
    _inline: bytearray = field(default_factory=bytearray)
    _streamed: list[tuple[Literal, str]] = field(default_factory=list)

    @classmethod
    def of(cls, record: Record, files: Sequence[SourceFile], inline_bytes: int | None = None) -> "FileTable":
        """Make the table of these files, with literals inline as long as they fit in `inline_bytes`."""
        file_table = cls(record, _inline_room(files) if inline_bytes is None else inline_bytes)
        _check_names([file.name for file in files])
        for file in files:
            file_table._add(file)
        return file_table

    def _add(self, file: SourceFile) -> None:
        flags = layout.IS_ANNOTATION if file.is_annotation else 0
        flags |= layout.HAS_STEM if file.name.startswith(self.record.name) else 0
        pieces = []
        for piece in file.pieces:
            if isinstance(piece, Cut) and piece.outline:
                self._streamed.append((piece.outline, file.name))
                pieces.append(PieceFields(layout.OUTLINE, piece.outline.size))
            pieces.append(self._piece(piece, file.name))
        shape = (len(pieces) << layout.FLAG_BITS) | flags
        self._files.append(FileFields(shape, file.name.removeprefix(self.record.name)))
        self._pieces += pieces

    def _piece(self, piece: Piece, name: str) -> PieceFields:
        if isinstance(piece, Cut):
            return PieceFields(layout.CUT, self._cuts.add(piece))
        return self._literal(piece, name) if isinstance(piece, Literal) else self._frames(piece)

    def _literal(self, literal: Literal, name: str) -> PieceFields:
        if len(self._inline) + literal.size <= self._inline_bytes:
            self._inline += b"".join(_bytes_of(literal, name))
            return PieceFields(layout.INLINE, literal.size)
        self._streamed.append((literal, name))
        return PieceFields(layout.STREAMED, literal.size)

    def _frames(self, frames: Frames) -> PieceFields:
        if (track := frames.whole_track(self.record)) is not None and not frames.spare_bits:
            return PieceFields(layout.WHOLE_TRACK | frames.packing, track)
        self._slots += ((slot.track, slot.lead, slot.count, slot.initial) for slot in frames.slots)
        return PieceFields(layout.FRAMES | frames.packing, frames.count, len(frames.slots), frames.spare_bits)

    def section(self) -> bytes:
        if not self._files:
            return b""
        fields = FileTableFields(
            self._files, self._pieces, self._slots, self._cuts.fields(), bytes(self._inline)
        )
        data = layout.FILE_TABLE.write(fields)
        limits.require(len(data), limits.SECTION_BYTES, "bytes in the list of files")
        return data

    def stream(self) -> Iterator[bytes]:
        for literal, name in self._streamed:
            yield from _bytes_of(literal, name)


def _check_names(names: Sequence[str]) -> None:
    for name in names:
        if not is_plain_name(name):
            raise ArchiveError(f"the file name {name!r} is unsafe: it could lead outside the output folder")
    if len(set(names)) < len(names):
        raise ArchiveError("two files have the same name")


class _FileParser:
    """Turns the fields of a files section into files, and refuses what the archive does not hold."""

    def __init__(self, container: Container, label: str, fields: FileTableFields) -> None:
        self._container, self._label, self._record = container, label, container.description.record
        self._inline = fields.inline
        self._pieces, self._slots = iter(fields.pieces), iter(fields.slots)
        self._cuts = stored_cuts(fields.cuts, [p.number for p in fields.pieces if p.tag == layout.CUT])
        self._inline_at = self.stream_at = self._slot_count = 0
        self._samples_left = _MOST_REUSE * self._record.sample_count

    def file(self, fields: FileFields) -> SourceFile:
        name = self._record.name + fields.name if fields.shape & layout.HAS_STEM else fields.name
        listed = islice(self._pieces, fields.shape >> layout.FLAG_BITS)
        pieces = tuple(
            self._outlined(piece, next(listed, None)) if piece.tag == layout.OUTLINE else self._piece(piece)
            for piece in listed
        )
        return SourceFile(name, pieces, bool(fields.shape & layout.IS_ANNOTATION))

    def require_all_used(self) -> None:
        if self._inline_at != len(self._inline):
            raise ArchiveError("the list of files has the wrong number of literal bytes")

    def _piece(self, piece: PieceFields) -> Piece:
        if piece.tag == layout.CUT:
            return self._checked_cut(next(self._cuts))
        if piece.tag == layout.INLINE:
            self._inline_at += piece.number
            return Literal.of(self._inline[self._inline_at - piece.number : self._inline_at])
        if piece.tag == layout.STREAMED:
            return self._streamed(piece.number)
        kind, packing = piece.tag & ~layout.PACKING, piece.tag & layout.PACKING
        if kind not in (layout.WHOLE_TRACK, layout.FRAMES) or packing not in _PACKINGS:
            raise too_new(f"the kind of file piece {piece.tag}")
        if kind == layout.WHOLE_TRACK:
            if piece.number >= len(self._record.tracks):
                raise ArchiveError("a file names a track that is not there")
            return self._checked(
                _whole_track(self._record, piece.number, Packing(packing)), is_whole_track=True
            )
        slots = tuple(Slot(*fields) for fields in islice(self._slots, piece.slots))
        return self._checked(Frames(Packing(packing), slots, piece.number, piece.spare_bits))

    def _outlined(self, outline: PieceFields, piece: PieceFields | None) -> Cut:
        if piece is None or piece.tag != layout.CUT:
            raise ArchiveError("an outline has no cut")
        return replace(self._checked_cut(next(self._cuts)), outline=self._streamed(outline.number))

    def _streamed(self, size: int) -> Literal:
        self.stream_at = limits.require(self.stream_at + size, limits.LENGTH, "literal bytes")
        return Literal(size, partial(self._stream, self.stream_at - size, self.stream_at))

    def _stream(self, start: int, stop: int) -> Iterator[bytes]:
        with naming(self._label):
            yield from self._container.literals(start, stop)

    def _checked(self, frames: Frames, *, is_whole_track: bool = False) -> Frames:
        self._slot_count = limits.require(self._slot_count + len(frames.slots), limits.LEADS, "slots")
        self._samples_left -= frames.count * frames.width
        fits = is_whole_track or all(self._fits(slot, frames.count) for slot in frames.slots)
        if not (frames.slots and fits) or self._samples_left < 0 or frames.spare_bits >> 32:
            raise ArchiveError("a file claims samples that the archive does not hold")
        return frames

    def _checked_cut(self, cut: Cut) -> Cut:
        tracks = self._record.tracks
        self._samples_left -= sum(each.length for each in cut.ranges)
        fits = all(
            min(each) >= 0
            and each.track < len(tracks)
            and each.lead < len(tracks[each.track].leads)
            and each.start + each.length <= tracks[each.track].length
            for each in cut.ranges
        )
        if not fits or self._samples_left < 0:
            raise ArchiveError("a file claims samples that the archive does not hold")
        return cut

    def _fits(self, slot: Slot, frames: int) -> bool:
        if slot.track >= len(self._record.tracks) or not -(2**31) <= slot.initial < 2**31:
            return False
        track = self._record.tracks[slot.track]
        return slot.lead < len(track.leads) and slot.count > 0 and slot.count * frames <= track.length


def stored_files(container: Container, label: str, *, partly_lost: bool = False) -> tuple[SourceFile, ...]:
    data = container.file_table()
    if data is None:
        return ()
    fields = parse(layout.FILE_TABLE, data, "the list of files")
    parser = _FileParser(container, label, fields)
    files = tuple(map(parser.file, fields.files))
    parser.require_all_used()
    if parser.stream_at != container.literal_bytes and not partly_lost:
        raise ArchiveError("the files claim other literal bytes than the archive holds")
    _check_names([file.name for file in files])
    return files


def only_literals(container: Container) -> SourceFile | None:
    """Return an archive's only file without its samples, which is far quicker than to parse their cuts."""
    data = container.file_table()
    fields = None if data is None else parse(layout.LITERALS_OF_TABLE, data, "the list of files")
    if fields is None or len(fields.files) != 1:
        return None
    streams = {
        layout.INLINE: io.BytesIO(fields.inline),
        layout.STREAMED: io.BytesIO(b"".join(container.literals(0, container.literal_bytes))),
    }
    parts = [
        (streams[each.tag].read(min(each.number, limits.LENGTH)), each.number)
        for each in fields.pieces
        if each.tag in streams
    ]
    if any(len(part) != size for part, size in parts) or any(each.read(1) for each in streams.values()):
        raise ArchiveError("the files claim other literal bytes than the archive holds")
    return SourceFile(fields.files[0].name, (Literal.of(b"".join(part for part, _ in parts)),))
