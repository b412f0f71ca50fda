"""Replaces a pack by one that has only some of its members, each copied as it is stored."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ecgz.errors import ArchiveError, OutputError
from ecgz.system.locations import path_behind, staged_archive
from ecgz.system.locking import locked
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import ALL_KINDS, Entry, Kind
from ecgz.vault.packs.writing import PackWriter


def require_rewritable(pack: Pack) -> None:
    if pack.damage:
        raise ArchiveError(f"{pack.label}: damaged: {pack.damage}; mend it first with `ecgz repair`")
    if pack.kinds.count(Kind.CATALOGUE) != 1:
        raise ArchiveError(
            f"{pack.label}: another program wrote this ZIP file, so ecgz does not rewrite it;"
            " decode it, and pack the files anew"
        )


def _copy_access(old: Path, new: str) -> None:
    with suppress(OSError, AttributeError):  # not every system has owners, or lets a file be given away
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copymode(old, new)


def _overtaken(pack: Pack) -> OutputError:
    return OutputError(f"{pack.label}: another command has changed it meanwhile; run this one again")


@contextmanager
def _blaming_other_commands(pack: Pack) -> Iterator[None]:
    """Name the true cause if a write fails as a quicker `remove` has cleared this one's hidden folder."""
    try:
        yield
    except OutputError as exc:
        if isinstance(exc.__cause__, FileNotFoundError):
            raise _overtaken(pack) from exc
        raise


def rewrite_pack(pack: Pack, keep: Callable[[Entry], bool], catalogue: bytes) -> int:
    """Replace a pack by one with the members that `keep` chooses and this catalogue. Return its size.

    The old pack stays until the new one has been read back, so a kill leaves one or the other. An error
    leaves the old one: a kept member is damaged, or another command has replaced the pack meanwhile.
    """
    require_rewritable(pack)
    location = pack.file.location
    if not isinstance(location, str):
        raise OutputError(f"{pack.label}: only a pack at a path or a URL can be rewritten")
    if path := path_behind(location):
        path = path.resolve()  # replacing a link would leave what it leads to
    (old_catalogue,) = pack.entries({Kind.CATALOGUE})
    with (
        _blaming_other_commands(pack),
        ExitStack() as lock,
        staged_archive(path or location, True, ()) as file,
    ):
        writer = PackWriter(file, old_catalogue.name)
        for entry in filter(keep, pack.entries(ALL_KINDS - {Kind.CATALOGUE})):
            writer.copy(entry, pack.file.stored(entry))
        size = writer.finish(pack.label, catalogue)
        if path:
            _copy_access(path, file.name)
        lock.enter_context(locked(path and path.parent))
        if not pack.is_current():
            raise _overtaken(pack)
    return size
