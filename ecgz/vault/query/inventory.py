"""`ecgz.index`, and what the other commands do to keep an index current."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ecgz.errors import EcgzError, InputError, OptionError, OutputError
from ecgz.system.locations import PATH_TYPES, Target, is_url, label_of, path_behind
from ecgz.system.outputs import keep_private
from ecgz.system.threads import Progress
from ecgz.vault.batch.outcome import failed, raise_failures
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import names_in
from ecgz.vault.members import IndexName, Vault
from ecgz.vault.query.catalogues import Catalogue
from ecgz.vault.query.holdings import Holdings, index_of, no_such_index, require_one_folder
from ecgz.vault.query.index import Index, IndexFileError
from ecgz.vault.query.tables import STORED_COLUMNS
from ecgz.vault.versions import scope_of


@dataclass(frozen=True)
class Indexed:
    """The result of `index`."""

    index: str
    packs: int
    records: int  # with the earlier versions
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"warnings": list(self.warnings)}


def _prepare(index: Index, is_named: bool, force: bool) -> list[str]:
    """Delete an index that is damaged, or any with `force`, but never a file that is something else."""
    if not os.path.lexists(index.path):
        return []
    try:
        index.check()
    except IndexFileError as exc:
        if is_named and not index.looks_like_one():
            raise OutputError(
                f"{index.label}: exists and is no index; delete it, or name another file"
            ) from exc
        if not exc.is_damaged:
            raise
        index.delete()
        return [f"{index.label}: was damaged and is made anew, so it knows only the packs that are there now"]
    if force:
        index.delete()
    return []


def index(
    vault: str | os.PathLike[str],
    *,
    index: IndexName = None,
    force: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Indexed:
    """Make or update the index of a folder, which answers questions quickly and knows which packs it has.

    It lies in the folder, unless `index` names a file. What can be read is indexed before an InputError names
    the rest, and any pack that has gone. `force` starts over, and so forgets such packs.
    """
    runner, (folder,) = Runner(jobs, executor, progress), names_in([vault])
    if not is_url(folder) and not os.path.lexists(folder):
        raise InputError(f"{folder}: no such folder")
    require_one_folder([folder])
    if (file := index_of(folder, index)) is None:
        raise OptionError(f"{label_of(folder)}: a remote vault's index is a local file; name it with --index")
    warnings = _prepare(file, index is not None, force)
    file.create(0o666 if path_behind(folder) else 0o600)
    holdings = Holdings.of(folder, index)
    catalogue = Catalogue(holdings, STORED_COLUMNS, runner)
    files = [each for each in catalogue.files if each.table.kind != "other"]
    cached = [each for each in files if each.cache]
    errors = [
        *catalogue.errors,
        *(error for each in files for error in catalogue.table_of(each).errors.values()),
    ]
    if not all(each.cache for each in cached):  # reading their columns has shown some to be damaged
        Catalogue(holdings, STORED_COLUMNS, runner)
    if catalogue.index_errors:
        raise catalogue.index_errors[0]
    for indexed in holdings.indexed:
        labels = {each.holder.label for each in files}
        names = (name for name, number in indexed.numbers.items() if holdings.holders[number].label in labels)
        keep_private(file.path, holdings.guardians(indexed, names))
    raise_failures((failed(folder, error) for error in (*catalogue.gone.values(), *errors)), InputError)
    records = sum(len(each.table.keys) for each in files)
    return Indexed(file.label, sum(each.is_pack for each in files), records, tuple(warnings))


def _has_index(vault: Vault) -> bool:
    own = (index_of(name, None) for name in vault.inputs)
    return vault.index is not None or any(index and os.path.lexists(index.path) for index in own)


def lost_versions(vault: Vault, causes: Mapping[str, str]) -> dict[int, tuple[int, str]]:
    """Map each lineage to the newest version that an index knows in a lost pack, and that pack's cause."""
    lost = []
    for indexed in Holdings.of(vault.inputs, vault.index).indexed if _has_index(vault) else ():
        with suppress(IndexFileError):
            for name in indexed.index.packs():
                if cause := causes.get(indexed.label_of(name)):
                    scope = scope_of(name.rpartition("/")[0])
                    lost += [(key ^ scope, (version, cause)) for key, version in indexed.index.claims(name)]
    return dict(sorted(lost))


def take_inventory(vault: Vault) -> tuple[dict[str, str], list[str]]:
    """Tell a vault's indexes of its packs. Return each pack that has gone with its error, and warnings."""
    if not _has_index(vault):
        return {}, []
    holdings, labels = Holdings.of(vault.inputs, vault.index), {part.pack.label for part in vault.packs}
    errors, warnings = {str(vault.index): text for text in holdings.warnings}, []
    for indexed in holdings.indexed:
        try:
            expected = indexed.index.packs()
            errors |= indexed.gone(expected)
            packs = {
                name for name, number in indexed.numbers.items() if holdings.holders[number].label in labels
            }
            indexed.index.expect(packs - expected)
        except IndexFileError as exc:
            warnings.append(str(exc))
    return errors, warnings


def _folder_of(output: Target) -> str | None:
    return (os.path.dirname(output) or ".") if isinstance(output, PATH_TYPES) else None  # noqa: PTH120 (a URL)


def _index_beside(output: Target, index: IndexName) -> Index | None:
    file = None if (folder := _folder_of(output)) is None else index_of(folder, index)
    return file if file and os.path.lexists(file.path) else None


def is_index_beside(output: Target, path: str) -> bool:
    file = _index_beside(output, None)
    return file is not None and file.path.resolve() == Path(path).resolve()


def expected_packs(output: Target, index: IndexName) -> set[str]:
    """The packs that the index of an output's folder knows, if it has one that can be read."""
    with suppress(IndexFileError):
        if file := _index_beside(output, index):
            return file.packs()
    return set()


def note_packs(output: Target, index: IndexName, replaced: Iterable[str], runner: Runner) -> list[str]:
    """Bring the index of an output's folder up to date, if it has one, and return warnings."""
    folder, file = _folder_of(output), _index_beside(output, index)
    if not (folder and file):
        return [no_such_index(index)] if index else []
    try:
        file.stop_expecting(Path(name).name for name in replaced)
        catalogue = Catalogue(Holdings.of(folder, index), (), runner)
    except EcgzError as exc:
        return [str(exc)]
    return [*catalogue.warnings, *catalogue.gone.values()]
