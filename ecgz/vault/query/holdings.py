"""The files of some vaults, each with its place in an index. None of them is opened."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from ecgz.errors import EcgzError, InputError, OptionError
from ecgz.system.locations import is_url, label_of, path_behind, stamp_of, stamps_below
from ecgz.vault.batch.walking import INDEX_NAME, Found, identity_of, is_folder_name, names_in, walk
from ecgz.vault.members import IndexName, Member, Vault, Vaults, is_in_memory
from ecgz.vault.query.index import Index
from ecgz.vault.query.tables import Part


class Holder(NamedTuple):
    """A file of a vault."""

    label: str
    content: Found | Part  # a part has been opened already
    identity: str = ""  # its whole path or its URL


@dataclass(frozen=True)
class IndexedFolder:
    """A folder that has an index."""

    index: Index
    folder: str  # as it was spelt
    numbers: dict[str, int]  # of the holders, by their paths in the folder

    def label_of(self, name: str) -> str:
        return f"{label_of(self.folder).rstrip('/')}/{name}"

    def gone(self, expected: set[str]) -> dict[str, str]:
        """The expected packs that are not there, each with a message."""
        return {
            self.label_of(name): f"{self.label_of(name)}: is gone, though {self.index.label} knows it,"
            " so what it corrected may answer again; put it back, or if it is meant to be gone,"
            " run `ecgz index --force`"
            for name in sorted(expected - self.numbers.keys())
            if not stamp_of(f"{self.folder.rstrip('/')}/{name}")  # or it came after the folder was listed
        }


def index_of(folder: str, named: IndexName) -> Index | None:
    """The index that is named, or else the place of a local folder's own. It need not exist."""
    if named is not None:
        if is_url(named):
            raise OptionError(f"{label_of(named)}: an index must be a local file")
        return Index(Path(named))
    local = path_behind(folder)
    return Index(local / INDEX_NAME) if local else None


def no_such_index(named: IndexName) -> str:
    return f"{named}: no such index; `ecgz index` makes one"


def _not_one_folder(label: str) -> OptionError:
    return OptionError(f"{label}: an index belongs to one folder, so name that alone")


def require_one_folder(names: list[str]) -> None:
    if len(names) != 1 or not is_folder_name(names[0]):
        raise _not_one_folder(", ".join(map(label_of, names)))


def _path_below(found: Found) -> str:
    return found.name.removeprefix(found.given or "").replace(os.sep, "/").lstrip("/")


class Holdings:
    """The files of some vaults. `errors` has those that cannot be listed."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.holders: list[Holder] = []
        self.indexed: list[IndexedFolder] = []
        self.folders: list[str] = []  # among the inputs
        self.errors: list[EcgzError] = []
        self.warnings: list[str] = []

    @classmethod
    def of(cls, inputs: Vaults, index: IndexName = None) -> Self:
        if is_in_memory(inputs):
            (vault := Vault(inputs)).require_listed()
            return cls.opened(vault, index)
        names = names_in(inputs)
        files, problems = walk(names)
        holdings = cls(", ".join(map(label_of, names)))
        holdings.holders = [Holder(label_of(found.name), found, found.identity) for found in files]
        holdings.errors = [InputError(problem.error) for problem in problems if problem.error]
        unlisted = {problem.input for problem in problems}
        holdings.folders = [name for name in names if name not in unlisted and is_folder_name(name)]
        if index is not None:
            require_one_folder(names)
        for folder in holdings.folders:
            own = ((found, number) for number, found in enumerate(files) if found.given == folder)
            holdings._add_index(folder, index, own)
        return holdings

    @classmethod
    def opened(cls, vault: Vault, index: IndexName = None) -> Self:
        """The packs and archives of a vault, as it has read them."""
        holdings, files = cls(vault.label), {identity: found for found, identity in vault.all_files}
        holdings.errors = [InputError(failure.error) for failure in vault.failures]
        by_folder: dict[str, list[tuple[Found, int]]] = {}
        for number, part in enumerate(vault.parts):
            home = part.home if isinstance(part, Member) else part.pack.file.location
            identity = identity_of(home) if isinstance(home, str) else ""
            label = part.label if isinstance(part, Member) else part.pack.label
            holdings.holders.append(Holder(label, part, identity))
            if (found := files.get(identity)) and found.given:
                folder = identity.removesuffix(_path_below(found))  # the current folder may be another by now
                by_folder.setdefault(folder, []).append((found, number))
        if index is not None and len(by_folder) != 1:
            raise _not_one_folder(vault.label)
        for folder, own in by_folder.items():
            holdings._add_index(folder, index, own)
        return holdings

    def _add_index(self, folder: str, named: IndexName, files: Iterable[tuple[Found, int]]) -> None:
        if (index := index_of(folder, named)) and os.path.lexists(index.path):
            own = (pair for pair in files if self.holders[pair[1]].identity != str(index.path))
            self.indexed.append(
                IndexedFolder(index, folder, {_path_below(found): number for found, number in own})
            )
        elif index and named is not None:
            self.warnings.append(no_such_index(named))

    def stamps(self, indexed: IndexedFolder) -> dict[str, str]:
        if is_url(indexed.folder):
            return stamps_below(indexed.folder)
        return {name: stamp_of(self.holders[number].identity) for name, number in indexed.numbers.items()}

    def guardians(self, indexed: IndexedFolder, names: Iterable[str]) -> Iterator[Path]:
        """These files, and the folders between them and the index, whose permissions keep others out."""
        if top := path_behind(indexed.folder):
            top_too = [] if indexed.index.path.parent == top.absolute() else [top]
            yield from {*top_too, *(top / path for n in names for path in (Path(n), *Path(n).parents[:-1]))}
