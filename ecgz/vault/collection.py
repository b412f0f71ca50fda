"""The records of vaults as a sequence, such as a data set to train on."""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from functools import cached_property
from typing import Any, Self, SupportsIndex, TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from ecgz.api.archive import Archive
from ecgz.arrays import Indices
from ecgz.errors import EcgzError, InputError, OptionError
from ecgz.signals.read_options import ReadKeywords, read_options
from ecgz.signals.selection import Leads
from ecgz.store.read.track_reader import MOST_THREADS
from ecgz.system.locations import open_storage
from ecgz.system.threads import thread_count
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import joined
from ecgz.vault.catalogue import Row
from ecgz.vault.members import IndexName, Member, Vault, Vaults
from ecgz.vault.open_archives import OpenArchives
from ecgz.vault.packs.layout import Kind
from ecgz.vault.query.questions import Question, catalogue_of, numbers_in, stacked_in
from ecgz.vault.short_cut import small_archives
from ecgz.vault.stack_finding import Inner, Stack, Stacks, stacks_of
from ecgz.vault.stacks import Choice, unseen_packs
from ecgz.vault.tensors import Records, read_records

Many: TypeAlias = slice | list[Any] | tuple[Any, ...] | range | NDArray[Any]  # of numbers, names or flags

_OF_WHOLE_STACKS = dict.fromkeys(("beats", "heart_rate", "wide_share"))  # so unknown for one of their records


def _is_many(key: object) -> bool:
    """Tell whether a key is a slice or a list. A name is neither, nor an array of no dimensions."""
    is_list = isinstance(key, Iterable) and not isinstance(key, str | bytes) and getattr(key, "ndim", 1) > 0
    return is_list or isinstance(key, slice)


class UnknownNameError(EcgzError, KeyError):
    __str__ = Exception.__str__  # a KeyError would put its message in quotes


class UnknownNumberError(EcgzError, IndexError):
    pass


def _content(home: Member | str) -> bytes:
    if isinstance(home, Member):
        file, entry = home.packed
        return b"".join(file.chunks(entry))
    with closing(open_storage(home)) as storage:
        return storage.read(0, storage.size)


def _own_fields(stack_name: str, inner: Inner) -> Row:
    return {"name": f"{stack_name}:{inner.name}", "duration": round(inner.duration, 6), **_OF_WHOLE_STACKS}


class _SideFiles(Mapping[str, bytes]):
    def __init__(self, vault: Vault) -> None:
        self._homes: dict[str, list[Member | str]] = {}
        for found, name in vault.other_files:
            self._homes.setdefault(joined(found.place, found.base_name), []).append(name)
        for member in vault.members({Kind.FILE}):
            self._homes.setdefault(member.path, []).append(member)

    def __getitem__(self, name: str) -> bytes:
        if name not in self._homes:
            raise UnknownNameError(f"the collection has no file {name!r}")
        first, *others = self._homes[name]
        content = _content(first)
        for other in others:
            if _content(other) != content:
                raise InputError(f"{first} and {other} differ; open the one vault whose {name} is meant")
        return content

    def __contains__(self, name: object) -> bool:
        return name in self._homes

    def __iter__(self) -> Iterator[str]:
        return iter(self._homes)

    def __len__(self) -> int:
        return len(self._homes)


