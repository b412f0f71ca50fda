"""`ecgz.index`, and what the other commands do to keep an index current."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

from ecgz.errors import InputError, OptionError, OutputError
from ecgz.system.locations import is_url, label_of, path_behind
from ecgz.system.outputs import keep_private
from ecgz.system.threads import Progress
from ecgz.vault.batch.outcome import failed, raise_failures
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import names_in
from ecgz.vault.members import IndexName, Vault
from ecgz.vault.query.catalogues import Catalogue
from ecgz.vault.query.holdings import Holdings, index_of, require_one_folder
from ecgz.vault.query.index import Index, IndexFileError
from ecgz.vault.query.tables import STORED_COLUMNS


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
    tables = [catalogue.table_of(each) for each in files if not each.cache]
    for each in files:  # which finds columns that are damaged
        catalogue.table_of(each)
    if catalogue.index_errors:
        raise catalogue.index_errors[0]
    for indexed in holdings.indexed:
        labels = {each.holder.label for each in files}
        names = (name for name, number in indexed.numbers.items() if holdings.holders[number].label in labels)
        keep_private(file.path, holdings.guardians(indexed, names))
    errors = [*catalogue.errors, *(error for table in tables for error in table.errors.values())]
    raise_failures((failed(folder, error) for error in (*catalogue.gone.values(), *errors)), InputError)
    records = sum(len(each.table.keys) for each in files)
    return Indexed(file.label, sum(each.is_pack for each in files), records, tuple(warnings))


def take_inventory(vault: Vault) -> tuple[dict[str, str], list[str]]:
    """Tell a vault's indexes of its packs. Return each pack that has gone with its error, and warnings."""
    own = (index_of(name, None) for name in vault.inputs)
    if vault.index is None and not any(index and os.path.lexists(index.path) for index in own):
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


def note_packs(folder: str, index: IndexName, withdrawn: Iterable[str], runner: Runner) -> list[str]:
    """Bring a folder's index up to date, if it has one, after packs were written there or `withdrawn`."""
    if (file := index_of(folder, index)) is None or not (index or os.path.lexists(file.path)):
        return []
    try:
        if os.path.lexists(file.path):
            file.stop_expecting(withdrawn)
    except IndexFileError as exc:
        return [str(exc)]
    holdings = Holdings.of(folder, index)
    if not holdings.indexed:
        return holdings.warnings
    catalogue = Catalogue(holdings, (), runner)
    return [*catalogue.warnings, *catalogue.gone.values()]
