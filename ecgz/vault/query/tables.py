"""What one file of a vault holds, a column at a time, so that a question unpacks only what it asks about."""

import json
import re
import zlib
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ecgz.errors import EcgzError
from ecgz.vault.batch.finding import zipped_recording
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import Found, joined
from ecgz.vault.catalogue import COLUMNS, Row, row_of, stored_columns
from ecgz.vault.members import Member, PlacedPack, appearance, archive_in, is_pack_file, place_of_pack
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import ALL_KINDS, RECORD_KINDS, Kind
from ecgz.vault.versions import hash_of, lineages_of

Part: TypeAlias = Member | PlacedPack

# For each record: hashes of its name in the vault, of its lineage and of its patient's ID (0 for none).
KEYS = np.dtype([("name", "<u8"), ("lineage", "<u8"), ("patient", "<u4"), ("version", "<u4")])
STORED_COLUMNS = (*COLUMNS, "appearance", "members")  # "members" has an item for each one that is no record

_PUNCTUATION = re.compile(r"[\W_]+")
_WORTH_PROCESSES = 2000  # archives: describing fewer takes less time than starting workers
_PACKS_WORTH_PROCESSES = 50
_FEW_ROWS = 0.1  # as a share of a table's
_LEVEL = 4  # of deflate: lower ones inflate more slowly
_AHEAD = 64  # tables that may wait for a slow one before them


class OtherMember(NamedTuple):
    """A member of a pack that is no record."""

    number: int
    name: str
    kind: int
    lineage: int
    version: int


@dataclass
class Table:
    """The records of a pack or an archive. Its names and lineages are as if the file lay at a vault's top."""

    kind: Literal["pack", "archive", "other"]
    place: str = ""  # that the hashes of the names were made for
    fingerprint: str = ""  # of a pack
    claims: list[list[int]] = field(
        default_factory=list
    )  # lineages that it has a newer version of, and which
    warnings: list[str] = field(default_factory=list)
    keys: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, KEYS))
    packed: dict[str, bytes] = field(default_factory=dict)  # columns as deflated JSON, a value a line
    errors: dict[int, EcgzError] = field(default_factory=dict)  # of the records that cannot be described

    @property
    def is_complete(self) -> bool:
        return not self.errors and len(self.packed) == len(STORED_COLUMNS)

    def column(self, name: str, rows: Sequence[int] | None = None) -> list[Any]:
        """A column, or its values in some rows, in order. If those are few, no other is parsed."""
        text = zlib.decompress(self.packed[name])
        if rows is not None and len(rows) < _FEW_ROWS * len(self.keys):
            starts = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
            items = (text[starts.item(row) : starts.item(row + 1)].rstrip(b",") for row in rows)
            text, rows = b"[%b]" % b",".join(items), None
        values: list[Any] = json.loads(text)
        return values if rows is None or len(rows) == len(values) else [values[row] for row in rows]

    def put(self, columns: Mapping[str, Sequence[Any]]) -> None:
        for name, values in columns.items():
            lines = json.dumps(values, separators=(",\n", ":"))[1:-1]
            level = 0 if name == "sha256" else _LEVEL  # inflating hashes is slower than reading them
            self.packed[name] = zlib.compress(f"[\n{lines}\n]".encode(), level)
        if "patient_id" in columns:
            self.keys["patient"] = list(map(patient_key, columns["patient_id"]))


def loosely(text: str | None) -> str:
    """An ID or a name without what differs between two typists: case, punctuation and leading zeros."""
    return _PUNCTUATION.sub("", text).casefold().lstrip("0") if text else ""


def patient_key(identifier: str | None) -> int:
    """A hash that is the same for IDs which are loosely the same."""
    return hash_of(loosely(identifier)) % 0xFFFF_FFFF + 1 if identifier else 0


def name_keys(place: str, names: Iterable[str]) -> list[int]:
    return [hash_of(joined(place, name)) for name in names]


def _warnings(pack: Pack) -> list[str]:
    if pack.file.is_foreign and (name := zipped_recording(entry.name for entry in pack.entries({Kind.FILE}))):
        return [f"holds recordings that are no archives, such as {name}; unzip it, and then run `ecgz pack`"]
    return []


def _pack_table(part: PlacedPack, wanted: Collection[str]) -> Table:
    pack = part.pack
    records = [part._replace(place="").member(entry) for entry in pack.entries(RECORD_KINDS)]
    entries, names = [record.packed[1] for record in records], [record.name for record in records]
    claims = [[key, entry.version] for entry in pack.newer_versions for key in lineages_of("", entry)]
    table = Table("pack", part.place, pack.fingerprint, claims, _warnings(pack), np.zeros(len(records), KEYS))
    table.keys["name"] = name_keys(part.place, names)
    table.keys["lineage"] = [lineages_of("", entry)[0] for entry in entries]
    table.keys["version"] = [entry.version for entry in entries]
    table.put({**stored_columns(pack, wanted), "name": names, "appearance": list(map(appearance, records))})
    if "members" in wanted:
        numbers = PlacedPack(pack, "").numbers(ALL_KINDS - RECORD_KINDS - {Kind.CATALOGUE})
        others = ((number, pack.entry(number)) for number in numbers)
        table.put({"members": [(n, e.name, e.kind, lineages_of("", e)[0], e.version) for n, e in others]})
    return table


