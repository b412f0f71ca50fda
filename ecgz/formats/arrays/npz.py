"""NumPy's .npz files: ZIP archives of .npy files, which are stored or deflated."""

import copy
import io
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ecgz.arrays import ReadTrack
from ecgz.errors import InputError
from ecgz.formats.arrays.descriptor import NUMBER_TYPE
from ecgz.formats.arrays.edited_file import EditedFile
from ecgz.formats.arrays.holding import hold, take_out, unbroken_layout
from ecgz.formats.arrays.inflating import RAW, Inflater
from ecgz.formats.arrays.npy import npy_pieces, read_header, variables_in
from ecgz.formats.arrays.statements import MOST_STATED_BYTES, note_statement, with_statements
from ecgz.formats.arrays.stored_values import Extent
from ecgz.formats.arrays.variables import Statement, Variable, is_table, plain
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.cuts import pieces_of
from ecgz.formats.packing.frames import piece_size, restore
from ecgz.formats.source import Cut, Literal, LossyOutcome, Piece, Source, SourceFile

_LOCAL_HEADER = struct.Struct("<4s22xHH")  # the signature, and the lengths of the name and the extra field
_ENCRYPTED, _SIZES_FOLLOW = 0x01, 0x08
_MOST_COMMENT = 0xFFFF


class _Member(NamedTuple):
    """A readable .npy file in the archive."""

    info: zipfile.ZipInfo
    start: int  # of its bytes in the archive
    content: Data
    extent: Extent

    @property
    def is_compressed(self) -> bool:
        return self.info.compress_type != zipfile.ZIP_STORED


class _Directory(NamedTuple):
    infos: list[zipfile.ZipInfo]  # in the order in which the members lie
    start: int
    comment: bytes


def _read_directory(data: Data) -> _Directory:
    try:
        with zipfile.ZipFile(EditedFile(data)) as archive:
            infos = sorted(archive.infolist(), key=lambda info: info.header_offset)
            return _Directory(infos, archive.start_dir, archive.comment)
    except (NotImplementedError, OSError, ValueError, zipfile.BadZipFile) as exc:
        raise InputError(f"{data.label}: is not readable as a NumPy .npz file: {exc}") from exc


def _path_of(info: zipfile.ZipInfo) -> str:
    return "/" + info.filename.removesuffix(".npy").strip("/")


def _with_ends(directory: _Directory) -> Iterator[tuple[zipfile.ZipInfo, int]]:
    ends = [info.header_offset for info in directory.infos[1:]]
    return zip(directory.infos, [*ends, directory.start], strict=False)


def _members(data: Data, directory: _Directory) -> dict[str, _Member]:
    members, inflater = {}, Inflater(data)
    for info, end in _with_ends(directory):
        header = data.read(max(0, info.header_offset), _LOCAL_HEADER.size).ljust(_LOCAL_HEADER.size)
        signature, *lengths = _LOCAL_HEADER.unpack(header)
        start = info.header_offset + _LOCAL_HEADER.size + sum(lengths)
        if signature != b"PK\x03\x04" or info.header_offset < 0 or start + info.compress_size > end:
            raise InputError(f"{data.label}: the member {info.filename!r} is not where the directory says")
        if info.flag_bits & _ENCRYPTED or not info.filename.endswith(".npy"):
            continue
        if info.compress_type == zipfile.ZIP_DEFLATED:
            content = inflater.stream(start, start + info.compress_size, info.file_size, RAW)
        elif info.compress_type == zipfile.ZIP_STORED:
            content = Data(info.compress_size, data.label, partial(_part, data, start))
        else:
            continue
        members[_path_of(info)] = _Member(info, start, content, read_header(content))
    return members


def _part(data: Data, start: int, offset: int, count: int) -> bytes:
    return data.read(start + offset, count)


