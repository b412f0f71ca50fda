"""A stored file's pieces by position, so that it can be taken apart without decoding a sample."""

from collections.abc import Iterator

from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Literal, Piece, SourceFile


class PieceMap:
    def __init__(self, file: SourceFile) -> None:
        self.size = 0
        self._parts: list[tuple[int, bytes | Piece]] = []
        for piece in file.pieces:
            self._parts.append((self.size, b"".join(piece.chunks()) if isinstance(piece, Literal) else piece))
            self.size += piece_size(piece)

    def read(self, offset: int, count: int) -> bytes:
        """Return a range of the file's bytes, with zeros in place of samples."""
        data = bytearray(max(0, min(count, self.size - offset)))
        for start, part in self._parts:
            if isinstance(part, bytes):
                inside = part[max(0, offset - start) : max(0, offset + len(data) - start)]
                data[max(0, start - offset) : max(0, start - offset) + len(inside)] = inside
        return bytes(data)

    def pieces(self, offset: int, count: int) -> Iterator[Piece]:
        for start, part in self._parts:
            if isinstance(part, bytes):
                yield Literal.of(part[max(0, offset - start) : max(0, offset + count - start)])
            elif offset <= start < offset + count:
                yield part
