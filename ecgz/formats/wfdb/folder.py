"""Finds a record's files. A name from a header is only ever looked up below the header's folder."""

import os
import re
import time
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from itertools import filterfalse
from pathlib import Path

from ecgz.errors import InputError
from ecgz.formats.wfdb.text import readable

_SETTLED = 2 * 10**9  # nanoseconds: a folder that changed more lately can change again under the same time
_MOST_SEARCHES = 32  # they cost about as much as indexing every name
_batch: ContextVar[int | None] = ContextVar("batch", default=None)


@contextmanager
def listing_once(batch: int) -> Iterator[None]:
    """List each folder once in this batch, although writing beside the sources keeps changing it."""
    token = _batch.set(batch)
    try:
        yield
    finally:
        _batch.reset(token)


def folded(name: str) -> str:
    """Return the one spelling to which all letter cases and encodings of a name map."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", readable(name)).casefold()


def stem_of(name: str) -> str:
    return name.rpartition(".")[0] if "." in name else name


def _indexed(names: Iterable[str]) -> dict[str, list[str]]:
    by_stem = defaultdict(list)
    for name in names:
        by_stem[stem_of(folded(name))].append(name)
    return by_stem


class _Listing:
    """A folder's names by their folded stems. One record asks for few, so those are searched for as text."""

    def __init__(self, names: list[str]) -> None:
        self._names, self._searches = names, 0
        self._index: dict[str, list[str]] | None = None
        self._ascii = "/".join(["", *filter(str.isascii, names), ""])
        self._lowered, self._others = self._ascii.lower(), _indexed(filterfalse(str.isascii, names))

    def _starting_with(self, start: str) -> Iterator[str]:
        at = 0
        while 0 < (at := self._lowered.find(f"/{start}", at) + 1) < len(self._ascii):
            yield self._ascii[at : self._ascii.index("/", at)]

    def with_stem(self, stem: str) -> list[str]:
        self._searches += 1
        if self._searches <= _MOST_SEARCHES:
            return [*_indexed(self._starting_with(stem)).get(stem, ()), *self._others.get(stem, ())]
        if self._index is None:
            self._index = _indexed(self._names)
        return self._index.get(stem, [])


def _list(folder: Path) -> _Listing:
    return _Listing(os.listdir(folder))  # noqa: PTH208 (many times faster in a folder of 100,000 files)


@lru_cache(maxsize=4)
def _list_settled(folder: Path, _identity: tuple[int, ...]) -> _Listing:
    """List a folder once for each identity, which has its device and inode: a relative path can move."""
    return _list(folder)


def _listing(folder: Path) -> _Listing:
    status = folder.stat()
    if (batch := _batch.get()) is not None:
        return _list_settled(folder, (status.st_dev, status.st_ino, batch))
    if time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns) < _SETTLED:
        return _list(folder)
    times = status.st_mtime_ns, status.st_ctime_ns
    return _list_settled(folder, (status.st_dev, status.st_ino, *times))


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._subfolders: dict[Path, Folder] = {}
        try:
            self._listing, self.is_listed = _listing(path), True
        except (OSError, ValueError):
            self._listing, self.is_listed = _Listing([]), False

    def with_stem(self, stem: str) -> list[str]:
        return sorted(self._listing.with_stem(folded(stem)))

    def find(self, name: str) -> Path | None:
        """Return the entry of that name, or else the only one that differs from it in case or encoding."""
        if name in self._listing.with_stem(stem_of(folded(name))):
            return self.path / name
        if name in ("", ".", "..") or "\0" in name or Path(name).name != name:
            return None
        if not self.is_listed:
            return self.path / name if os.path.lexists(self.path / name) else None
        matches = [found for found in self.with_stem(stem_of(name)) if folded(found) == folded(name)]
        if len(matches) > 1:
            raise InputError(f"{self.path / name}: could be any of {', '.join(matches)}")
        return self.path / matches[0] if matches else None

    def locate(self, name: str) -> Path | None:
        """Find a file that a header names: in the subfolder that it says, or else beside the header."""
        if "/" not in name and "\\" not in name:
            return self.find(name)
        parts = [part for part in re.split(r"[/\\]", name) if part != "."] or [""]
        return (self._descend(parts) if len(parts) > 1 else None) or self.find(parts[-1])

    def _subfolder(self, path: Path) -> "Folder":
        if path not in self._subfolders:
            self._subfolders[path] = Folder(path)
        return self._subfolders[path]

    def _descend(self, parts: Sequence[str]) -> Path | None:
        found = self.find(parts[0])
        if found is None or len(parts) == 1:
            return found
        return None if found.is_symlink() else self._subfolder(found)._descend(parts[1:])


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file can raise)


def is_header_name(name: str) -> bool:
    return name.lower().endswith(".hea")


def header_path(path: Path) -> Path | None:
    """Return the header's path, if `path` names a WFDB record as `rec` or as `rec.hea`."""
    if is_header_name(path.name):
        return path if _is_file(path) else Folder(path.parent).find(path.name) or path
    return None if _is_file(path) or not path.name else Folder(path.parent).find(f"{path.name}.hea")


def header_beside(path: Path) -> Path | None:
    return Folder(path.parent).find(f"{stem_of(path.name)}.hea")
