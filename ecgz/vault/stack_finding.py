"""Finds the archives of a vault that hold several records, and opens as few others as it can."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import NamedTuple

from ecgz.container.compression import text_model
from ecgz.errors import ArchiveError, EcgzError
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


def _suspects_in(pack: Pack) -> Iterable[int]:
    """The numbers of a pack's records that its catalogue does not show to be single."""
    with suppress(ArchiveError, csv.Error):
        for entry in () if pack.file.is_foreign or pack.damage else pack.entries({Kind.CATALOGUE}):
            if not _mentions_arrays(pack.file.chunks(entry)):
                return ()
            text = b"".join(pack.file.chunks(entry)).decode(errors="replace")
            rows = csv.DictReader(io.StringIO(text, newline=""))
            are_single = [
                row.get("format") not in _ARRAY_FORMATS or row.get("records") == "1" for row in rows
            ]
            if len(are_single) == len(pack.record_names):
                return [number for number, is_single in enumerate(are_single) if not is_single]
    return range(len(pack.record_names))


def _suspects(vault: Vault) -> Iterator[int]:
    first = 0
    for part in vault.parts:
        if isinstance(part, PlacedPack):
            if suspects := set(_suspects_in(part.pack)):  # the pack's own numbers count earlier versions too
                yield from (first + shown for shown, number in enumerate(part.records) if number in suspects)
            first += len(part.records)
        else:
            yield first
            first += 1


def _records_in(member: Member, salvage: bool) -> list[Inner]:
    with closing(open_storage(member.location(salvage))) as storage:
        (layout,) = Archives([storage.read(0, _HEAD_BYTES)], text_model()).layouts
    if (source := described(layout)) is None:
        with closing(member.reader(1, salvage=salvage)) as reader:
            source = reader.samples()
    if not source.descriptor:
        return []
    from ecgz.formats.arrays.records import record_durations

    return [Inner(*each) for each in record_durations(source).items()]


def stacks_of(vault: Vault, salvage: bool) -> dict[int, list[Inner]]:
    """The records of each stack, by its number. An archive that cannot be opened counts as one record."""
    stacks = {}
    for number in _suspects(vault):
        with suppress(EcgzError):
            if len(records := _records_in(vault[number], salvage)) > 1:
                stacks[number] = records
    return stacks
