"""Works out all that goes with the chosen records or files: their versions, sources and emptied folders."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecgz.errors import ArchiveError, InputError
from ecgz.vault.batch.walking import Found, joined
from ecgz.vault.members import PlacedPack
from ecgz.vault.packs.layout import RECORD_KINDS, Entry, Kind
from ecgz.vault.packs.sources import folders_above, kept_sources
from ecgz.vault.query.catalogues import Catalogue, Listed
from ecgz.vault.query.questions import reopened
from ecgz.vault.query.tables import OtherMember
from ecgz.vault.versions import lineages_of, scope_of


class Item(NamedTuple):
    """A record, file, link or folder of a vault."""

    file: Listed
    number: int  # a record's row, or else the member's number in its pack
    path: str  # in the tree; a record's has no ending
    kind: int
    lineage: int | None = None  # None outside a pack
    version: int = 1

    @property
    def is_record(self) -> bool:
        return self.kind in RECORD_KINDS


class Contents:
    """The items of a vault, from its catalogue. A pack is opened only for the entry of one that is to go."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self._packs: dict[Listed, PlacedPack] = {}

    def record_paths(self, file: Listed) -> list[str]:
        return [joined(file.place, name) for name in self.catalogue.table_of(file).column("name")]

    def records(self, file: Listed, rows: Iterable[int]) -> list[Item]:
        if not (rows := list(rows)):
            return []
        paths, lineages, versions = self.record_paths(file), file.lineages, file.table.keys["version"]
        if not file.is_pack:
            return [Item(file, 0, paths[0], Kind.RECORD)]
        return [
            Item(file, row, paths[row], Kind.RECORD, int(lineages[row]), int(versions[row])) for row in rows
        ]

    def _others_in(self, file: Listed) -> Iterator[Item]:
        if isinstance(found := file.holder.content, Found) and file.table.kind == "other":
            yield Item(file, 0, joined(found.place, found.base_name), Kind.FILE)
        elif file.is_pack:
            for member in map(OtherMember._make, self.catalogue.table_of(file).column("members")):
                path, lineage = joined(file.place, member.name), member.lineage ^ scope_of(file.place)
                yield Item(file, member.number, path, member.kind, lineage, member.version)

    def others(self) -> Iterator[Item]:
        """Every item that is no record."""
        for file in self.catalogue.files:
            yield from self._others_in(file)

    def is_superseded(self, item: Item) -> bool:
        return item.lineage is not None and self.catalogue.newest.get(item.lineage, 0) > item.version

    def pack(self, file: Listed) -> PlacedPack:
        if file not in self._packs:
            part = reopened(file)
            assert isinstance(part, PlacedPack)
            self._packs[file] = part
        return self._packs[file]

    def entry(self, item: Item) -> Entry:
        pack = self.pack(item.file).pack
        return pack.record(item.number) if item.is_record else pack.entry(item.number)


class Plan:
    """What is to go, in two rounds.

    The chosen items go `last`, with their own packs' folders. Until then they hide their earlier versions,
    and a run that follows a killed one finds by them all that was to go `first`.
    """

    def __init__(self, contents: Contents, chosen: Iterable[Item]) -> None:
        self._contents = contents
        self.items = dict.fromkeys(chosen)
        self._newest = [item for item in self.items if not contents.is_superseded(item)]
        if not self.items:
            self.last: set[Item] = set()
            return
        self.last = set(self._leading(list(self.items)))
        self._add_versions()
        self._add_sources()
        self._add_folders()

    def _leading(self, chosen: list[Item]) -> Iterator[Item]:
        wholly = {item.lineage for item in self._newest}
        return (
            item for item in chosen if not (self._contents.is_superseded(item) and item.lineage in wholly)
        )

    def _add_versions(self) -> None:
        contents, packed = self._contents, [item for item in self._newest if item.file.is_pack]
        origins = {item: lineages_of(item.file.place, contents.entry(item)) for item in packed}
        lineages = {lineage for own in origins.values() for lineage in own}
        wanted = np.array(list(lineages), np.uint64)
        versions = [item for item in contents.others() if item.lineage in lineages]
        for file in (file for file in contents.catalogue.files if file.is_pack):
            versions += contents.records(file, np.flatnonzero(np.isin(file.lineages, wanted)).tolist())
        # Another that is current only looks the same from outside, and may be another patient's.
        self.items |= dict.fromkeys(filter(contents.is_superseded, versions))
        found = {(item.lineage, item.version) for item in versions}
        for item, own in origins.items():
            if not all(any((each, number) in found for each in own) for number in range(1, item.version)):
                self._require_whole_vault(item)

    def _require_whole_vault(self, item: Item) -> None:
        """Refuse to uncover an earlier version that lies in a pack which this command cannot see."""
        catalogue, content = self._contents.catalogue, item.file.holder.content
        advice = [*catalogue.missing, *map(str, catalogue.unreadable.values())]
        if not (isinstance(content, Found) and content.given):
            advice.append("name the folder of its packs")
        if advice:
            raise InputError(
                f"{item.file.holder.label}: nothing is removed, as an earlier version of {item.path} may lie"
                f" in another pack, and would come back: {advice[0]}"
            )

    def _add_sources(self) -> None:
        """Add the files that are kept as they are beside an archive that does not restore them."""
        contents, is_wholly = self._contents, dict[str, bool]()
        records = (item for item in self.items if item.is_record and item.file.is_pack)
        if not (extras := [item for item in records if contents.entry(item).kind == Kind.EXTRA_RECORD]):
            return
        files = [item for item in contents.others() if item.kind == Kind.FILE and item.file.is_pack]
        paths = {item.path for item in files}
        for item in extras:
            with suppress(ArchiveError):  # then they are named among the files that may concern it
                for path in kept_sources(contents.pack(item.file).member(contents.entry(item)), paths):
                    is_wholly[path] = is_wholly.get(path, False) or not contents.is_superseded(item)
        for item in files:
            if item.path in is_wholly and (is_wholly[item.path] or contents.is_superseded(item)):
                self.items[item] = None

    @cached_property
    def without_records(self) -> set[str]:
        """The folders above what goes in which no record is left."""
        folders = {folder for item in self.items for folder in folders_above(item.path)}
        going = {(item.file, item.number) for item in self.items if item.is_record}
        for file in self._contents.catalogue.files:
            paths = enumerate(self._contents.record_paths(file) if folders else ())
            _discard_above(folders, (path for row, path in paths if (file, row) not in going))
        return folders

    def _add_folders(self) -> None:
        emptied, others = set(self.without_records), self._contents.others
        _discard_above(
            emptied, (item.path for item in others() if item.kind != Kind.FOLDER and item not in self.items)
        )
        above_last = {(item.file, folder) for item in self.last for folder in folders_above(item.path)}
        for item in others() if emptied else ():
            if item.kind == Kind.FOLDER and not emptied.isdisjoint([item.path, *folders_above(item.path)]):
                self.items[item] = None
                if (item.file, item.path) in above_last:
                    self.last.add(item)


def _discard_above(folders: set[str], paths: Iterable[str]) -> None:
    for parent in {path.rpartition("/")[0] for path in paths}:
        folder = parent
        while folder:
            folders.discard(folder)
            folder = folder.rpartition("/")[0]
