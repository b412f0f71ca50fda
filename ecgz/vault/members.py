"""The records of vaults: archives, folders of archives and packs, as paths or URLs."""

import os
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self, TypeAlias, TypeVar

from ecgz.api.archive import Archive
from ecgz.container.chunks import MAGIC
from ecgz.errors import EcgzError, InputError, OptionError
from ecgz.formats.source import Source
from ecgz.store.read.archive_reader import ArchiveReader, open_archive
from ecgz.system.locations import Location, is_url, label_of, open_storage, rewindable
from ecgz.vault.batch.outcome import Outcome, failed
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import Found, empty_folders, identity_of, joined, names_in, walk
from ecgz.vault.packs.directory import Pack, find_end
from ecgz.vault.packs.layout import COMMENT_BYTES, COMMENT_START, RECORD_KINDS, Entry, Kind
from ecgz.vault.packs.naming import series_gaps, set_aside_stem
from ecgz.vault.packs.reading import PackFile
from ecgz.vault.packs.scanning import entry_at
from ecgz.vault.recognising import has_pack_name, is_pack, start_of
from ecgz.vault.versions import without_superseded

Key = TypeVar("Key")
IndexName: TypeAlias = str | os.PathLike[str] | None
Vaults: TypeAlias = Location | Iterable[str | os.PathLike[str]]

_ENDING = ".ecgz"
_WORTH_PROCESSES = 1 << 18  # bytes of packs: fewer are decoded before a worker would have started


class Member(NamedTuple):
    """A handle on one archive of a vault, or another member of a pack. It can be pickled."""

    name: str  # such as "ludb/7"
    label: str  # for messages, such as "ward.zip/ludb/7.ecgz"
    place: str  # the folder of its files in the restored tree, such as "ludb"
    home: Location | PackFile
    entry: Entry | None = None  # in its pack

    def __str__(self) -> str:
        return self.label

    @property
    def kind(self) -> int:
        return self.entry.kind if self.entry else Kind.RECORD

    @property
    def path(self) -> str:
        """The path of a pack's member in the restored tree."""
        return joined(self.place, self.packed[1].name.rpartition("/")[2])

    @property
    def packed(self) -> tuple[PackFile, Entry]:
        assert isinstance(self.home, PackFile)
        assert self.entry
        return self.home, self.entry

    def chunks(self) -> Iterator[bytes]:
        """The content of a pack's member, which is checked at its end."""
        file, entry = self.packed
        return file.chunks(entry)

    def location(self, salvage: bool = False) -> Location:
        """The archive as `decode`, `verify` and `open_input` take it, for one call."""
        if isinstance(self.home, PackFile):
            return self.home.archive(self.packed[1], salvage)
        return self.home

    def reader(self, threads: int | None = None, *, salvage: bool = False) -> ArchiveReader:
        return ArchiveReader(self.location(salvage), threads, salvage=salvage)

    def source(self, threads: int | None = None, *, salvage: bool = False) -> Source:
        return open_archive(self.location(salvage), threads, salvage=salvage)

    def open(self, threads: int | None = None, *, salvage: bool = False) -> Archive:
        return Archive(self.reader(threads, salvage=salvage))


def record_name(archive_name: str) -> str:
    return archive_name[: -len(_ENDING)] if archive_name[-len(_ENDING) :].lower() == _ENDING else archive_name


