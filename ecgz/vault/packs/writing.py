"""Writes one pack to a seekable file, a member at a time."""

import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from ecgz.errors import ArchiveError, InputError, OutputError
from ecgz.system.storage import Storage, StorageFile
from ecgz.vault.catalogue import COLUMNS, Row, csv_line
from ecgz.vault.packs import layout
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import DEFLATED, STORED, Entry, Kind
from ecgz.vault.packs.seal import sealed

Content = Callable[[], Iterable[bytes]]

_MEMBER_BYTES = 200  # the two headers of a member take less, apart from its name
_PROBE_BYTES = 1 << 16
_MOST_UNSEALED = 1 << 16  # bytes of content: up to here, `repair` can try every bit of a deflate stream
MOST_BARE = 1 << 24  # in a longer file, worse damage would too often pass for one flipped bit by one CRC-32
_GROWTH_SHIFT = 10  # the headers of deflate's stored blocks add less than a thousandth


def _encoded(line: str) -> bytes:
    return line.encode("utf-8", "surrogateescape")


def most_bytes(entry: Entry, row: Row | None = None) -> int:
    """The most that a member can add to a pack."""
    line = _encoded(csv_line(row.values())) if row else b""
    return (
        _MEMBER_BYTES
        + 2 * (len(_encoded(entry.name)) + len(layout.succession_field(entry)))
        + entry.size
        + (entry.size >> _GROWTH_SHIFT if entry.size > MOST_BARE else 0)
        + len(line)
    )


def deflated(
    parts: Iterable[bytes],
    strategy: int = zlib.Z_DEFAULT_STRATEGY,
    level: int = zlib.Z_DEFAULT_COMPRESSION,
    end: int = zlib.Z_FINISH,
) -> Iterator[bytes]:
    deflater = zlib.compressobj(level, wbits=-zlib.MAX_WBITS, strategy=strategy)
    yield from map(deflater.compress, parts)
    yield deflater.flush(end)


def _deflated_member(parts: Iterable[bytes], size: int, **settings: int) -> Iterator[bytes]:
    if size <= _MOST_UNSEALED:
        return deflated(parts, **settings)
    return sealed(deflated(parts, end=zlib.Z_SYNC_FLUSH, **settings))


def _is_compressible(content: Content) -> bool:
    start = next(iter(content()), b"")[:_PROBE_BYTES]
    return len(zlib.compress(start, 1)) < 0.97 * len(start)


class PackWriter:
    def __init__(self, file: IO[bytes], catalogue_name: str) -> None:
        self._file, self._directory, self._count = file, bytearray(), 0
        self._catalogue = Entry(catalogue_name, Kind.CATALOGUE, 0o600, 0)
        self._rows = bytearray(_encoded(csv_line(COLUMNS)))
        self._end = 0

    @property
    def most_size(self) -> int:
        """An upper bound on the pack's size, if it were finished now."""
        catalogue = most_bytes(self._catalogue) + len(self._rows)
        return self._end + catalogue + len(self._directory) + layout.END_BYTES

    def _write(self, entry: Entry, content: Content, **deflating: int) -> Entry:
        """Write the member at the pack's end, over any earlier attempt. With settings, it is deflated."""
        size = crc = 0

        def counted() -> Iterator[bytes]:
            nonlocal size, crc
            for part in content():
                size, crc = size + len(part), zlib.crc32(part, crc)
                yield part

        start = self._file.seek(entry.offset + len(layout.local_header(entry)))
        self._file.writelines(
            _deflated_member(counted(), entry.size, **deflating) if deflating else counted()
        )
        if size != entry.size:
            raise InputError(f"{entry.name}: changed while it was being read")
        method = DEFLATED if deflating else STORED
        return entry._replace(method=method, crc=crc, stored_size=self._file.tell() - start)

    def _write_smallest(self, entry: Entry, content: Content) -> Entry:
        """Write a member deflated if that helps; with Huffman codes alone if it would pass a pack's limit."""
        if entry.kind in (Kind.FILE, Kind.CATALOGUE) and _is_compressible(content):
            for strategy in zlib.Z_DEFAULT_STRATEGY, zlib.Z_HUFFMAN_ONLY:
                written = self._write(entry, content, strategy=strategy)
                if written.stored_size < entry.size <= layout.most_inflated(written.stored_size):
                    return written
        if entry.kind == Kind.FILE and entry.size > MOST_BARE:
            return self._write(entry, content, level=zlib.Z_NO_COMPRESSION)  # for the sake of the seal
        return self._write(entry, content)

    def add(self, entry: Entry, content: Content, row: Row | None = None) -> None:
        """Append a member, whose size `entry` gives. If `content` raises, the pack stays as it was."""
        self._enter(self._write_smallest(entry._replace(offset=self._end), content))
        self._rows += _encoded(csv_line(row.values())) if row else b""

    def copy(self, entry: Entry, stored: Iterable[bytes]) -> None:
        """Append a member of another pack, from its bytes as they are stored there."""
        entry = entry._replace(offset=self._end)
        self._file.seek(entry.offset + len(layout.local_header(entry)))
        self._file.writelines(stored)
        self._enter(entry)

    def _enter(self, entry: Entry) -> None:
        """Give the member whose data has just been written its two headers."""
        self._file.seek(entry.offset)
        self._end += self._file.write(layout.local_header(entry)) + entry.stored_size
        self._directory += layout.central_header(entry)
        self._count += 1
        self._catalogue = self._catalogue._replace(mtime_ns=max(self._catalogue.mtime_ns, entry.mtime_ns))

    def finish(self, label: str, catalogue: bytes | None = None) -> int:
        """Add the catalogue, which by default has the rows that were given, and `close` the pack."""
        content = bytes(self._rows) if catalogue is None else catalogue
        self.add(self._catalogue._replace(size=len(content)), lambda: [content])
        return self.close(label)

    def close(self, label: str) -> int:
        """Write the directory, read every member back, and return the pack's size."""
        self._file.seek(self._end)
        self._file.writelines([self._directory, layout.end_records(self._count, self._end, self._directory)])
        self._file.truncate()
        self._file.flush()
        self._directory, self._rows = bytearray(), bytearray()
        try:
            self._read_back(label)
        except ArchiveError as exc:
            raise OutputError(
                f"{label}: not written, as it does not read back ({exc}); this is a fault in ecgz or the disk"
            ) from exc
        return self._file.seek(0, os.SEEK_END)

    def _read_back(self, label: str) -> None:
        pack = Pack(StorageFile(Storage.of_file(self._file), label))
        if pack.damage or len(pack.kinds) != self._count:
            raise ArchiveError(pack.damage or "its directory lacks a member")
        for entry in pack.entries(layout.ALL_KINDS):
            pack.file.check(entry)
