"""The files of a source as they were at one moment, and what deleting that source would take with it."""

# os.path is used throughout: it is many times faster than pathlib, and its tests never raise.
# ruff: noqa: PTH114, PTH115, PTH116, PTH118, PTH120

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecgz.system.locations import is_url, path_behind
from ecgz.vault.batch.walking import identity_of, joined
from ecgz.vault.tree import Tree

_MOST_LINKS = 40  # in one path, as on Linux


class State(NamedTuple):
    """What tells a file from another, and from itself after a change."""

    device: int
    inode: int
    size: int
    mtime_ns: int
    ctime_ns: int  # no program can set it back


def state_of(path: str, *, follow: bool = False) -> State | None:
    try:
        status = os.stat(path, follow_symlinks=follow)
    except OSError:
        return None
    return State(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _identity(path: str, *, follow: bool) -> tuple[int, int] | None:
    return state[:2] if (state := state_of(path, follow=follow)) else None


class SourceFile(NamedTuple):
    path: str
    name: str  # in the tree
    target: str | None  # if it is a link that stays one
    state: State | None
    content_state: State | None  # that of the file that it leads to, if it is a link


def _source_file(path: str, name: str, stays_link: bool) -> SourceFile:
    state, target = state_of(path), None
    if not os.path.islink(path):
        return SourceFile(path, name, None, state, state)
    with suppress(OSError):
        target = os.readlink(path) if stays_link else None
    return SourceFile(
        path, name, target, state, state_of(path, follow=True) if Path(path).is_file() else None
    )


def _steps(path: str) -> Iterator[tuple[str, str]]:
    """Yield each folder searched on the way to a file, through links, with the path looked up in it."""
    folder, names, links = "", list(Path(path).parts), 0
    while names and links <= _MOST_LINKS:
        step = os.path.join(folder, name := names.pop(0))
        if name == "..":
            folder = os.path.dirname(folder)
            continue
        if step != name:  # or it is a root
            yield folder, step
        try:
            is_link = stat.S_ISLNK(os.lstat(step).st_mode)
        except OSError:
            return
        if is_link:
            names[:0], links = Path(os.readlink(step)).parts, links + 1
        else:
            folder = step


def local_paths(name: str) -> list[str]:
    """The local files that a path or a URL reads, such as that of `file://` within a chain of URLs."""
    parts = name.split("::") if is_url(name) else [name]
    paths = (path_behind(part) for part in parts if not is_url(part) or part.startswith(("file:", "local:")))
    return [identity_of(path) for path in paths if path and os.path.lexists(path)]


class Snapshot:
    """A source, which is a folder, a file or a record, as it is now."""

    def __init__(self, source: str) -> None:
        self.label, self.tree = source, Tree([source], lambda _: False)
        self.is_folder = os.path.isdir(source)  # noqa: PTH112
        self.files = [
            _source_file(folder.path_of(name), joined(folder.place, name), stays_link)
            for folder in self.tree.folders
            for names, stays_link in ((folder.files, False), (folder.links, True))
            for name in names
        ]
        self._folders = {(each.status.st_dev, each.status.st_ino) for each in self.tree.folders}
        self._named = set() if self.is_folder else {file.state[:2] for file in self.files if file.state}

    def prefixes(self) -> list[str]:
        """The places that the source can have in a vault: the top, or the last folders of its own path."""
        folder = Path(identity_of(self.label))
        parts = (folder if self.is_folder else folder.parent).parts[1:]
        return ["/".join(parts[start:]) for start in range(len(parts), -1, -1)]

    def encloses(self, name: str) -> bool:
        """Tell whether deleting the source would take a file with it, or a link or folder on its way."""
        return any(
            _identity(folder, follow=True) in self._folders
            and (self.is_folder or _identity(step, follow=False) in self._named)
            for path in local_paths(name)
            for folder, step in _steps(path)
        )

    def changes(self) -> Iterator[tuple[str, str]]:
        """List the source again. Yield each path that is new or changed, with the word for which it is."""
        now, before = Snapshot(self.label), {file.path: file for file in self.files}
        for file in now.files:
            if before.get(file.path) != file:
                yield file.path, "changed" if file.path in before else "new"
        known = {problem.input for problem in self.tree.problems}
        yield from ((each.input, "new") for each in now.tree.problems if each.input not in known)
