"""`--where`: an SQLite expression, which is run on copies of a few columns and can reach nothing else."""

import re
import sqlite3
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import compress
from typing import Any

from ecgz.errors import OptionError
from ecgz.vault.catalogue import COLUMNS
from ecgz.vault.query.comparisons import comparisons_after

VERSION_COLUMNS = ("version", "superseded")  # they follow from the packs' directories
ALL_COLUMNS = (*COLUMNS, *VERSION_COLUMNS)

_CELLS_AT_ONCE = 64
_TOKEN = re.compile(
    r"""'[^']*'|`[^`]*`|\[[^\]]*]|--[^\n]*|/\*.*?(?:\*/|$)|"(?P<quoted>[^"]*)"|(?P<bracket>[()])"""
    r"|(?P<bare>\d{4}-\d\d\b[-\d]*|0\d+(?![.\d]))|[\w.]+",
    re.DOTALL,
)


def _refusal(option: str, cause: object) -> OptionError:
    return OptionError(f"{option}: {cause}; the fields are {', '.join(ALL_COLUMNS)}")


def chosen_columns(fields: str | Iterable[str]) -> list[str]:
    """The columns that `--fields` names, with commas or as a list."""
    names = [str(name).strip().lower() for name in (fields.split(",") if isinstance(fields, str) else fields)]
    if names == ["all"]:
        return list(ALL_COLUMNS)
    for name in names or [""]:
        if name not in ALL_COLUMNS:
            raise _refusal("--fields", f"there is no field {name!r}")
    return list(dict.fromkeys(names))


def _checked(expression: str) -> list[str]:
    """Refuse what SQLite would read, without a word, otherwise than it was meant. Return warnings."""
    depth, warnings = 0, list[str | None]()
    tokens = list(_TOKEN.finditer(expression))
    for token in tokens:
        if token["quoted"] is not None and token["quoted"].lower() not in ALL_COLUMNS:
            raise _refusal("--where", f"there is no field {token[0]}, and text goes in single quotes")
        if token["bare"]:
            raise _refusal("--where", f"{token[0]} would be taken for a number, so write '{token[0]}'")
        depth += {"(": 1, ")": -1}.get(token["bracket"], 0)
        if depth < 0:
            raise _refusal("--where", "a bracket closes that was not opened")
    for comparison in (each for token in tokens for each in comparisons_after(token)):
        if comparison.fault:
            raise OptionError(f"--where: {comparison.fault}")
        warnings.append(comparison.warning)
    return list(filter(None, warnings))[:1]


def _affinity(column: str) -> str:
    return "TEXT" if COLUMNS.get(column) is str else "NUMERIC"


def _encodable(values: Iterable[Any]) -> list[Any]:
    """Replace the bytes of names that are not UTF-8, which SQLite does not take."""
    return [value.encode(errors="replace").decode() if type(value) is str else value for value in values]


def _insert(database: sqlite3.Connection, cells: list[Any], width: int) -> None:
    """Insert rows of `width` cells, many in each statement, which is twice as quick."""
    row, count = f"({', '.join('?' * width)})", _CELLS_AT_ONCE // width
    whole = len(cells) - len(cells) % (count * width)
    for rows, start, stop in (count, 0, whole), (1, whole, len(cells)):
        if batches := [cells[at : at + rows * width] for at in range(start, stop, rows * width)]:
            database.executemany(f"INSERT INTO records VALUES {', '.join([row] * rows)}", batches)


def _database(columns: Iterable[str]) -> sqlite3.Connection:
    database = sqlite3.connect(":memory:", check_same_thread=False)  # any thread may collect it
    declared = "".join(f", {column} {_affinity(column)}" for column in columns)
    database.execute(f"CREATE TABLE records (_row INTEGER PRIMARY KEY{declared})")
    return database


class Condition:
    """A checked expression. `columns` are those that it reads."""

    def __init__(self, expression: str) -> None:
        if not isinstance(expression, str) or not expression.strip():
            raise _refusal("--where", "an expression is needed, such as qtc > 500")
        self.warnings = _checked(expression)
        self._query = f"SELECT _row FROM records WHERE ({expression}\n)"
        self.columns: list[str] = []
        self._selects, self._is_random = 0, False
        with closing(_database(ALL_COLUMNS)) as database, self._refusing():
            database.set_authorizer(self._authorize)
            database.execute(self._query)
        self._database = _database(self.columns)
        weakref.finalize(self, self._database.close)

    def _authorize(self, action: int, _table: str | None, name: str | None, *_: object) -> int:
        self._selects += action == sqlite3.SQLITE_SELECT
        self._is_random |= name in ("random", "randomblob")
        if action == sqlite3.SQLITE_READ and name in ALL_COLUMNS and name not in self.columns:
            self.columns.append(name)
        is_reading = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
        return sqlite3.SQLITE_OK if is_reading and self._selects <= 1 else sqlite3.SQLITE_DENY

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError) as exc:
            cause = "it is about one record, so it cannot hold a SELECT" if self._selects > 1 else exc
            raise _refusal("--where", cause) from exc

    def _meeting(self, cases: Sequence[Sequence[Any]]) -> list[int]:
        """The numbers of the cases that meet the condition. Each has a value for each column."""
        width, database = 1 + len(self.columns), self._database
        cells: list[Any] = [None] * (len(cases) * width)
        for place, values in enumerate([range(len(cases)), *zip(*cases, strict=True)]):
            cells[place::width] = values
        with self._refusing():
            try:
                _insert(database, cells, width)
            except UnicodeEncodeError:
                database.rollback()
                _insert(database, _encodable(cells), width)
            numbers = [number for (number,) in database.execute(self._query)]
            database.rollback()
        return numbers

    def matching(self, rows: Sequence[int], columns: Mapping[str, Sequence[Any]]) -> list[int]:
        """Return the `rows` that meet the condition. `columns` has a value for each of them."""
        cases = list(zip(*(columns[name] for name in self.columns), strict=True)) or [()] * len(rows)
        if self._is_random:
            return sorted(rows[number] for number in self._meeting(cases))
        distinct = list(set(cases))  # many records say the same
        met = {distinct[number] for number in self._meeting(distinct)}
        return list(compress(rows, map(met.__contains__, cases))) if met else []
