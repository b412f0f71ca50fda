"""Cuts samples out of a file and writes them back, in whatever coding the file has: spec/cuts.md.

A coding is a module of this package with `rebuild(cut, read) -> Iterator[bytes]`. It works in bounded
memory, ignores `cut.size`, and raises ArchiveError for parameters that it cannot use.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import ArchiveError
from ecgz.formats.data import Data
from ecgz.formats.source import Cut, LeadRange, Literal, Piece, SourceFile

CODINGS = {
    1: "base64_text",
    2: "xli",
    3: "scp_lead",
    4: "checksum_text",
    5: "integer_list",
    6: "sample_blocks",
    8: "decimal_text",
    16: "array_values",
    24: "dicom_words",
    32: "flac_frames",
}
_STEP_SAMPLES = 1 << 16


class Site(NamedTuple):
    """A cut and where it begins in its file."""

    offset: int
    cut: Cut


class Edit(NamedTuple):
    """Bytes that take the place of a file's bytes from `start` to `stop`."""

    start: int
    stop: int
    data: bytes


def samples_of(each: LeadRange, read: ReadTrack, step: int = _STEP_SAMPLES) -> Iterator[Samples]:
    """Yield a range's samples, at most `step` at a time."""
    stop = each.start + each.length
    for start in range(each.start, stop, step):
        yield read(each.track, start, min(stop, start + step))[each.lead]


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    """Yield the cut's bytes with these samples, whatever size they come to."""
    parts: Iterator[bytes] = import_module(f"{__package__}.{CODINGS[cut.coding]}").rebuild(cut, read)
    return parts


def restore_cut(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    """Yield the cut's bytes, which must come to its size."""
    left = cut.size
    for part in rebuild(cut, read):
        left -= len(part)
        if left < 0:
            break
        yield part
    if left:
        raise ArchiveError("the samples do not fill their place in the file")


def resized(cut: Cut, read: ReadTrack) -> Cut:
    """Return the cut with the size that these samples give it."""
    return replace(cut, size=sum(map(len, rebuild(cut, read))))


def rebuilds(data: Data, site: Site, read: ReadTrack) -> bool:
    """Tell whether the samples give the very bytes that the file has there."""
    position = site.offset
    try:
        for part in restore_cut(site.cut, read):
            if part != data.read(position, len(part)):
                return False
            position += len(part)
    except ArchiveError:
        return False
    return True


def cut_out(name: str, data: Data, sites: Iterable[Site], read: ReadTrack) -> SourceFile:
    """Return the file as its cuts and the bytes around them. A cut that does not rebuild stays as bytes."""
    exact = [(at, at + cut.size, cut) for at, cut in sites if rebuilds(data, Site(at, cut), read)]
    return SourceFile(name, pieces_of(data, exact), original=data.whole)


def refilled(
    name: str, data: Data, sites: Iterable[Site], read: ReadTrack, edits: Iterable[Edit] = ()
) -> SourceFile:
    """Return the lossy file: other samples at every site, whether or not it rebuilt, and the edits made."""
    places: list[tuple[int, int, Literal | Cut]] = [
        (offset, offset + cut.size, resized(cut, read)) for offset, cut in sites
    ]
    places += [(edit.start, edit.stop, Literal.of(edit.data)) for edit in edits]
    return SourceFile(name, pieces_of(data, places))


def pieces_of(data: Data, places: Iterable[tuple[int, int, Literal | Cut]]) -> tuple[Piece, ...]:
    """Return the file with these pieces in the place of its bytes from each start to each stop."""
    pieces: list[Literal | Cut] = []
    position = 0
    for start, stop, piece in sorted(places, key=lambda place: place[:2]):
        if start < position:
            raise ValueError("two cuts of a file overlap")
        pieces += data.literal(position, start), piece
        position = stop
    pieces.append(data.literal(position, data.size))
    return tuple(piece for piece in pieces if piece.size)
