"""The index: an SQLite file with the table of each file of a vault, and the names of the packs.

SQLite gives it transactions, but would not notice a flipped bit. So each value has a checksum, and a stamp
of the file that it describes. One that fails either is as good as absent.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from importlib import import_module
from itertools import accumulate, pairwise
from pathlib import Path
from struct import Struct
from typing import Any

import numpy as np

from ecgz.errors import OutputError
from ecgz.system.outputs import keep_private, writing_to
from ecgz.vault.query.tables import KEYS, STORED_COLUMNS, Table

_APPLICATION_ID = int.from_bytes(b"ecgz", "big")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    "CREATE TABLE IF NOT EXISTS packs (name BLOB PRIMARY KEY, claims BLOB)",
    "CREATE TABLE IF NOT EXISTS tables (name BLOB PRIMARY KEY, summary BLOB, columns BLOB)",
)
# Another release may describe the same file otherwise.
_RELEASE = f"{import_module('ecgz').__version__} {STORED_COLUMNS} {KEYS}"
_SIZES = Struct(f"<{len(STORED_COLUMNS)}I")
_WAIT = 60  # seconds, for another command's transaction
_DAMAGE = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT}


class IndexFileError(OutputError):
    """The index cannot be used. Questions are answered without it."""

    is_damaged = False


def _key(name: str) -> bytes:
    return name.encode("utf-8", "surrogatepass")


def _name(key: object) -> str:
    with suppress(UnicodeError):
        return key.decode("utf-8", "surrogatepass") if isinstance(key, bytes) else ""
    return ""


def _checksum(name: str, stamp: str, data: bytes | memoryview) -> bytes:
    return zlib.crc32(data, zlib.crc32(_key(f"{_RELEASE}\0{name}\0{stamp}"))).to_bytes(4, "little")


def _sealed(name: str, stamp: str, data: bytes) -> bytes:
    return data + _checksum(name, stamp, data)


def _is_sealed(name: str, stamp: str, value: object) -> bool:
    return (
        bool(stamp)
        and isinstance(value, bytes)
        and value[-4:] == _checksum(name, stamp, memoryview(value)[:-4])
    )


def _summary(table: Table) -> bytes:
    head = json.dumps([table.kind, table.place, table.fingerprint, table.claims, table.warnings])
    return head.encode() + b"\n" + table.keys.tobytes()


def _table(summary: bytes) -> Table:
    start = summary.index(b"\n") + 1
    kind, place, fingerprint, claims, warnings = json.loads(summary[:start])
    keys = np.frombuffer(summary, KEYS, (len(summary) - start) // KEYS.itemsize, start)
    return Table(kind, place, fingerprint, claims, warnings, keys)


def _columns(table: Table) -> bytes:
    columns = [table.packed[name] for name in STORED_COLUMNS]
    return _SIZES.pack(*map(len, columns)) + b"".join(columns)


class Index:
    """An index file. It is locked only within a call, so that no command waits long for another."""

    def __init__(self, path: Path) -> None:
        self.label, self.path = str(path), path.absolute()
        self._kept: sqlite3.Connection | None = None

    def _error(self, cause: object, is_damaged: bool) -> IndexFileError:
        advice = "; `ecgz index` makes it anew" if is_damaged else ""
        error = IndexFileError(f"{self.label}: the index cannot be used: {cause}{advice}")
        error.is_damaged = is_damaged
        return error

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeError, MemoryError) as exc:  # damage can spoil SQLite's own message
            code = getattr(exc, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
            raise self._error(exc, code & 0xFF in _DAMAGE) from exc

    def _connect(self) -> sqlite3.Connection:
        address = f"{self.path.as_uri()}?mode=rw"  # which falls back to reading, and creates nothing
        database = sqlite3.connect(address, _WAIT, isolation_level=None, uri=True)
        database.text_factory = bytes
        return database

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        with self._failing(), closing(self._connect()) as database:
            database.execute("PRAGMA secure_delete = ON")
            yield database

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Let `columns` use one connection, which holds no lock between the calls."""
        with self._failing():
            self._kept = database = self._connect()
        try:
            yield
        finally:
            self._kept = None
            database.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._opened() as database:
            database.execute("BEGIN IMMEDIATE")
            self._is_made(database)
            for statement in _SCHEMA:
                database.execute(statement)
            yield database
            database.execute("COMMIT")

    def _is_made(self, database: sqlite3.Connection) -> bool:
        """Tell whether it has its tables, as a file that another command has only just created has not."""
        query = "SELECT application_id, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id"
        application, objects = database.execute(query).fetchone()
        if application != _APPLICATION_ID and (application or objects):
            raise self._error("ecgz did not write it", True)
        return bool(objects)

    def _rows(self, query: str) -> Iterator[Any]:
        with self._opened() as database:
            if self._is_made(database):
                yield from database.execute(query)

    def looks_like_one(self) -> bool:
        """Tell whether the file starts as an index does, however damaged the rest is."""
        with suppress(OSError), self.path.open("rb") as file:
            return file.read(72)[68:] == b"ecgz"
        return False

    def create(self, mode: int) -> None:
        with writing_to(self.label):
            os.close(os.open(self.path, os.O_WRONLY | os.O_CREAT, mode))

    def delete(self) -> None:
        with writing_to(self.label):
            for ending in "-journal", "":
                Path(f"{self.path}{ending}").unlink(missing_ok=True)

    def check(self) -> None:
        if list(self._rows("PRAGMA integrity_check(1)")) not in ([], [(b"ok",)]):
            raise self._error("it is damaged", True)

    def packs(self) -> set[str]:
        return {_name(key) for (key,) in self._rows("SELECT name FROM packs")}

    def claims(self, pack: str) -> list[list[int]]:
        """The lineages that a pack had a newer version of, and which. They outlast the pack and its table."""
        with self._opened() as database:
            found = database.execute("SELECT claims FROM packs WHERE name = ?", [_key(pack)]).fetchall()
        return [claim for (data,) in found if _is_sealed(pack, pack, data) for claim in json.loads(data[:-4])]

    def tables(self, stamps: Mapping[str, str]) -> tuple[dict[str, Table], list[str]]:
        """The tables, without columns, of the files that still have their stamps; and the others' names."""
        current, outdated = {}, []
        for key, summary in self._rows("SELECT name, summary FROM tables"):
            name = _name(key)
            if _is_sealed(name, stamps.get(name, ""), summary):
                current[name] = _table(summary)
            else:
                outdated.append(name)
        return current, outdated

    def columns(self, name: str, stamp: str) -> dict[str, bytes] | None:
        with self._failing(), nullcontext(self._kept) if self._kept else self._opened() as database:
            found = database.execute("SELECT columns FROM tables WHERE name = ?", [_key(name)]).fetchall()
        for (data,) in found:
            if _is_sealed(name, stamp, data):
                ends = pairwise(accumulate(_SIZES.unpack_from(data), initial=_SIZES.size))
                return {
                    name: data[start:stop] for name, (start, stop) in zip(STORED_COLUMNS, ends, strict=True)
                }
        return None

    def store(
        self,
        tables: Sequence[tuple[str, str, Table]],
        is_unchanged: Callable[[str], bool],
        sources: Iterable[Path],
    ) -> None:
        """Keep tables by name and stamp, and become no more readable than the `sources`.

        `is_unchanged` is asked under the lock, or a slow reader could put back what `remove` has just erased.
        """
        keep_private(self.path, sources)
        with self._transaction() as database:
            for name, stamp, table in tables:
                if is_unchanged(name):
                    values = (_sealed(name, stamp, data) for data in (_summary(table), _columns(table)))
                    database.execute("REPLACE INTO tables VALUES (?, ?, ?)", (_key(name), *values))
                    if table.kind == "pack":
                        claims = _sealed(name, name, json.dumps(table.claims).encode())
                        database.execute("REPLACE INTO packs VALUES (?, ?)", (_key(name), claims))

    def _for_each(self, statement: str, names: Iterable[str]) -> None:
        if keys := [(_key(name),) for name in names]:
            with self._transaction() as database:
                database.executemany(statement, keys)

    def expect(self, packs: Iterable[str]) -> None:
        self._for_each("INSERT OR IGNORE INTO packs VALUES (?, NULL)", packs)

    def stop_expecting(self, packs: Iterable[str]) -> None:
        self._for_each("DELETE FROM packs WHERE name = ?", packs)

    def drop(self, names: Iterable[str]) -> None:
        self._for_each("DELETE FROM tables WHERE name = ?", names)

    def compact(self) -> None:
        """Write every page anew, since one that was rearranged can keep a copy of what it held."""
        with self._opened() as database:
            database.execute("VACUUM")