def _variables(members: Mapping[str, _Member]) -> list[Variable]:
    variables, statements = [], dict[str, list[Statement]]()
    for path, (_, _, content, extent) in members.items():
        size = extent.stop - extent.offset
        if extent.dtype.kind in "iufSU" and 0 < size <= MOST_STATED_BYTES:
            with suppress(SystemError, ValueError):  # text that is not Unicode
                note_statement(
                    statements, path, plain(np.frombuffer(content.read(extent.offset, size), extent.dtype))
                )
        if size > extent.dtype.itemsize and (
            NUMBER_TYPE.fullmatch(extent.dtype.str) or is_table(extent.dtype, extent.shape)
        ):
            variables += variables_in(content, extent, path, is_compressed=members[path].is_compressed)
    return [with_statements(variable, statements) for variable in variables]


def _checksum(parts: Iterable[bytes]) -> int:
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return checksum


class _Tail(io.BytesIO):
    """The end of a file, for zipfile to write its directory into."""

    def __init__(self, start: int) -> None:
        super().__init__()
        self._start = start

    def tell(self) -> int:
        return self._start + super().tell()

    def seek(self, offset: int, _whence: int = io.SEEK_SET, /) -> int:
        return self._start + super().seek(offset - self._start)


def _rewritten(
    data: Data, directory: _Directory, contents: Mapping[int, Sequence[Piece]], read: ReadTrack | None
) -> tuple[Piece, ...]:
    """Return the ZIP file with the members at these offsets stored anew.

    Their checksums are computed if `read` is given.
    """
    pieces: list[Piece] = []
    infos, position = [], 0
    for old, end in _with_ends(directory):
        infos.append(info := copy.copy(old))
        info.header_offset = position
        added: list[Piece] = [data.literal(old.header_offset, end)]
        if content := contents.get(old.header_offset):
            info.compress_type, info.compress_size, info.extra = zipfile.ZIP_STORED, info.file_size, b""
            info.flag_bits &= ~_SIZES_FOLLOW
            info.CRC = _checksum(restore(SourceFile("", tuple(content)), read)) if read else info.CRC
            added = [Literal.of(info.FileHeader()), *content]
        pieces += added
        position += sum(map(piece_size, added))
    with zipfile.ZipFile(tail := _Tail(position), "w") as archive:
        archive.filelist += infos
        archive.comment = directory.comment[-_MOST_COMMENT:]
    return (*pieces, Literal.of(tail.getvalue()))


def open_npz(data: Data, request: Request) -> Source:
    label, name, directory = data.label, request.name or "arrays.npz", _read_directory(data)
    members = _members(data, directory)
    if "dataset" in request.options:
        source = take_out(label, request, _variables(members), map(_path_of, directory.infos))
        source.was_lossy = LOSSY_MARK.encode() in directory.comment
        return source
    holding = hold("npz", label, request, _variables(members), needs_rate=True)
    source, cuts = holding.source, dict[str, Cut]()
    for path, arrays in holding.arrays.items():
        if holding.unpacks or not members[path].is_compressed:
            cuts[path] = unbroken_layout(arrays).cut()
    holding.embed(holding.arrays.keys() - cuts.keys())
    contents = {}
    for path, cut in cuts.items() if holding.unpacks else ():
        info, _, content, extent = members[path]
        if _checksum(content.chunks(0, content.size)) != info.CRC:  # a new checksum would hide the damage
            raise InputError(f"{label}: the member {info.filename!r} fails its checksum")
        contents[info.header_offset] = npy_pieces(content, extent, cut)

    def lossy_files(outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        marked = b"\n".join(filter(None, [directory.comment, f"{LOSSY_MARK} {outcome.note}".encode()]))
        return (
            SourceFile(name, _rewritten(data, directory._replace(comment=marked), contents, outcome.read)),
        )

    source.repacked = any(members[path].is_compressed for path in cuts)
    if source.repacked:
        source.files = (SourceFile(name, _rewritten(data, directory, contents, None)),)
    else:
        starts = {path: members[path].start + members[path].extent.offset for path in cuts}
        places = [(starts[path], starts[path] + cut.size, cut) for path, cut in cuts.items()]
        source.files = (SourceFile(name, pieces_of(data, places), original=data.whole),)
    source.lossy_files, source.was_lossy = lossy_files, LOSSY_MARK.encode() in directory.comment
    return source