def _describe(member: Member) -> Row:
    with closing(member.reader(1)) as reader:
        return row_of(member.name, reader)


def _fill(table: Table, rows: Sequence[Row | EcgzError], wanted: Collection[str]) -> None:
    """Give a table the columns that it lacks, from its archives' own rows."""
    table.errors = {number: row for number, row in enumerate(rows) if isinstance(row, EcgzError)}
    lacking = (name for name in COLUMNS if name in wanted and name not in table.packed)
    table.put({name: [row[name] if isinstance(row, dict) else None for row in rows] for name in lacking})


def _archive_table(member: Member, wanted: Collection[str]) -> Table:
    table = Table("archive", member.place, keys=np.array([(hash_of(member.name), 0, 0, 1)], KEYS))
    name = member.name.removeprefix(f"{member.place}/") if member.place else member.name
    table.put({"name": [name], "appearance": [""], "members": []})
    try:
        _fill(table, [_describe(member)], wanted)
    except EcgzError as exc:
        _fill(table, [exc], wanted)
    return table


def opened(content: Found | Part) -> Part | None:
    """A file of a vault as a pack or an archive, or None if it is neither."""
    if not isinstance(content, Found):
        return content
    return (
        PlacedPack(Pack(content.name), place_of_pack(content))
        if is_pack_file(content)
        else archive_in(content)
    )


class Reading(NamedTuple):
    """A file to make a table of. It gets all `wanted` columns unless that takes more than the `needed`."""

    label: str
    content: Found | Part
    needed: frozenset[str]
    wanted: frozenset[str]

    def __str__(self) -> str:
        return self.label


def _read(reading: Reading) -> tuple[Table, PlacedPack | None]:
    """A file's table, and the pack too if its archives must still be read, as its catalogue falls short."""
    part = opened(reading.content)
    if isinstance(part, Member):
        return _archive_table(part, reading.wanted), None
    if part is None:
        table = Table("other")
        table.put(dict.fromkeys(STORED_COLUMNS, ()))
        return table, None
    table = _pack_table(part, reading.wanted)
    return table, None if reading.needed <= table.packed.keys() else part


def _is_archive(content: Found | Part) -> bool:
    return content.name.endswith(".ecgz") if isinstance(content, Found) else isinstance(content, Member)


def _fitted(runner: Runner, is_worth_processes: bool, is_in_memory: bool) -> Runner:
    is_asked_for = runner.jobs or runner.executor
    is_shared = (is_asked_for or is_worth_processes) and not is_in_memory
    return runner if is_shared else replace(runner, jobs=1, executor=None)


def _is_in_memory(content: Found | Part) -> bool:
    if isinstance(content, Found):
        return False
    return not isinstance(content.home if isinstance(content, Member) else content.pack.file.location, str)


def _completed(
    waiting: Sequence[tuple[int, Table, PlacedPack]], readings: Sequence[Reading], runner: Runner
) -> Iterator[tuple[int, Table]]:
    """Complete the tables of packs from their archives, which are shared among the workers one by one."""
    members = (part.member(entry) for *_, part in waiting for entry in part.pack.entries(RECORD_KINDS))
    total = sum(len(table.keys) for _, table, _ in waiting)
    runner = _fitted(runner, total >= _WORTH_PROCESSES, any(_is_in_memory(part) for *_, part in waiting))
    with closing(runner.map(_describe, members, total)) as results:
        for number, table, _ in waiting:
            _fill(table, [row for _, row in islice(results, len(table.keys))], readings[number].wanted)
            yield number, table


def read_tables(
    readings: Sequence[Reading], runner: Runner
) -> Generator[tuple[int, Table | EcgzError], None, None]:
    """Yield each reading's number and its table, in no fixed order."""
    archives = sum(_is_archive(reading.content) for reading in readings)
    is_large = archives >= _WORTH_PROCESSES or len(readings) - archives >= _PACKS_WORTH_PROCESSES
    first = _fitted(runner, is_large, any(_is_in_memory(reading.content) for reading in readings))
    waiting = []
    with closing(first.map(_read, readings, len(readings), _AHEAD)) as results:
        for number, (_, result) in enumerate(results):
            table, part = (result, None) if isinstance(result, EcgzError) else result
            if part and isinstance(table, Table):
                waiting.append((number, table, part))
            else:
                yield number, table
    yield from _completed(waiting, readings, runner)