class Collection(Sequence[Archive]):
    """Packs, folders of archives, or a list of those, as archives by number or by name.

    Each record of a stack counts. A slice, a list or a mask gives a smaller collection.
    It can be pickled, and shared by threads and by forked or spawned workers. It keeps the last few long
    archives open, until it is dropped or its `with` block ends.
    Each archive decodes with `threads` threads.
    """

    def __init__(self, vaults: Vaults, *, salvage: bool = False, threads: int | None = 1) -> None:
        thread_count(threads, 1)
        self._vault, self._salvage, self._threads = Vault(vaults, salvage=salvage), salvage, threads
        self._vault.require_listed()
        self._warnings = unseen_packs(self._vault, () if salvage else self._vault)  # `where` adds its own
        self._vault.anchor()
        self._is_part, self._open = False, OpenArchives()
        self._salvaged: dict[str, str] = {}  # a warning for each damaged archive that `read` has met

    @cached_property
    def _found(self) -> Stacks:
        """Found on demand, as that reads the catalogues, which a record by name does not need."""
        return stacks_of(self._vault, self._salvage, must_number=not self._salvage)

    @cached_property
    def _stacks(self) -> dict[int, Stack]:
        return self._found.by_number

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return what may make the collection other than was meant, such as a pack that is gone."""
        return *self._warnings, *self._found.warnings, *self._salvaged.copy().values()

    @cached_property
    def _numbers(self) -> Indices:
        """Return the number in the vault of each record's archive."""
        counts = np.ones(len(self._vault), np.int64)
        counts[list(self._stacks)] = [len(stack.records) for stack in self._stacks.values()]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def _places(self) -> Indices:
        """Return each record's number within its archive."""
        return np.arange(len(self._numbers)) - np.searchsorted(self._numbers, self._numbers)

    def _records(self) -> Iterator[tuple[int, Inner | None]]:
        for number, place in zip(self._numbers.tolist(), self._places.tolist(), strict=True):
            yield number, self._stacks[number].records[place] if number in self._stacks else None

    @cached_property
    def names(self) -> list[str]:
        """Return each path in the vault without its ending, as "ludb/7", or "exams:12" in a stack."""
        names = self._vault.names
        return [
            f"{names[number]}:{inner.name}" if inner else names[number] for number, inner in self._records()
        ]

    @cached_property
    def _position_of(self) -> dict[str, int]:
        return {name: position for position, name in reversed(list(enumerate(self.names)))}

    @cached_property
    def catalogue(self) -> list[Row]:
        """A row of `ecgz.list` for each record. A stack's records have their own durations, and no beats."""
        rows, names = catalogue_of(self._vault, Runner(1)), self._vault.names
        return [
            rows[number] | _own_fields(names[number], inner) if inner else rows[number]
            for number, inner in self._records()
        ]

    @cached_property
    def files(self) -> Mapping[str, bytes]:
        """The files that are no records, such as labels, by their paths. Each is read on demand."""
        return _SideFiles(self._vault)

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, key: int | np.integer[Any] | str) -> Archive: ...
    @overload
    def __getitem__(self, key: Many) -> Self: ...
    def __getitem__(self, key: SupportsIndex | str | Many) -> Archive | Self:
        if _is_many(key):
            return self._part(self._positions(key))
        number = self._vault.number_of(key) if isinstance(key, str) else None
        if number is not None and (not self._is_part or number in self._numbers):
            choice = Choice(self._vault[number], None)  # which may be a whole stack
        else:
            choice = self._choice(self._position(key))
        return choice.archive(self._open.reader(choice.member, self._threads, self._salvage))

    def _part(self, positions: Indices) -> Self:
        numbers, places = self._numbers[positions], self._places[positions]
        part = copy(self)
        for cached in "names", "_position_of", "catalogue":
            vars(part).pop(cached, None)
        part._numbers, part._places, part._is_part = numbers, places, True
        return part

    def where(
        self, condition: str | None = None, *, patient: str | None = None, index: IndexName = None
    ) -> Self:
        """The records that meet an SQLite expression over the fields of `ecgz.list`, or are a patient's."""
        question, names = Question(patient, condition), self._vault.names
        numbers, warnings = numbers_in(self._vault, question, index)
        is_chosen = np.isin(self._numbers, numbers)
        if self._stacks and not {"name", "duration", *_OF_WHOLE_STACKS}.isdisjoint(question.columns):
            warnings += (
                f"the records of stacks have no {n}" for n in question.columns if n in _OF_WHOLE_STACKS
            )
            stacks = {
                names[number]: [_own_fields(names[number], inner) for inner in stack.records]
                for number, stack in self._stacks.items()
            }
            matching = stacked_in(self._vault, question, index, stacks)
            stacked = np.flatnonzero(np.isin(self._numbers, list(self._stacks)))
            is_chosen[stacked] = [self.names[position] in matching for position in stacked]
        part = self._part(np.flatnonzero(is_chosen))
        part._warnings = (*self._warnings, *warnings)
        return part

    def _choice(self, position: int) -> Choice:
        number = self._numbers.item(position)
        member = self._vault[number]
        if (stack := self._stacks.get(number)) is None:
            return Choice(member, None)
        stack.prepare(member, self._salvage)
        return Choice(member, stack.records[self._places.item(position)].name)

    def _fetch(self, positions: Sequence[int]) -> list[bytes]:
        numbers = map(self._numbers.item, positions)
        singles = [None if number in self._stacks else number for number in numbers]
        return small_archives(self._vault, singles, self._open)

    def _position(self, key: Any) -> int:
        if isinstance(key, str):
            self._vault.number_of(key)  # which refuses a name that different records share
            if key not in self._position_of:
                raise UnknownNameError(f"the collection has no record {key!r}")
            return self._position_of[key]
        if not -len(self) <= (number := operator.index(key)) < len(self):
            raise UnknownNumberError(f"the collection has {len(self)} records, and no number {key}")
        return number % len(self)

    def _positions(self, keys: Any) -> Indices:
        """Return where the records of a slice, a mask, or numbers and names lie."""
        if isinstance(keys, slice):
            return np.arange(*keys.indices(len(self)))
        if hasattr(keys, "__array__"):  # NumPy, pandas and torch
            keys = np.asarray(keys).tolist()
        if not _is_many(keys):
            raise OptionError(f"records are chosen by a list, a slice or a mask, not by {keys!r}")
        listed, count = list(keys), len(self)
        if all(type(key) is int and 0 <= key < count for key in listed):  # a sampler's, at once
            return np.array(listed, np.int64)
        are_flags = [isinstance(key, bool | np.bool_) for key in listed]
        if not any(are_flags):
            try:
                return np.array([self._position(key) for key in listed], np.int64)
            except TypeError as exc:
                raise OptionError(f"records are chosen by whole numbers or names: {exc}") from None
        if not all(are_flags) or len(listed) != len(self):
            raise UnknownNumberError(f"a mask needs True or False for each of the {len(self)} records")
        return np.flatnonzero(listed)

    def read(
        self,
        records: Many | None = None,
        start: float | None = None,
        stop: float | None = None,
        leads: Leads = None,
        *,
        threads: int | None = None,
        out: NDArray[Any] | None = None,
        **options: Unpack[ReadKeywords],
    ) -> NDArray[Any]:
        """Return what `Archive.read` gives for some records, or all, in shape (records, samples, leads).

        `records` are numbers or names, a slice or a mask. They must agree in whichever of the leads, rate,
        length and units is not asked for. `out` is an array to fill, whose type is then the default `dtype`.
        """
        if out is not None:
            if not isinstance(out, np.ndarray):
                raise OptionError(f"out must be a NumPy array, not {type(out).__name__}")
            options["dtype"] = out.dtype if options.get("dtype") is None else options["dtype"]
        asked = read_options(start, stop, leads, **options)
        positions = range(len(self)) if records is None else self._positions(records).tolist()
        count = thread_count(self._threads if threads is None else threads, MOST_THREADS)
        finding = Records(self._choice, self._fetch, self._open, self._salvaged)
        return read_records(positions, finding, asked, out, count, self._salvage)

    def __contains__(self, name: object) -> bool:
        return name in self._position_of

    def index(self, value: object, start: int = 0, stop: int | None = None) -> int:
        """The number of the record with this name."""
        return self._position(str(value))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.clear()

    def __repr__(self) -> str:
        return f"<ecgz.Collection: {len(self)} records>"
