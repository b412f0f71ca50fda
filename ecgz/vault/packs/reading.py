"""Reads one member of a pack, given its entry. The pack is opened anew each time, which is safe anywhere."""

import io
import os
import tempfile
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Self

from ecgz.errors import ArchiveError, naming
from ecgz.kernels.batch import read_ranges
from ecgz.system.locations import Location, is_url, label_of, local_path, open_storage
from ecgz.system.storage import Storage, StorageFile
from ecgz.vault.packs import layout
from ecgz.vault.packs.layout import DEFLATED, STORED, Entry
from ecgz.vault.packs.scanning import entry_at

_STEP = 1 << 20  # a member up to this size is fetched whole, in one request


@lru_cache(maxsize=64)
def _remote(url: str, _stamp: int, _process: int) -> Storage:
    """Open a remote pack once, so that a record costs one request and not also one for the size."""
    return open_storage(url)


def _inflated(parts: Iterable[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        for part in parts:
            yield inflater.decompress(part, _STEP)
            while not inflater.eof and (more := inflater.decompress(inflater.unconsumed_tail, _STEP)):
                yield more
    except zlib.error as exc:
        raise ArchiveError("damaged: it cannot be inflated") from exc


def checked_content(storage: Storage, entry: Entry) -> Iterator[bytes]:
    """A member's content from its stored bytes. It never gives more than the entry says."""
    if entry.method not in (STORED, DEFLATED):
        raise ArchiveError("is encrypted, or compressed in a way that ecgz does not read; unzip it first")
    if entry.size > layout.most_inflated(storage.size):
        raise ArchiveError(f"would expand from {storage.size} to {entry.size} bytes, beyond a pack's limit")
    parts = (storage.read(offset, _STEP) for offset in range(0, storage.size, _STEP))
    size = crc = 0
    for part in _inflated(parts) if entry.method == DEFLATED else parts:
        size, crc = size + len(part), zlib.crc32(part, crc)
        if size > entry.size:
            raise ArchiveError(f"expands beyond the {entry.size} bytes that it declares")
        yield part
    if (size, crc) != (entry.size, entry.crc):
        is_cut = storage.size < entry.stored_size
        raise ArchiveError(f"damaged: it {'is cut short' if is_cut else 'fails its checksum'}")


class PackFile(NamedTuple):
    """Where a pack is."""

    location: str | bytes | StorageFile
    label: str
    path: Path | None = None  # if it is a local file
    is_foreign: bool = False  # another program wrote it, so local headers do not follow from the entries
    stamp: int = 0  # tells it from another pack that the same URL had before
    size: int | None = None  # when its directory was read

    @classmethod
    def at(cls, location: Location) -> Self:
        label = label_of(location)
        if path := local_path(location):
            return cls(str(path.absolute()), label, path.absolute())
        if isinstance(location, str | bytes):
            return cls(location, label)
        return cls(StorageFile(open_storage(location), label), label)

    def _storage(self) -> Storage:
        if self.stamp and is_url(self.location):
            return _remote(self.location, self.stamp, os.getpid())
        return open_storage(self.location)

    @contextmanager
    def opened(self) -> Iterator[Storage]:
        with closing(self._storage()) as storage:
            yield storage

    def ranges(self, extents: Sequence[tuple[int, int]]) -> list[bytes]:
        """The bytes of each (offset, size). A local pack's are read without the GIL."""
        parts: list[bytes] = []
        if self.path:
            with suppress(OSError), io.FileIO(self.path) as file:
                parts = read_ranges(file.fileno(), *zip(*extents, strict=True))
        if rest := extents[len(parts) :]:  # this way says what is wrong, if anything is
            with self.opened() as storage:
                parts += (storage.read(offset, size) if size else b"" for offset, size in rest)
        return parts

    def label_of(self, entry: Entry) -> str:
        return f"{self.label}/{entry.name}"

    def _stored(self, storage: Storage, entry: Entry) -> tuple[Storage, bool]:
        """A member's stored bytes, and whether its local header is as the entry says."""
        if self.is_foreign:
            size = layout.local_header_size(storage.read(min(entry.offset, storage.size), layout.LOCAL.size))
            if size is None:
                raise ArchiveError("damaged: its header in the ZIP file is gone")
            return storage.part(entry.offset + size, entry.stored_size), True
        header = layout.local_header(entry)
        member = storage.part(entry.offset, len(header) + entry.stored_size)
        if member.size <= _STEP:
            member = Storage.of_bytes(member.read(0, member.size))
        has_header = member.read(0, len(header)) == header
        # Archives whose chunks have the same lengths have one CRC-32, so only the header tells them apart.
        if not has_header and (
            self.size not in (None, storage.size)
            or ((other := entry_at(storage, entry.offset)) and other[0] != entry)
        ):
            raise ArchiveError("the pack has been replaced since it was opened; open it again")
        return member.part(len(header), entry.stored_size), has_header

    def stored(self, entry: Entry) -> Iterator[bytes]:
        """A member's bytes as they are stored, once its content has passed its checksum."""
        with self.opened() as storage, naming(self.label_of(entry)):
            stored = self._stored(storage, entry)[0]
            deque(checked_content(stored, entry), 0)
            yield from (stored.read(offset, _STEP) for offset in range(0, stored.size, _STEP))

    def chunks(self, entry: Entry) -> Iterator[bytes]:
        """A member's content, which is checked at its end."""
        with self.opened() as storage, naming(self.label_of(entry)):
            yield from checked_content(self._stored(storage, entry)[0], entry)

    def check(self, entry: Entry) -> None:
        """Check a member's content and its local header."""
        with self.opened() as storage, naming(self.label_of(entry)):
            stored, has_header = self._stored(storage, entry)
            deque(checked_content(stored, entry), 0)
            if not has_header:
                raise ArchiveError("damaged: its header in the pack is wrong (its content is intact)")

    def _small_local_member(self, entry: Entry) -> bytes | None:
        """Read a small member of a local pack in one call, for training loops; None if it is unusual."""
        if self.path is None or self.is_foreign or entry.method != STORED or entry.stored_size > _STEP:
            return None
        try:
            with io.FileIO(self.path) as file:
                file.seek(entry.offset)
                member = file.read(layout.most_header_bytes(entry) + entry.stored_size)
        except (OSError, OverflowError):
            return None
        return layout.data_after_header(member, entry)

    def archive(self, entry: Entry, salvage: bool = False) -> StorageFile:
        """A member that is an archive, for random access. Closing its storage closes the pack."""
        label = self.label_of(entry)
        if (data := self._small_local_member(entry)) is not None:
            return StorageFile(Storage.of_bytes(data), label, self.path)
        with ExitStack() as stack, naming(label):
            storage = stack.enter_context(closing(self._storage()))
            stored, has_header = self._stored(storage, entry)
            if entry.method != STORED:
                file = stack.enter_context(tempfile.SpooledTemporaryFile(64 * _STEP))
                for part in checked_content(stored, entry):
                    file.write(part)
                stored = Storage.of_file(file)
            elif not (has_header or salvage):  # the pack may have been replaced, and this be another record
                deque(checked_content(stored, entry), 0)
            if (
                entry.method != STORED or stored.close is storage.close
            ):  # or it is in memory, and needs no file
                stored = stored._replace(close=stack.pop_all().close)
            return StorageFile(stored, label, self.path)
