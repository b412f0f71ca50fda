"""The catalogue of whole vaults: each file's table, from an index or from the file, and what joins them."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.errors import EcgzError, InputError
from ecgz.system.locations import stamp_of
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import Found, empty_folders, joined
from ecgz.vault.members import Member, place_of_pack, record_name, to_be_labelled
from ecgz.vault.packs.naming import series_gaps
from ecgz.vault.query.conditions import VERSION_COLUMNS
from ecgz.vault.query.holdings import Holder, Holdings, IndexedFolder
from ecgz.vault.query.index import IndexFileError
from ecgz.vault.query.tables import STORED_COLUMNS, Reading, Table, name_keys, read_tables
from ecgz.vault.versions import newest_versions, scope_of

_MOST_WAITING = 100  # tables that one transaction stores, as each takes several syncs
_FILTER_SIZE = 1 << 21
_ALL = frozenset(STORED_COLUMNS)


@dataclass(eq=False)
class Listed:
    """A file of a vault, with its table."""

    holder: Holder
    table: Table
    cache: tuple[IndexedFolder, str, str] | None = (
        None  # where its columns are, with its name and stamp there
    )

    @cached_property
    def place(self) -> str:
        content = self.holder.content
        return place_of_pack(content) if isinstance(content, Found) and self.is_pack else content.place

    @property
    def is_pack(self) -> bool:
        return self.table.kind == "pack"

    @property
    def lineages(self) -> NDArray[np.uint64]:
        lineages: NDArray[np.uint64] = self.table.keys["lineage"] ^ np.uint64(scope_of(self.place))
        return lineages


def changed_meanwhile(label: str) -> InputError:
    return InputError(f"{label}: has changed while this command ran; run it again")


def _fits(table: Table, holder: Holder) -> bool:
    """Tell whether the index's table is of the pack that was opened, which may have been replaced since."""
    content = holder.content
    return isinstance(content, Found | Member) or content.pack.fingerprint == table.fingerprint


