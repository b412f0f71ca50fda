"""Everything in a tree of source files, for packing it and for proving that a vault holds it."""

# os.path is used throughout: it is many times faster than pathlib, and its tests never raise.
# ruff: noqa: PTH110, PTH112, PTH113, PTH114, PTH115, PTH118

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ecgz.api.inputs import open_input
from ecgz.errors import EcgzError, OptionError
from ecgz.formats.wfdb.folder import Folder, folded, header_path, stem_of
from ecgz.system.locations import is_url, label_of
from ecgz.vault.batch.outcome import Outcome, failed
from ecgz.vault.batch.walking import UNFINISHED, distinct, identity_of, joined, places_of

_UNFINISHED = "is the unfinished output of an ecgz command; if none is running, delete or rename it"


class TreeFolder(NamedTuple):
    path: str
    place: str  # its path in the tree, with slashes; empty at the top
    files: list[str]  # the names of regular files, and of links to those outside the tree
    links: list[str]  # the names of links that lead to something within the tree, or to nothing
    status: os.stat_result  # when it was found, since it may be gone by the time that it is packed
    parent: "TreeFolder | None" = None

    def path_of(self, name: str) -> str:
        return os.path.join(self.path, name)


def _is_within(path: str, folder: str) -> bool:
    return Path(path).is_relative_to(folder)


def _moves_with(link: str, root: str) -> bool:
    """Tell whether a link's target does not depend on where the tree lies, or on the name of its top."""
    target = Path(os.path.relpath(Path(link).parent.resolve(), root), os.readlink(link))
    return not target.is_absolute() and Path(os.path.normpath(target)).parts[:1] != (os.pardir,)


def _left_out(path: str, reason: str) -> Outcome:
    return Outcome(path, "ignored", warnings=(f"{path}: left out: it {reason}",), reason=reason)


def _with_companions(name: str) -> list[str]:
    """A named file, and if it is a WFDB header, the other files of its record."""
    if (header := header_path(Path(name))) is None:
        return [name]
    try:
        with open_input(header) as source:
            return list(map(str, source.paths))
    except EcgzError:
        beside = Folder(header.parent).with_stem(stem_of(header.name))
        return [str(header), *(str(header.with_name(name)) for name in beside)]


class Tree:
    """The folders of some inputs, each before those within it. `is_excluded` is asked of every path.

    A link that leads out of the tree is followed, since its target may not outlive the sources.
    """

    def __init__(self, inputs: Sequence[str], is_excluded: Callable[[str], bool]) -> None:
        self.folders: list[TreeFolder] = []
        self.problems: list[Outcome] = []
        self.followed: list[str] = []  # links that lead out of the tree
        self._is_excluded = is_excluded
        self._entered: set[str] = set()
        if url := next(filter(is_url, inputs), None):
            raise OptionError(f"{label_of(url)}: source files must be local")
        inputs = distinct(inputs)
        roots = [pair for pair in zip(inputs, places_of(inputs), strict=True) if os.path.isdir(pair[0])]
        named = [name for name in inputs if not os.path.isdir(name)]
        self._add_named(named)
        for path, place in roots:
            self._walk(path, place, None, os.path.realpath(path))

    def _add_named(self, names: Sequence[str]) -> None:
        """Add files that were named themselves. They lie at the top, unless their names would clash there."""
        groups: dict[str, TreeFolder] = {}
        for path in distinct(file for name in names for file in _with_companions(name)):
            parent, name = os.path.split(path)
            if not os.path.isfile(path):
                cause = "is not a regular file" if os.path.lexists(path) else "no such file"
                self.problems.append(failed(path, f"{path}: {cause}"))
            elif not self._is_excluded(path):
                folder = TreeFolder(parent, "", [], [], Path(parent).stat())
                groups.setdefault(identity_of(parent), folder).files.append(name)
        stems = Counter(stem for group in groups.values() for stem in set(map(_stem, group.files)))
        shared = os.path.commonpath(groups) if len(groups) > 1 and max(stems.values()) > 1 else None
        for parent, group in groups.items():
            place = Path(parent).relative_to(shared).as_posix() if shared and parent != shared else ""
            self.folders.append(group._replace(place=place))

    def _stays_link(self, path: str, root: str) -> bool:
        real = os.path.realpath(path)
        if not os.path.exists(path) or real in self._entered or _is_within(root, real):
            return True
        return _is_within(real, root) and (os.path.isdir(path) or _moves_with(path, root))

    def _list_into(self, folder: TreeFolder, root: str) -> Iterator[str]:
        """Fill in a folder's files and links, and give the names of its folders."""
        with os.scandir(folder.path) as listing:
            for entry in listing:
                if UNFINISHED.fullmatch(entry.name):
                    self.problems.append(_left_out(entry.path, _UNFINISHED))
                    continue
                if self._is_excluded(entry.path):
                    continue
                if entry.is_symlink():
                    if self._stays_link(entry.path, root):
                        folder.links.append(entry.name)
                        continue
                    self.followed.append(entry.path)
                if entry.is_dir():
                    yield entry.name
                elif entry.is_file():
                    folder.files.append(entry.name)
                else:
                    self.problems.append(_left_out(entry.path, "is not a regular file, a folder or a link"))

    def _walk(self, path: str, place: str, parent: TreeFolder | None, root: str) -> None:
        real = os.path.realpath(path)
        self._entered.add(real)
        try:
            folder = TreeFolder(path, place, [], [], Path(path).stat(), parent)
            inner = sorted(self._list_into(folder, root))
        except OSError as exc:
            self.problems.append(failed(path, f"{path}: cannot be listed: {exc.strerror}"))
            return
        folder.files.sort()
        folder.links.sort()
        self.folders.append(folder)
        for name in inner:
            below = folder.path_of(name)
            self._walk(
                below, joined(place, name), folder, os.path.realpath(below) if os.path.islink(below) else root
            )
        self._entered.discard(real)


def _stem(name: str) -> str:
    return folded(stem_of(name))
