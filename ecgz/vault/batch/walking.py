"""Lists the files that a batch's inputs name, each with its place in the mirrored tree."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ecgz.errors import EcgzError, OptionError, OutputError
from ecgz.system.locations import files_below, is_remote_folder, is_url, label_of
from ecgz.system.outputs import is_plain_name
from ecgz.vault.batch.outcome import Outcome, failed, left_out

UNFINISHED = re.compile(r"\.ecgz-[0-9a-f]{12}\.part")  # what a killed run leaves of its output
INDEX_NAME = "ecgz-index.sqlite"
_OWN = re.compile(rf"{UNFINISHED.pattern}|{re.escape(INDEX_NAME)}(-journal)?")
_LITTER = re.compile(r"\.git|\._.*|\.DS_Store|Thumbs\.db", re.DOTALL)


class Found(NamedTuple):
    name: str  # as the user would spell it
    place: str  # its folder in the output, with slashes; empty at the top
    given: str | None = None  # the folder that it was found in; None if it was named itself

    @property
    def base_name(self) -> str:
        return os.path.basename(label_of(self.name))  # noqa: PTH119 (many times faster)

    @property
    def identity(self) -> str:
        return identity_of(self.name)


def joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder and name else folder or name


def names_in(inputs: object) -> list[str]:
    """One path or URL, or several, as a list of strings."""
    try:
        listed = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
        return [os.fspath(name) for name in listed]  # type: ignore[attr-defined]
    except TypeError as exc:
        raise OptionError(f"a path or a URL is needed, or a list of them: {exc}") from exc


def identity_of(name: str | Path) -> str:
    """The whole path. Links stay as they are named, but `..` goes up from where a link leads."""
    if is_url(name):
        return str(name)
    if ".." in str(name) and ".." in (parts := Path(name).parts):
        after = len(parts) - parts[::-1].index("..")
        name = Path(os.path.realpath(Path(*parts[:after])), *parts[after:])
    return os.path.abspath(name)  # noqa: PTH100


def is_folder_name(name: str) -> bool:
    return is_remote_folder(name) if is_url(name) else os.path.isdir(name)  # noqa: PTH112 (it cannot raise)


def require_folder(output: str) -> None:
    if not is_url(output) and os.path.lexists(output) and not is_folder_name(output):
        raise OutputError(f"{output}: is not a folder, which the output of a batch must be")


def places_of(inputs: Sequence[str]) -> list[str]:
    """Return each input's folder in the output. Inputs of one name keep the parents that tell them apart."""
    paths = [Path(label_of(name) if is_url(name) else identity_of(name)) for name in inputs]
    counts = Counter(path.name.casefold() for path in paths)
    twins = [path.parent.parts for path in paths if counts[path.name.casefold()] > 1]
    shared = max(1, len(os.path.commonprefix(twins)))  # noqa: RUF071 (of lists of parts, not of strings)
    places = []
    for name, path in zip(inputs, paths, strict=True):
        parts = path.parent.parts[shared:] if counts[path.name.casefold()] > 1 else ()
        own = [path.name] if len(inputs) > 1 and is_folder_name(name) else []
        places.append("/".join(part for part in (*parts, *own) if part not in ("", "..")))
    return places


def _walk(folder: str, place: str, given: str, seen: dict[str, str]) -> Iterator[Found | Outcome]:
    """The files below a folder. Linked folders come last, and no folder is entered twice."""
    if (real := os.path.realpath(folder)) in seen:
        if os.path.islink(folder):  # noqa: PTH114 (it cannot raise)
            yield left_out(folder, f"is a link to {seen[real]}, which is searched only once")
        return
    seen[real] = folder
    try:
        with os.scandir(folder) as listing:
            entries = sorted((e for e in listing if not _OWN.fullmatch(e.name)), key=lambda e: e.name)
    except OSError as exc:
        yield failed(folder, f"{folder}: cannot be listed: {exc.strerror}")
        return
    folders = []
    for entry in entries:
        if _LITTER.fullmatch(entry.name):
            yield left_out(entry.path, "belongs to version control or a file manager")
        elif os.path.isdir(entry) if entry.is_symlink() else entry.is_dir():  # noqa: PTH112
            folders.append(entry)
        else:
            yield Found(entry.path, place, given)
    for entry in sorted(folders, key=lambda entry: entry.is_symlink()):
        yield from _walk(entry.path, joined(place, entry.name), given, seen)


def _walk_remote(url: str, place: str) -> Iterator[Found | Outcome]:
    try:
        paths = files_below(url)
    except EcgzError as exc:
        yield failed(url, exc)
        return
    for path in paths:
        name, (*folders, base_name) = f"{url.removesuffix('/')}/{path}", path.split("/")
        if not all(map(is_plain_name, (*folders, base_name))):
            yield failed(name, f"{label_of(name)}: its name is not that of a file in a tree")
        elif not any(_LITTER.fullmatch(part) or _OWN.fullmatch(part) for part in (*folders, base_name)):
            yield Found(name, joined(place, "/".join(folders)), url)


def distinct(names: Iterable[str]) -> list[str]:
    return list({identity_of(name): name for name in names}.values())


def walk(names: Iterable[str]) -> tuple[list[Found], list[Outcome]]:
    """Every file of the inputs, once, and what was passed over or could not be listed."""
    inputs = distinct(names)
    seen: dict[str, str] = {}
    files: dict[str, Found] = {}
    problems = []
    for name, place in zip(inputs, places_of(inputs), strict=True):
        items: Iterable[Found | Outcome] = [Found(name, place)]
        if is_folder_name(name):
            items = _walk_remote(name, place) if is_url(name) else _walk(name, place, name, seen)
        for item in items:
            if isinstance(item, Outcome):
                problems.append(item)
            else:
                files.setdefault(item.identity, item)
    return list(files.values()), problems


def empty_folders(names: Iterable[str], chosen: Sequence[Found], what: str) -> list[Outcome]:
    """A failure for each input folder with nothing to do in it, which is most likely the wrong one."""
    given = {found.given for found in chosen}
    unused = [name for name in dict.fromkeys(names) if name not in given and is_folder_name(name)]
    parents = {Path(found.identity).parent for found in chosen} if unused else set()
    used = {os.path.realpath(folder) for parent in parents for folder in (parent, *parent.parents)}
    empty = (name for name in unused if os.path.realpath(name) not in used)
    return [failed(name, f"{label_of(name)}: holds no {what}") for name in empty]