class PlacedPack(NamedTuple):
    """A pack as a vault shows it."""

    pack: Pack
    place: str  # the folder of its tree in the restored tree
    hidden: frozenset[int] = frozenset()  # the numbers of members that do not answer, as earlier versions
    shown_records: Sequence[int] | None = None  # their numbers among the pack's records; None for all

    def without(self, hidden: frozenset[int]) -> "PlacedPack":
        if not hidden:
            return self
        records = (number for number, kind in enumerate(self.pack.kinds) if kind in RECORD_KINDS)
        shown = [record for record, number in enumerate(records) if number not in hidden]
        return self._replace(hidden=hidden, shown_records=shown)

    @property
    def records(self) -> Sequence[int]:
        """The numbers, among the pack's records, of those that are shown."""
        return range(len(self.pack.record_names)) if self.shown_records is None else self.shown_records

    def numbers(self, kinds: Collection[int]) -> Iterator[int]:
        """The numbers of the shown members of these kinds."""
        numbered = enumerate(self.pack.kinds)
        return (number for number, kind in numbered if kind in kinds and number not in self.hidden)

    def entries(self, kinds: Collection[int]) -> Iterator[Entry]:
        return map(self.pack.entry, self.numbers(kinds))

    def member(self, entry: Entry, name: str | None = None) -> Member:
        path, file = joined(self.place, entry.name), self.pack.file
        return Member(name or record_name(path), file.label_of(entry), path.rpartition("/")[0], file, entry)


def is_own_pack(name: str) -> bool:
    """Tell whether ecgz wrote a file that was found in a folder, as it did not every ZIP file."""
    if not (is_url(name) or os.path.isfile(name)):  # noqa: PTH113 (Path.is_file can raise)
        return False
    with suppress(EcgzError), closing(open_storage(name)) as storage:
        comment = storage.read(max(0, storage.size - COMMENT_BYTES), COMMENT_BYTES)
        if comment.startswith(COMMENT_START) or entry_at(storage, 0):
            return True
        return has_pack_name(name) and find_end(storage) is None  # it is so damaged that nobody can tell
    return has_pack_name(name)  # it cannot be read, which opening it will report


def is_in_memory(inputs: Vaults) -> bool:
    return isinstance(inputs, bytes | bytearray | memoryview) or hasattr(inputs, "read")


def is_pack_file(found: Found) -> bool:
    """Tell whether a file of a vault is to be read as a pack."""
    if found.given is None:
        return is_pack(found.name)
    return not found.base_name.lower().endswith(_ENDING) and is_own_pack(found.name)


def place_of_pack(found: Found) -> str:
    """A pack's folder in the tree. One that was set aside gets its own, so that it hides no other's."""
    aside = set_aside_stem(found.base_name) if found.given else None
    return joined(found.place, aside) if aside else found.place


def archive_in(found: Found) -> Member | None:
    """The record in a file of a vault that is no pack, or None if the file is no archive either."""
    if found.given and not found.base_name.lower().endswith(_ENDING) and start_of(found.name) != MAGIC:
        return None
    name = joined(found.place, record_name(found.base_name))
    return Member(name, label_of(found.name), found.place, found.name)


