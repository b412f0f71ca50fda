"""A MATLAB file as a recording, and as a file that comes back."""

import struct
from collections import defaultdict
from collections.abc import Mapping

from ecgz.formats.arrays.holding import hold, take_out, unbroken_layout
from ecgz.formats.arrays.statements import with_statements
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_ATTRIBUTE
from ecgz.formats.matlab.elements import HEADER_BYTES, MatFile, TopElement
from ecgz.formats.matlab.level_4 import Level4File
from ecgz.formats.packing.cuts import pieces_of
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Cut, Literal, LossyOutcome, Piece, Source, SourceFile

_OBJECTS_AT = 116  # the header's offset of MATLAB's data for its objects, which must stay last


def _pieces(
    file: MatFile, cuts: Mapping[str, Cut], added: bytes = b"", *, drops_mark: bool = False
) -> tuple[Piece, ...]:
    """Return the file with the variables that have cuts uncompressed, and with an element added."""
    data, inside = file.data, defaultdict[int, list[tuple[int, int, Cut]]](list)
    tops: dict[int, TopElement] = {}
    for path, cut in cuts.items():
        top, start = file.places[path]
        tops[top.start] = top
        inside[top.start].append((start, start + cut.size, cut))
    changes: list[tuple[int, int, tuple[Piece, ...]]] = []
    for top in tops.values():
        if top.is_compressed:
            changes.append((top.start, top.stop, pieces_of(top.content, inside[top.start])))
        else:
            changes += [(start, stop, (cut,)) for start, stop, cut in inside[top.start]]
    if drops_mark and file.mark:
        changes.append((*file.mark, ()))
    (objects,) = struct.unpack(f"{file.byte_order}Q", data.read(_OBJECTS_AT, 8).ljust(8))
    has_objects = objects in file.starts
    end = objects if has_objects else file.end
    changes.append((end, end, (Literal.of(added),)))
    if has_objects:
        growth = sum(
            sum(map(piece_size, new)) - (stop - start) for start, stop, new in changes if stop <= objects
        )
        moved = struct.pack(f"{file.byte_order}Q", objects + growth)
        changes.append((_OBJECTS_AT, _OBJECTS_AT + len(moved), (Literal.of(moved),)))
    pieces: list[Piece] = []
    position = 0
    for start, stop, new in sorted(changes, key=lambda change: change[:2]):
        pieces += data.literal(position, start), *new
        position = stop
    return tuple(filter(piece_size, (*pieces, data.literal(position, data.size))))


def open_matlab(data: Data, request: Request) -> Source:
    version, is_level_4 = data.read(HEADER_BYTES - 4, 4), data.read(0, 6) != b"MATLAB"
    if not is_level_4 and 2 in version[:2]:
        from ecgz.formats.hdf5.reader import open_hdf5

        return open_hdf5(data, request, "matlab")
    label, name = data.label, request.name or "record.mat"
    file = (Level4File if is_level_4 else MatFile)(data, "<" if version.endswith(b"IM") else ">")
    file.read()
    variables = [with_statements(variable, file.statements) for variable in file.variables.values()]
    if "dataset" in request.options:
        source = take_out(
            label, request, variables, (path for path in file.paths if path != f"/{LOSSY_ATTRIBUTE}")
        )
        source.was_lossy = bool(file.mark)
        return source
    holding = hold("matlab", label, request, variables, needs_rate=True)
    source, compressed = (
        holding.source,
        {path for path in holding.arrays if file.places[path][0].is_compressed},
    )
    kept = set() if holding.unpacks else compressed
    holding.embed(kept)
    cuts = {
        path: unbroken_layout(arrays).cut() for path, arrays in holding.arrays.items() if path not in kept
    }

    def lossy_files(outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        mark = file.text_variable(LOSSY_ATTRIBUTE, outcome.note)
        return (SourceFile(name, _pieces(file, cuts, mark, drops_mark=True)),)

    source.repacked, source.was_lossy = bool(compressed - kept), bool(file.mark)
    source.files = (SourceFile(name, _pieces(file, cuts), original=None if source.repacked else data.whole),)
    source.lossy_files = lossy_files
    return source
