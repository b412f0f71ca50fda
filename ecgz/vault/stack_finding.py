"""Finds the archives of a vault that hold several records, and opens as few others as it can."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from ecgz.container.compression import text_model
from ecgz.errors import ArchiveError, EcgzError
from ecgz.formats.source import Source
from ecgz.kernels.batch import Archives
from ecgz.system.locations import open_storage
from ecgz.vault.members import Member, PlacedPack, Vault
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import Kind
from ecgz.vault.short_cut import described

_ARRAY_FORMATS = "array", "npz", "hdf5", "matlab"
_ARRAY_CELL = re.compile(f",(?:{'|'.join(_ARRAY_FORMATS)}),".encode())
_LONGEST_CELL, _HEAD_BYTES = 16, 4096


class Inner(NamedTuple):
    """One record of a stack."""

    name: str
    duration: float


def _mentions_arrays(catalogue: Iterable[bytes]) -> bool:
    """Search a catalogue's bytes, since parsing it takes ten times as long as opening the pack."""
    text = b""
    return any(_ARRAY_CELL.search(text := text[-_LONGEST_CELL:] + part) for part in catalogue)


def _suspects_in(pack: Pack) -> dict[int, bool]:
    """The records that a pack's catalogue does not show to be single, and whether it shows them as arrays."""
    with suppress(ArchiveError, csv.Error):
        for entry in () if pack.file.is_foreign or pack.damage else pack.entries({Kind.CATALOGUE}):
            if not _mentions_arrays(pack.file.chunks(entry)):
                return {}
            text = b"".join(pack.file.chunks(entry)).decode(errors="replace")
            rows = csv.DictReader(io.StringIO(text, newline=""))
            are_single = [
                row.get("format") not in _ARRAY_FORMATS or row.get("records") == "1" for row in rows
            ]
            if len(are_single) == len(pack.record_names):
                return {number: True for number, is_single in enumerate(are_single) if not is_single}
    return dict.fromkeys(range(len(pack.record_names)), False)


def _suspects(vault: Vault) -> Iterator[tuple[int, bool]]:
    first = 0
    for part in vault.parts:
        if isinstance(part, PlacedPack):
            if suspects := _suspects_in(part.pack):  # the pack's own numbers count earlier versions too
                shown = enumerate(part.records, first)
                yield from ((number, suspects[own]) for number, own in shown if own in suspects)
            first += len(part.records)
        else:
            yield first, False
            first += 1


class Stack:
    """An archive of several records. It holds what opening parsed, so that opening it again is quick."""

    def __init__(self, records: list[Inner], parsed: object = None) -> None:
        self.records, self._parsed = records, parsed

    def __reduce__(self) -> tuple[type["Stack"], tuple[list[Inner]]]:
        return Stack, (self.records,)

    def prepare(self, member: Member, salvage: bool) -> None:
        """Parse the archive, unless this process has."""
        if self._parsed is None:
            self._parsed = _opened(member, salvage)[1]


def _opened(member: Member, salvage: bool) -> tuple[Source, object]:
    with closing(member.reader(1, salvage=salvage)) as reader:
        return reader.samples(), (reader.container.head, reader.container.directory)


def _stack_in(member: Member, salvage: bool) -> Stack | None:
    with closing(open_storage(member.location(salvage))) as storage:
        (layout,) = Archives([storage.read(0, _HEAD_BYTES)], text_model()).layouts
    source, parsed = (found, None) if (found := described(layout)) else _opened(member, salvage)
    if not source.descriptor:
        return None
    from ecgz.formats.arrays.records import record_durations

    records = [Inner(*each) for each in record_durations(source).items()]
    return Stack(records, parsed) if len(records) > 1 else None


def _counted(member: Member, salvage: bool) -> Stack | None:
    with suppress(ArchiveError):
        return _stack_in(member, salvage)
    stack = _stack_in(member, salvage=True)  # what is left may tell its records, which then fail when read
    return stack and Stack(stack.records)


class Stacks(NamedTuple):
    by_number: dict[int, Stack]  # in the vault
    warnings: tuple[str, ...]


def stacks_of(vault: Vault, salvage: bool, *, must_number: bool = False) -> Stacks:
    """Find the stacks. An archive too damaged to open counts as one record, with a warning.

    With `must_number` it is an error if it may well be a stack, since all later numbers would be wrong.
    """
    stacks, causes = {}, list[tuple[str, bool]]()
    for number, is_array in _suspects(vault):
        try:
            if stack := _counted(vault[number], salvage):
                stacks[number] = stack
        except EcgzError as exc:
            if must_number and not isinstance(exc, ArchiveError):  # such as a name that is misspelt
                raise
            causes.append((str(exc), is_array))
    for cause, is_array in causes if must_number else ():
        if is_array or stacks:
            raise ArchiveError(
                f"{cause}; it may be a stack, so the records cannot be numbered without salvage=True"
            )
    return Stacks(stacks, tuple(f"{cause}; it counts as one record" for cause, _ in causes))
