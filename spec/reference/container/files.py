"""container.md, "Source files"."""

from dataclasses import dataclass

from .. import cuts
from ..notation import require
from ..packings import Slot, pack
from .description import MOST_ITEMS
from .fields import Fields

INLINE, FROM_STREAM, CUT, OUTLINE, WHOLE_TRACK, FRAMES = 0x00, 0x01, 0x02, 0x03, 0x40, 0x80


@dataclass
class Piece:
    tag: int
    n: int
    slots: int = 0
    spare: int = 0


@dataclass
class Rebuilt:
    files: dict[str, bytes]
    annotation_files: list[str]
    covered: set[tuple[int, int]]  # the track and number of each lead that is wholly in the files


def read_piece(fields: Fields) -> Piece:
    piece = Piece(fields.unsigned(1), fields.varint())
    require(piece.tag <= OUTLINE or WHOLE_TRACK <= piece.tag < 0xC0, "a piece needs a newer reader")
    if piece.tag >= FRAMES:
        piece.slots, piece.spare = fields.varint(MOST_ITEMS), fields.varint(2**32 - 1)
        require(piece.slots, "a piece has no slots")
    return piece


def rebuild(data: bytes, record_name: str, literals: bytes, samples: list[list[list[int]]]) -> Rebuilt:
    fields = Fields(data)
    entries = [(fields.varint(), fields.text()) for _ in range(fields.varint(MOST_ITEMS))]
    pieces = [[read_piece(fields) for _ in range(shape >> 2)] for shape, _ in entries]
    listed = sum(piece.slots for of_file in pieces for piece in of_file)
    slots = iter(
        [(fields.varint(), fields.varint(), fields.varint(), fields.signed()) for _ in range(listed)]
    )
    layouts = [piece.n for of_file in pieces for piece in of_file if piece.tag == CUT]
    stored_cuts = iter(cuts.read_cuts(fields, layouts) if layouts else [])
    held: list[cuts.Range] = []
    inline, stream, rebuilt = Fields(fields.rest()), Fields(literals), Rebuilt({}, [], set())

    def slot(frames: int, track: int, lead: int, count: int, initial: int) -> Slot:
        require(track < len(samples) and lead < len(samples[track]), "a slot names no lead")
        require(count >= 1 and frames * count <= len(samples[track][lead]), "a slot runs past its track")
        require(-(2**31) <= initial < 2**31, "a slot's initial value is out of range")
        held.append((track, lead, 0, frames * count))
        return Slot(samples[track][lead], count, initial)

    outlines: list[bytes] = []  # the one that waits for its cut

    def bytes_of(piece: Piece) -> bytes:
        require(piece.tag == CUT or not outlines, "an outline has no cut")
        if piece.tag == OUTLINE:
            outlines.append(stream.take(piece.n))
            return b""
        if piece.tag == CUT:
            cut = next(stored_cuts)
            held.extend(cut.ranges)
            return cuts.rebuild(cut, samples, outlines.pop() if outlines else None)
        if piece.tag >= FRAMES:
            its_slots = [slot(piece.n, *next(slots)) for _ in range(piece.slots)]
            return pack(piece.tag - FRAMES, piece.n, its_slots, piece.spare)
        if piece.tag >= WHOLE_TRACK:
            require(piece.n < len(samples), "a piece names no track")
            frames = len(samples[piece.n][0])
            its_slots = [slot(frames, piece.n, lead, 1, 0) for lead in range(len(samples[piece.n]))]
            return pack(piece.tag - WHOLE_TRACK, frames, its_slots, 0)
        return (inline if piece.tag == INLINE else stream).take(piece.n)

    for (shape, ending), of_file in zip(entries, pieces, strict=True):
        name = record_name + ending if shape & 2 else ending
        plain = name not in ("", ".", "..") and "/" not in name and "\0" not in name
        require(plain and name not in rebuilt.files, f"{name!r} cannot be the name of a file")
        rebuilt.files[name] = b"".join(map(bytes_of, of_file))
        require(not outlines, "an outline has no cut")
        if shape & 1:
            rebuilt.annotation_files.append(name)
    inline.end()
    stream.end()
    reached: dict[tuple[int, int], int] = {}
    for track, lead, start, length in sorted(held):
        if start <= reached.get((track, lead), 0):
            reached[track, lead] = max(reached.get((track, lead), 0), start + length)
    rebuilt.covered = {(t, lead) for (t, lead), stop in reached.items() if stop == len(samples[t][lead])}
    return rebuilt
