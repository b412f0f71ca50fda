"""The layout of the files section: how each source file is made of literal bytes and samples."""

from itertools import chain
from typing import IO, NamedTuple

from ecgz.container import limits
from ecgz.container.fields import Counted, Field, Signed, Text, Varint, take

# A file's flags
IS_ANNOTATION, HAS_STEM = 1, 2
FLAG_BITS = 2

# A piece's tag is one of these; the last two have the packing added
INLINE, STREAMED, CUT, OUTLINE, WHOLE_TRACK, FRAMES = 0x00, 0x01, 0x02, 0x03, 0x40, 0x80
PACKING = 0x3F


class FileFields(NamedTuple):
    shape: int  # the number of pieces, above the flags
    name: str


class PieceFields(NamedTuple):
    tag: int
    number: int  # a literal's bytes, a cut's layout, a whole track's number, or a count of frames
    slots: int = 0  # these two only from the tag FRAMES up
    spare_bits: int = 0


class CutFields(NamedTuple):
    """The cuts of all files, stored column by column since neighbours are alike."""

    layouts: list[tuple[int, bytes]]  # coding and parameters
    sizes: list[int]
    range_counts: list[int]
    range_steps: list[list[int]]  # of the track, lead, start and length


NO_CUTS = CutFields([], [], [], [[]] * 4)


class FileTableFields(NamedTuple):
    files: list[FileFields]
    pieces: list[PieceFields]
    slots: list[tuple[int, int, int, int]]  # track, lead, count and initial value
    cuts: CutFields  # release 1.0 takes these for inline bytes, and stops at the first cut's tag
    inline: bytes


def _read_count(stream: IO[bytes], what: str) -> range:
    return range(limits.require(Varint.read(stream), limits.LEADS, what))


def _read_piece(stream: IO[bytes]) -> PieceFields:
    tag, number = take(stream, 1)[0], Varint.read(stream)
    if tag < FRAMES:
        return PieceFields(tag, number)
    return PieceFields(tag, number, Varint.read(stream), Varint.read(stream))


def _read_cuts(stream: IO[bytes], count: int) -> CutFields:
    if not count:
        return NO_CUTS
    layouts = [(Varint.read(stream), Counted.read(stream)) for _ in _read_count(stream, "layouts of cuts")]
    sizes, range_counts = ([Varint.read(stream) for _ in range(count)] for _ in range(2))
    ranges = range(limits.require(sum(range_counts), limits.LEADS, "ranges of samples"))
    return CutFields(layouts, sizes, range_counts, [[Signed.read(stream) for _ in ranges] for _ in range(4)])


def _write_cuts(cuts: CutFields) -> list[bytes]:
    if not cuts.sizes:
        return []
    limits.require(sum(cuts.range_counts), limits.LEADS, "ranges of samples")
    return [
        Varint.write(len(cuts.layouts)),
        *(Varint.write(coding) + Counted.write(parameters) for coding, parameters in cuts.layouts),
        *map(Varint.write, cuts.sizes + cuts.range_counts),
        *map(Signed.write, chain(*cuts.range_steps)),
    ]


def _read_files(stream: IO[bytes]) -> tuple[list[FileFields], list[PieceFields]]:
    files = [FileFields(Varint.read(stream), Text.read(stream)) for _ in _read_count(stream, "files")]
    count = limits.require(sum(file.shape >> FLAG_BITS for file in files), limits.LEADS, "pieces")
    return files, [_read_piece(stream) for _ in range(count)]


def _read_literals(stream: IO[bytes]) -> FileTableFields:
    """Read a table but for its slots and cuts. The inline bytes are its end."""
    (files, pieces), rest = _read_files(stream), stream.read()
    size = sum(piece.number for piece in pieces if piece.tag == INLINE)
    return FileTableFields(files, pieces, [], NO_CUTS, rest[max(0, len(rest) - size) :])


def _read(stream: IO[bytes]) -> FileTableFields:
    files, pieces = _read_files(stream)
    slots = [
        (Varint.read(stream), Varint.read(stream), Varint.read(stream), Signed.read(stream))
        for _ in range(limits.require(sum(piece.slots for piece in pieces), limits.LEADS, "slots"))
    ]
    cuts = _read_cuts(stream, sum(piece.tag == CUT for piece in pieces))
    return FileTableFields(files, pieces, slots, cuts, stream.read())


def _write(table: FileTableFields) -> bytes:
    for what, items in ("files", table.files), ("pieces", table.pieces), ("slots", table.slots):
        limits.require(len(items), limits.LEADS, what)
    parts = [Varint.write(len(table.files))]
    for file in table.files:
        parts += Varint.write(file.shape), Text.write(file.name)
    for piece in table.pieces:
        parts += bytes([piece.tag]), *map(Varint.write, piece[1 : 4 if piece.tag >= FRAMES else 2])
    for *numbers, initial in table.slots:
        parts += *map(Varint.write, numbers), Signed.write(initial)
    return b"".join([*parts, *_write_cuts(table.cuts), table.inline])


# One field, not a nest of them, since a file can have 200,000 pieces.
FILE_TABLE = Field(_read, _write)
LITERALS_OF_TABLE = Field(_read_literals, _write)
