"""Writes a pack's files, folders and links below a folder, and nowhere else."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ecgz.errors import ArchiveError, OutputError
from ecgz.system.outputs import (
    is_plain_name,
    require_free,
    require_space,
    staged_folder,
    sync_folder,
    write_parts,
    writing_to,
)
from ecgz.vault.packs.layout import Entry, Kind, most_inflated
from ecgz.vault.packs.reading import PackFile

_LONGEST_TARGET = 1 << 15
_OWNER = 0o700


def require_restorable(file: PackFile, entry: Entry) -> None:
    if not all(map(is_plain_name, entry.name.split("/"))):
        raise ArchiveError(
            f"{file.label_of(entry)}: the name is unsafe: it could lead outside the output folder"
        )
    if entry.kind not in tuple(Kind):
        raise ArchiveError(f"{file.label_of(entry)}: a member of kind {entry.kind} needs a newer ecgz")


def require_inside(root: Path, folder: Path) -> None:
    """Refuse a folder that a link, perhaps from another pack, has moved out of the output."""
    if folder != root and not Path(os.path.realpath(folder)).is_relative_to(os.path.realpath(root)):
        raise OutputError(f"{folder}: is behind a link that leads outside {root}")


def _set_attributes(path: Path, entry: Entry) -> None:
    with suppress(OSError, NotImplementedError):  # not every file system has them
        os.utime(path, ns=(entry.mtime_ns, entry.mtime_ns), follow_symlinks=entry.kind != Kind.LINK)
    with suppress(OSError):
        if entry.kind != Kind.LINK:
            path.chmod(entry.mode)


def _protected(file: PackFile) -> list[Path]:
    return [file.path] if file.path else []


def _has_content(path: Path, parts: Iterable[bytes]) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return all(file.read(len(part)) == part for part in parts) and not file.read(1)
    return False


def extract_file(file: PackFile, entry: Entry, path: Path, force: bool) -> bool:
    """Write a member as a file, and return False if that is there already with the same bytes."""
    if not force and path.is_file() and _has_content(path, file.chunks(entry)):
        return False
    require_free(path, force, _protected(file))
    with staged_folder(path.parent, force, _protected(file)) as stage:
        stage.attributes[path.name] = entry.mode, entry.mtime_ns
        require_space(stage.path, min(entry.size, most_inflated(entry.stored_size)))
        write_parts(stage.add(path.name), file.chunks(entry))
    return True


def link_target(file: PackFile, entry: Entry) -> str:
    target = b"".join(file.chunks(entry)) if entry.size <= _LONGEST_TARGET else b""
    if not target or b"\0" in target:
        raise ArchiveError(f"{file.label_of(entry)}: the link's target is not a path")
    return os.fsdecode(target)


def extract_link(file: PackFile, entry: Entry, path: Path, force: bool) -> bool:
    """Make a member's link, and return False if it is there already."""
    target = link_target(file, entry)
    with writing_to(path):
        if path.is_symlink() and os.readlink(path) == target:  # noqa: PTH115 (a Path would tidy it)
            return False
        if not (force and path.is_symlink()):
            require_free(path, force, _protected(file))
        path.unlink(missing_ok=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(target)
        sync_folder(path.parent)
    _set_attributes(path, entry)
    return True


class Folders:
    """The folders that a decode makes. A private one is so from the start; times are set at the end."""

    def __init__(self) -> None:
        self._made: list[tuple[Path, Entry]] = []

    def make(self, entry: Entry, path: Path) -> None:
        with writing_to(path):
            if not path.is_dir():
                path.mkdir(entry.mode | _OWNER, parents=True)
                self._made.append((path, entry))
                sync_folder(path.parent)

    def finish(self) -> None:
        for path, entry in reversed(self._made):
            _set_attributes(path, entry)
