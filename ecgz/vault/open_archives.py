"""Keeps a few long archives open, so that a window of one fetches only its model and its block."""

import os
import time
import weakref
from functools import partial
from typing import NamedTuple, Self

from ecgz.container.reader import Container
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.system.locations import label_of, local_path, open_storage
from ecgz.system.storage import Storage, StorageFile
from ecgz.vault.members import Member
from ecgz.vault.packs.reading import PackFile

_MOST_OPEN = 8
_LONG_BYTES = 1 << 18  # a smaller archive is about one block
_TRUSTED_SECONDS = 30  # for which a remote archive is taken to be unchanged


class _Kept(NamedTuple):
    version: tuple[float, ...]
    file: StorageFile
    container: Container


def _version(member: Member) -> tuple[float, ...]:
    """Return what differs once an archive must be opened again: after a fork, or if it may have changed."""
    path = member.home.path if isinstance(member.home, PackFile) else local_path(member.home)
    if path is None:
        return os.getpid(), time.monotonic() // _TRUSTED_SECONDS
    try:
        status = path.stat()
    except OSError:  # opening it again will say why
        return ()
    return os.getpid(), status.st_ino, status.st_size, status.st_ctime_ns


def _shared(storage: Storage) -> Storage:
    """The storage for many readers. It closes when the last of them is dropped."""
    read = partial(storage.read)
    weakref.finalize(read, storage.close)
    return Storage(storage.size, read)


def _key(member: Member) -> tuple[str, str] | None:
    home = member.home.location if isinstance(member.home, PackFile) else member.home
    return (str(home), repr(member.entry)) if isinstance(home, str | os.PathLike) else None


class OpenArchives:
    """The heads and indexes of the archives last used. Decoded samples stay with each reader.

    Each step on the dictionary is atomic, so there is no lock for a fork to inherit. A copy starts empty.
    """

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], _Kept] = {}

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        return type(self), ()

    def clear(self) -> None:
        self._kept.clear()

    def holds(self, member: Member) -> bool:
        return bool(self._kept) and _key(member) in self._kept

    def reader(self, member: Member, threads: int | None, salvage: bool) -> ArchiveReader:
        is_short = member.entry is not None and member.entry.stored_size < _LONG_BYTES
        if salvage or is_short or not (key := _key(member)):
            return member.reader(threads, salvage=salvage)
        version = _version(member)
        kept = self._kept.pop(key, None)
        if kept and kept.version == version:
            self._kept[key] = kept
            return ArchiveReader(kept.file, threads, container=kept.container)
        location = member.location()
        storage, path = open_storage(location), local_path(location) or getattr(location, "outer_path", None)
        if storage.size < _LONG_BYTES:
            return ArchiveReader(StorageFile(storage, label_of(location), path), threads)
        file = StorageFile(_shared(storage), label_of(location), path)
        reader = ArchiveReader(file, threads)
        self._kept[key] = _Kept(version, file, reader.container)
        for oldest in list(self._kept)[:-_MOST_OPEN]:
            self._kept.pop(oldest, None)
        return reader
