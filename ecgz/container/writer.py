"""Writes chunks in order, and ends them with a tail and an index."""

from collections.abc import Iterable, Mapping
from typing import IO

from ecgz.container import compression, limits
from ecgz.container.chunks import SIGNATURE, Chunk, ContainerSection, Kind, build_chunk
from ecgz.container.directory import Directory, Entry, build_index
from ecgz.container.head import Head, compress_text
from ecgz.container.tail import build_pointer
from ecgz.container.xml_compression import compress_xml, is_xml
from ecgz.system.storage import write_all

_FIRST_FORMATS = ("wfdb", "edf", "dicom")  # release 1.0 opens these, whatever their text looks like
_PIECE_BYTES, _MOST_GROWTH = 1 << 16, 1.01


class ContainerWriter:
    def __init__(
        self,
        file: IO[bytes],
        head: Head,
        tail: Mapping[int, bytes] | None = None,
        *,
        level: str = "default",
    ) -> None:
        """Write the head. `tail` has the sections known already; `level` says how long text may take."""
        self.head = head
        self.size = 0
        self._file, self._tail = file, tail or {}
        self._entries: list[Entry] = []
        self._literal_bytes, self._is_xml, self._level = 0, False, level
        self._write(SIGNATURE + head.encoded)

    def _write(self, data: bytes) -> None:
        write_all(self._file, data)
        self.size += len(data)

    def _add_encoded(self, chunk: Chunk, encoded: bytes) -> None:
        limits.require(len(self._entries) + 1, limits.CHUNKS, "chunks")
        entry = Entry.of(chunk, self.size, len(encoded))
        self._write(encoded)
        self._entries.append(entry)

    def add(self, chunk: Chunk) -> None:
        self._add_encoded(chunk, build_chunk(chunk, self.head.seed, self.head.groups))

    def add_literals(self, parts: Iterable[bytes]) -> None:
        """Append to the literal stream."""
        pending = bytearray()
        for part in parts:
            pending += part
            while len(pending) >= limits.LITERAL_BYTES:
                self._add_literal_chunk(bytes(pending[: limits.LITERAL_BYTES]))
                del pending[: limits.LITERAL_BYTES]
        if pending:
            self._add_literal_chunk(bytes(pending))

    def _literal_section(self, data: bytes) -> dict[int, bytes]:
        description, is_first = self.head.description, not self._literal_bytes
        if description.embedding.solid_bytes is not None:
            return {ContainerSection.LITERALS: compression.plain(data)}
        if is_first:
            self._is_xml = description.format not in _FIRST_FORMATS and is_xml(data)
        if self._is_xml:
            return {ContainerSection.XML_LITERALS: compress_xml(data, self._level == "best")}
        if is_first:
            return {ContainerSection.LITERALS: compress_text(data, b"", description, self._level == "fast")}
        return {ContainerSection.LITERALS: compression.compress(data)}

    def _add_literal_chunk(self, data: bytes) -> None:
        whole = self._literal_section(data)
        for size, sections in self._in_pieces(data, whole) or [(len(data), whole)]:
            self.add(Chunk(Kind.LITERALS, sections, 0, self._literal_bytes, size))
            self._literal_bytes += size

    def _in_pieces(self, data: bytes, whole: Mapping[int, bytes]) -> list[tuple[int, dict[int, bytes]]]:
        """Cut up bytes that hold embedded samples, so that damage costs few, unless that costs much room."""
        embedding = self.head.description.embedding
        if not embedding.tracks or len(data) <= 2 * _PIECE_BYTES:
            return []
        is_solid = embedding.solid_bytes is not None
        pieces = [data[start : start + _PIECE_BYTES] for start in range(0, len(data), _PIECE_BYTES)]
        codes = list(map(compression.plain if is_solid else compression.compress_piece, pieces))
        if sum(map(len, codes)) > _MOST_GROWTH * sum(map(len, whole.values())):
            return []
        return [
            (len(piece), {ContainerSection.LITERALS: code}) for piece, code in zip(pieces, codes, strict=True)
        ]

    def directory(self) -> Directory:
        """Return the directory of the chunks written so far."""
        return Directory(self._entries[:])

    def finish(self, sections: Mapping[int, bytes]) -> None:
        sections = {**self._tail, **sections}
        tail = build_chunk(Chunk(Kind.TAIL, sections), self.head.seed)
        if self.size + len(tail) <= limits.UNINDEXED_BYTES:
            self._write(tail)
            return
        self._add_encoded(Chunk(Kind.HEAD), self.head.encoded)
        pointer = build_pointer(self.size, self.head.seed)
        indexed = Chunk(Kind.TAIL, {**sections, ContainerSection.INDEX: build_index(self._entries)})
        self._write(build_chunk(indexed, self.head.seed) + pointer)
