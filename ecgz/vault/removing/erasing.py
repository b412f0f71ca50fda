"""Carries out a plan: rewrites packs, deletes archives, and clears what indexes and killed runs have kept."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from ecgz.errors import EcgzError
from ecgz.system.locations import path_behind, remove_file
from ecgz.system.outputs import sync_folder, writing_to
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import INDEX_NAME, UNFINISHED, Found, identity_of
from ecgz.vault.catalogue import catalogue_with
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import RECORD_KINDS, Entry
from ecgz.vault.packs.rewriting import rewrite_pack
from ecgz.vault.query.catalogues import Listed
from ecgz.vault.query.holdings import Holdings
from ecgz.vault.query.index import Index, IndexFileError
from ecgz.vault.removing.plan import Contents, Item, Plan


class _Erasure(NamedTuple):
    """What one file loses."""

    label: str
    identity: str
    entries: frozenset[Entry]  # of a pack, with offset 0; none for a file that goes whole
    is_archive: bool
    top: str | None  # the vault's folder, which stays even if it is emptied

    def __str__(self) -> str:
        return self.label


def _stages_in(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(path for path in folder.iterdir() if UNFINISHED.fullmatch(path.name))
    return []


def leftovers(holdings: Holdings) -> list[Path]:
    """The hidden folders that killed or running commands have in a vault's local folders."""
    names = {holder.identity.rpartition(os.sep)[0] for holder in holdings.holders} | set(holdings.folders)
    folders = {Path(identity_of(path)) for path in map(path_behind, names) if path}
    return [stage for folder in sorted(folders) for stage in _stages_in(folder)]


def _delete_earlier_attempts(pack: Path) -> None:
    """Delete what killed rewrites of a pack have left. A running one would be refused in any case."""
    for stage in _stages_in(pack.parent):
        if (stage / f"{pack.name}.part").exists():
            with suppress(FileNotFoundError), writing_to(stage):
                # Its owner, if it lives, must find the folder gone, and not empty as if all were done.
                shutil.rmtree(stage.rename(stage.with_name(f".ecgz-{secrets.token_hex(6)}.part")))


def _rewrite(erasure: _Erasure) -> None:
    pack = Pack(erasure.identity)

    def stays(entry: Entry) -> bool:
        return entry._replace(offset=0) not in erasure.entries

    kept = [number for number, entry in enumerate(pack.entries(RECORD_KINDS)) if stays(entry)]
    rewrite_pack(pack, stays, catalogue_with(pack, kept))
    if path := path_behind(erasure.identity):
        _delete_earlier_attempts(path.resolve())


def _delete(erasure: _Erasure) -> None:
    path, top = path_behind(erasure.identity), erasure.top and path_behind(erasure.top)
    if path and path.is_symlink() and erasure.is_archive:
        remove_file(str(path.resolve()))
    remove_file(erasure.identity)
    for folder in path.parents if path else ():
        sync_folder(folder)
        if not (top and top in folder.parents):
            return
        try:
            folder.rmdir()
        except OSError:
            return


def _erase(erasure: _Erasure) -> None:
    (_rewrite if erasure.entries else _delete)(erasure)


def _erasures(contents: Contents, items: Iterable[Item]) -> list[_Erasure]:
    entries: dict[Listed, set[Entry]] = {}
    for item in items:
        own = entries.setdefault(item.file, set())
        if item.file.is_pack:
            own.add(contents.entry(item)._replace(offset=0))
    return [
        _Erasure(
            file.holder.label, file.holder.identity, frozenset(own), file.table.kind == "archive", _top(file)
        )
        for file, own in entries.items()
    ]


def _top(file: Listed) -> str | None:
    found = file.holder.content
    return identity_of(found.given) if isinstance(found, Found) and found.given else None


def erase(contents: Contents, plan: Plan, runner: Runner) -> list[EcgzError]:
    """Erase a plan's items, and return the errors. After one in the first round, the last is not begun."""
    first = _erasures(contents, (item for item in plan.items if item not in plan.last))
    last = _erasures(contents, (item for item in plan.items if item in plan.last))
    for erasures in first, last:
        sharing = runner if runner.jobs or runner.executor else Runner(1, None, runner.progress)
        with closing(sharing.map(_erase, erasures, len(erasures))) as results:
            if errors := [result for _, result in results if result]:
                return errors
    return []


def _indexes_above(name: str) -> Iterator[tuple[Path, str]]:
    """Yield each index in a folder above a local path, with the path's name in it."""
    if path := path_behind(name):
        for spelling in {Path(identity_of(path)), path.resolve()}:
            for folder in spelling.parents:
                if os.path.lexists(folder / INDEX_NAME):
                    yield folder / INDEX_NAME, spelling.relative_to(folder).as_posix()


class Indexes:
    """Every index that may know the files which change, even one of a folder above the vault."""

    def __init__(self, holdings: Holdings, files: Iterable[Listed]) -> None:
        identities = {file.holder.identity for file in files}
        self._names: dict[Path, set[str]] = {}
        for indexed in holdings.indexed:
            names = (
                name for name, n in indexed.numbers.items() if holdings.holders[n].identity in identities
            )
            self._names[indexed.index.path] = set(names)
        for path, name in (pair for identity in identities for pair in _indexes_above(identity)):
            self._names.setdefault(path, set()).add(name)

    def forget(self) -> list[str]:
        """Drop the files' tables. A damaged index could keep them, so it is emptied, with a warning."""
        warnings = []
        for path, names in self._names.items():
            index = Index(path)
            try:
                index.check()
                index.drop(names)
            except IndexFileError as exc:
                if not exc.is_damaged or not (path.name == INDEX_NAME or index.looks_like_one()):
                    raise
                index.delete()
                index.create(0o600)
                warnings.append(
                    f"{path}: was damaged and is made anew, so it knows only the packs that are there"
                )
        return warnings

    def compact(self) -> None:
        for path in self._names:
            Index(path).compact()