class Vault:
    """The records of some inputs, in order, each with a name of its own.

    An input that cannot be listed is in `failures`, and does not hide the others.
    """

    def __init__(self, inputs: Vaults, *, salvage: bool = False, index: IndexName = None) -> None:
        self.inputs: list[str] = []  # unless it is in memory
        self.index = index
        self.warnings: list[str] = []  # about the question that chose its records
        self.parts: list[Member | PlacedPack] = []
        self.all_files: list[tuple[Found, str]] = []  # each with its whole path
        self.other_files: list[tuple[Found, str]] = []  # those that are neither archives nor packs
        self.failures: list[Outcome] = []
        self._pack_files: list[Found] = []  # those that cannot be opened too
        self.is_one_archive = False  # and was named itself
        self._salvage, self.is_in_memory = salvage, False
        self._error: EcgzError | None = None
        if is_in_memory(inputs):
            self.label = label_of(inputs)
            self._add_unnamed(inputs)  # type: ignore[arg-type]
        else:
            self.inputs = names_in(inputs)
            self.label = ", ".join(map(label_of, self.inputs))
            self._add_named(self.inputs)
        current = iter(without_superseded(self.packs))
        self.parts = [part if isinstance(part, Member) else next(current) for part in self.parts]
        self._ends = list(accumulate(_record_count(part) for part in self.parts))
        self._namesakes: dict[str, list[int]] = {}  # the numbers of the records that share a name
        self.names = self._unique_names()

    @classmethod
    def of(cls, label: str, parts: Iterable[Member | PlacedPack], names: list[str]) -> Self:
        """A vault of some of another's records, under the names that they have there."""
        vault = cls([])
        vault.label, vault.parts, vault.names = label, list(parts), names
        vault._ends = list(accumulate(map(_record_count, vault.parts)))
        homes = (part.home if isinstance(part, Member) else part.pack.file.location for part in vault.parts)
        vault.is_in_memory = not all(isinstance(home, str) for home in homes)
        return vault

    def _add_unnamed(self, location: Location) -> None:
        label, self.is_in_memory = label_of(location), True
        location = rewindable(location) if hasattr(location, "read") else location
        if is_pack(location):
            self._add_pack(location, "")
        else:
            self.parts.append(Member(record_name(label.rpartition("/")[2]), label, "", location))

    def _add_named(self, names: list[str]) -> None:
        files, problems = walk(names)
        self.failures = [problem for problem in problems if problem.status == "failed"]
        unlisted, chosen = {failure.input for failure in self.failures}, []
        for found in files:
            self.all_files.append((found, found.identity))
            if self._add(found):
                chosen.append(found)
            else:
                self.other_files.append(self.all_files[-1])
        self.failures += empty_folders([name for name in names if name not in unlisted], chosen, "archives")
        self.is_one_archive = len(names) == 1 and not self.packs and not any(found.given for found in files)

    def _add(self, found: Found) -> bool:
        if is_pack_file(found):
            self._pack_files.append(found)
            self._add_pack(found.name, place_of_pack(found))
        elif member := archive_in(found):
            self.parts.append(member)
        else:
            return False
        return True

    def _add_pack(self, location: Location, place: str) -> None:
        try:
            self.parts.append(PlacedPack(Pack(location, salvage=self._salvage), place))
        except EcgzError as exc:
            self._error = self._error or exc
            self.failures.append(failed(label_of(location), exc))

    def _unique_names(self) -> list[str]:
        """Name the records. Those that share a name get their whole labels, such as "2020.zip/7".

        The first keeps the name if the others look like copies of it, which `number_of` makes sure of.
        """
        names: list[str] = []
        for part in self.parts:
            if isinstance(part, Member):
                names.append(part.name)
            else:
                own = part.pack.record_names
                names += [joined(part.place, record_name(own[number])) for number in part.records]
        if len(set(names)) < len(names):
            self.names, counts = names, Counter(names)
            for number, name in enumerate(names):
                if counts[name] > 1:
                    self._namesakes.setdefault(name, []).append(number)
            for numbers in self._namesakes.values():
                for number in to_be_labelled({number: appearance(self[number]) for number in numbers}):
                    names[number] = record_name(self[number].label)
        return names

    @property
    def packs(self) -> list[PlacedPack]:
        return [part for part in self.parts if isinstance(part, PlacedPack)]

    @cached_property
    def gaps(self) -> dict[str, str]:
        """The packs that are missing from numbered series, each with a message."""
        return series_gaps(self._pack_files)

    def require_listed(self) -> None:
        if self.failures:
            raise self._error or InputError(self.failures[0].error)

    def anchor(self) -> None:
        """Make every path whole, for a process or a time with another current folder."""
        self.parts = [
            part._replace(home=identity_of(part.home))
            if isinstance(part, Member) and isinstance(part.home, str)
            else part
            for part in self.parts
        ]

    def prepared(self, runner: Runner) -> Runner:
        """The runner to use for these members, whose paths are made whole for an executor."""
        if runner.executor:
            self.anchor()
        sizes = (part.pack.size if isinstance(part, PlacedPack) else _WORTH_PROCESSES for part in self.parts)
        is_small = not (runner.jobs or runner.executor) and sum(sizes) < _WORTH_PROCESSES
        return replace(runner, jobs=1, executor=None) if self.is_in_memory or is_small else runner

    def members(self, kinds: Collection[int]) -> Iterator[Member]:
        """Yield the members of these kinds. An archive outside a pack has the kind RECORD."""
        for part in self.parts:
            if isinstance(part, PlacedPack):
                yield from map(part.member, part.entries(kinds))
            elif Kind.RECORD in kinds:
                yield part

    def count(self, kinds: Collection[int]) -> int:
        loose = len(self.parts) - len(self.packs) if Kind.RECORD in kinds else 0
        return loose + sum(1 for part in self.packs for _ in part.numbers(kinds))

    def earlier_versions(self) -> list[Member]:
        """The members that newer versions supersede. Each is named like "ludb/7@1"."""
        entries = ((part, part.pack.entry(number)) for part in self.packs for number in sorted(part.hidden))
        return [_versioned(part.member(entry)) for part, entry in entries]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, number: int) -> Member:
        """The record of this number, counted from 0."""
        index = bisect_right(self._ends, number)
        part, name = self.parts[index], self.names[number]
        if isinstance(part, Member):
            return part._replace(name=name)
        return part.member(part.pack.record(part.records[number - self._ends[index]]), name)

    def in_pack(self, number: int) -> tuple[Pack, int] | None:
        """The pack that holds a record, if one does, and the record's number there."""
        index = bisect_right(self._ends, number)
        part = self.parts[index]
        return None if isinstance(part, Member) else (part.pack, part.records[number - self._ends[index]])

    def __iter__(self) -> Iterator[Member]:
        return map(self.__getitem__, range(len(self)))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        shared = (number for numbers in self._namesakes.values() for number in numbers)
        labels = {record_name(self[number].label): number for number in shared}
        return labels | {name: number for number, name in enumerate(self.names)}

    def number_of(self, name: str) -> int | None:
        """The number of the record of this name. A name that different records share is an InputError."""
        if (numbers := self._namesakes.get(name)) is None:
            return self._numbers.get(name)
        first, *others = (_content(self[number]) for number in numbers)
        if any(other != first for other in others):
            choices = " or ".join(record_name(self[number].label) for number in numbers)
            raise InputError(f"{self.label}: different records have the name {name!r}; choose {choices}")
        return numbers[0]

    def find(self, name: str) -> Member | None:
        """The record of this name, which may be given with its ending, or as NAME@VERSION."""
        for spelling in name, record_name(name):
            if (number := self.number_of(spelling)) is not None:
                return self[number]
        plain, _, version = name.rpartition("@")
        if not version.isdecimal():
            return None
        current = [] if (number := self.number_of(plain)) is None else [_versioned(self[number])]
        versions = (each for each in (*current, *self.earlier_versions()) if each.kind in RECORD_KINDS)
        return next((member for member in versions if member.name == name), None)

    def one(self, name: str | None) -> Member:
        """The named record, or with no name the only one."""
        if name is None and len(self) == 1:
            return self[0]
        if name is not None and (member := self.find(name)):
            return member
        self.require_listed()
        if name is not None:
            raise InputError(f"{self.label}: has no record {name!r}; `ecgz list` names them")
        example = f"; choose one, such as --record {self.names[0]}" if self.names else ""
        raise OptionError(f"{self.label}: holds {len(self)} records{example}")


def _versioned(member: Member) -> Member:
    return member._replace(name=f"{member.name}@{member.entry.version if member.entry else 1}")


def to_be_labelled(appearances: Mapping[Key, str]) -> list[Key]:
    """Return the records of one name that go by their labels: all of them, but for the first of copies."""
    first, *others = appearances.values()
    are_copies = first and all(other == first for other in others)
    return list(appearances)[1:] if are_copies else list(appearances)


def appearance(member: Member) -> str:
    """Return what a pack's directory says of a record. Different ones rarely agree in it, but they can."""
    return f"{entry.size} {entry.crc} {entry.mtime_ns}" if (entry := member.entry) else ""


def _content(member: Member) -> object:
    with closing(member.reader(1)) as reader:
        return reader.container.digest, reader.record.signals


def _record_count(part: Member | PlacedPack) -> int:
    return 1 if isinstance(part, Member) else len(part.records)