class Catalogue:
    """The tables of all files that can be read, with the `needed` columns at least.

    It brings the indexes up to date on the way. One that cannot be read or written costs time and a warning.
    """

    def __init__(self, holdings: Holdings, needed: Collection[str], runner: Runner) -> None:
        self.holdings, self._needed = holdings, frozenset(needed) & _ALL
        self.errors, self.warnings = list(holdings.errors), list(holdings.warnings)
        self.index_errors: list[IndexFileError] = []
        self.gone: dict[str, str] = {}  # a message for each pack that an index knows, and that is not there
        self._superseded: dict[Listed, NDArray[np.bool_]] = {}
        self._listed: dict[int, Listed] = {}
        self._homes: dict[int, tuple[IndexedFolder, str, str]] = {}  # of the tables that an index is to get
        self.unreadable: dict[int, EcgzError] = {}  # by the holder's number
        for indexed in holdings.indexed:
            with self._tolerating():
                self._take_from(indexed)
        self._read_the_rest(runner)
        self.files = [self._listed[number] for number in sorted(self._listed)]
        for indexed in holdings.indexed:
            with self._tolerating():
                self._take_inventory(indexed)
        self._require_records()
        self.warnings += [
            f"{file.holder.label}: {text}" for file in self.files for text in file.table.warnings
        ]
        self.newest = newest_versions(
            (lineage ^ scope_of(file.place), version)
            for file in self.files
            for lineage, version in file.table.claims
        )

    @cached_property
    def missing(self) -> list[str]:
        """A message for each pack that has gone, and for each gap in a numbered series."""
        holders = [file.holder for file in self.files if file.is_pack]
        holders += [self.holdings.holders[number] for number in self.unreadable]
        gaps = series_gaps([holder.content for holder in holders if isinstance(holder.content, Found)])
        return list((gaps | self.gone).values())

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except IndexFileError as exc:
            if str(exc) not in self.warnings:
                self.index_errors.append(exc)
                self.warnings.append(str(exc))

    def _take_from(self, indexed: IndexedFolder) -> None:
        stamps = self.holdings.stamps(indexed)
        tables, outdated = indexed.index.tables(stamps)
        for name, number in indexed.numbers.items():
            holder, home = self.holdings.holders[number], (indexed, name, stamps.get(name, ""))
            if name in tables and _fits(tables[name], holder):
                self._listed[number] = Listed(holder, tables[name], home)
            elif isinstance(holder.content, Found):
                self._homes[number] = home
        indexed.index.drop(outdated if self.holdings.folders else ())

    def _reading(self, holder: Holder, wanted: frozenset[str], runner: Runner) -> Reading:
        content = holder.content
        if runner.executor and isinstance(content, Found):  # its workers have another current folder
            content = content._replace(name=holder.identity)
        return Reading(holder.label, content, self._needed, wanted)

    def _read_the_rest(self, runner: Runner) -> None:
        holders = self.holdings.holders
        numbers = [number for number in range(len(holders)) if number not in self._listed]
        wanted = (_ALL if number in self._homes else self._needed for number in numbers)
        readings = [self._reading(holders[n], each, runner) for n, each in zip(numbers, wanted, strict=True)]
        waiting: list[int] = []
        with closing(read_tables(readings, runner)) as tables:
            for position, table in tables:
                number = numbers[position]
                if isinstance(table, EcgzError):
                    self.errors.append(table)
                    self.unreadable[number] = table
                    continue
                self._listed[number] = Listed(holders[number], table)
                if number in self._homes and table.is_complete:
                    waiting.append(number)
                if len(waiting) == _MOST_WAITING:
                    self._store(waiting)
                    waiting.clear()
        self._store(waiting)

    def _store(self, numbers: Sequence[int]) -> None:
        for indexed in () if self.index_errors else self.holdings.indexed:
            homes = {number: self._homes[number] for number in numbers if self._homes[number][0] is indexed}
            with self._tolerating():
                self._store_in(indexed, {n: (name, stamp) for n, (_, name, stamp) in homes.items() if stamp})

    def _store_in(self, indexed: IndexedFolder, homes: dict[int, tuple[str, str]]) -> None:
        if not homes:
            return
        stamps = dict(homes.values())

        def is_unchanged(name: str) -> bool:
            return stamp_of(self.holdings.holders[indexed.numbers[name]].identity) == stamps[name]

        tables = [(name, stamp, self._listed[number].table) for number, (name, stamp) in homes.items()]
        private = (name for name, _, table in tables if table.kind != "other")
        indexed.index.store(tables, is_unchanged, self.holdings.guardians(indexed, private))
        for number, home in homes.items():
            self._listed[number].cache, self._listed[number].table.packed = (indexed, *home), {}

    def _take_inventory(self, indexed: IndexedFolder) -> None:
        expected = indexed.index.packs()
        if self.holdings.folders:  # an opened vault shows a moment that has passed
            self.gone |= indexed.gone(expected)
            listed = ((name, self._listed.get(number)) for name, number in indexed.numbers.items())
            indexed.index.expect({name for name, file in listed if file and file.is_pack} - expected)

    def _require_records(self) -> None:
        """A folder with no archive and no pack is most likely the wrong one."""
        holders = [file.holder for file in self.files if file.table.kind != "other"]
        holders += [self.holdings.holders[number] for number in self.unreadable]
        chosen = [holder.content for holder in holders if isinstance(holder.content, Found)]
        empty = empty_folders(self.holdings.folders, chosen, "archives")
        self.errors += [InputError(failure.error) for failure in empty]

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keep the indexes open for many calls of `table_of`."""
        with ExitStack() as stack:
            for indexed in self.holdings.indexed:
                with self._tolerating():
                    stack.enter_context(indexed.index.kept_open())
            yield

    def table_of(self, file: Listed) -> Table:
        """A file's table with its columns. If the index has lost them, they are read again from the file."""
        if file.cache is None:
            return file.table
        indexed, name, stamp = file.cache
        with self._tolerating():
            if packed := indexed.index.columns(name, stamp):
                return replace(file.table, packed=packed)
            indexed.index.drop([name])
        ((_, table),) = read_tables([self._reading(file.holder, self._needed, Runner(1))], Runner(1))
        if isinstance(table, EcgzError):
            raise table
        if (table.fingerprint, len(table.keys)) != (file.table.fingerprint, len(file.table.keys)):
            raise changed_meanwhile(file.holder.label)
        file.table, file.cache = table, None
        return table

    @cached_property
    def _may_have_newer(self) -> NDArray[np.bool_]:
        """A filter by a lineage's low bits, which spares nearly every record a look into `newest`."""
        bits = np.zeros(_FILTER_SIZE, bool)
        bits[[lineage % _FILTER_SIZE for lineage in self.newest]] = True
        return bits

    def superseded(self, file: Listed) -> NDArray[np.bool_]:
        """Tell for each record of a file whether the vault has a newer version."""
        if file not in self._superseded:
            self._superseded[file] = superseded = np.zeros(len(file.table.keys), bool)
            if self.newest and file.is_pack:
                lineages = file.lineages
                rows = np.flatnonzero(self._may_have_newer[lineages & np.uint64(_FILTER_SIZE - 1)])
                newest = [self.newest.get(lineage, 0) for lineage in lineages[rows].tolist()]
                superseded[rows] = file.table.keys["version"][rows] < newest
        return self._superseded[file]

    def name_keys(self, file: Listed) -> NDArray[np.uint64]:
        if file.table.place == file.place or not len(file.table.keys):
            return file.table.keys["name"]
        return np.array(name_keys(file.place, self.table_of(file).column("name")), np.uint64)

    @cached_property
    def _labelled(self) -> dict[Listed, set[int]]:
        """The records that go by their labels, as others have their names."""
        current = [self.name_keys(file)[~self.superseded(file)] for file in self.files]
        keys = np.concatenate([np.zeros(0, np.uint64), *current])
        keys.sort()
        shared = np.unique(keys[1:][keys[1:] == keys[:-1]])
        namesakes: dict[int, dict[tuple[Listed, int], str]] = {}
        for file, own in zip(self.files, current, strict=True) if len(shared) else ():
            is_shared = shared[np.minimum(np.searchsorted(shared, own), len(shared) - 1)] == own
            if rows := np.flatnonzero(~self.superseded(file))[is_shared].tolist():
                appearances = self.table_of(file).column("appearance")
                for key, row in zip(own[is_shared].tolist(), rows, strict=True):
                    namesakes.setdefault(key, {})[file, row] = appearances[row]
        labelled: dict[Listed, set[int]] = {}
        for file, row in (each for group in namesakes.values() for each in to_be_labelled(group)):
            labelled.setdefault(file, set()).add(row)
        return labelled

    def _names(self, file: Listed, table: Table, rows: Sequence[int]) -> list[str]:
        labelled, own = self._labelled.get(file, ()), table.column("name", rows)
        if not (labelled or file.place):
            return own
        return [
            label_of_record(file, name) if row in labelled else joined(file.place, name)
            for row, name in zip(rows, own, strict=True)
        ]

    def column(self, file: Listed, table: Table, name: str, rows: Sequence[int]) -> list[Any]:
        """A column's values in some rows, which are in order. `table` is the file's, from `table_of`."""
        if name in VERSION_COLUMNS:
            whole = table.keys["version"] if name == "version" else self.superseded(file)
            return list(whole[list(rows)].tolist())
        return self._names(file, table, rows) if name == "name" else table.column(name, rows)


def label_of_record(file: Listed, own_name: str) -> str:
    """A record's name with its file's path, such as "vault/2020.zip/7"."""
    return f"{file.holder.label}/{own_name}" if file.is_pack else record_name(file.holder.label)
