"""`--where`: an SQLite expression, which is run on copies of a few columns and can reach nothing else."""

import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ecgz.errors import OptionError
from ecgz.vault.catalogue import COLUMNS

VERSION_COLUMNS = ("version", "superseded")  # they follow from the packs' directories
ALL_COLUMNS = (*COLUMNS, *VERSION_COLUMNS)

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


def _require_unambiguous(expression: str) -> None:
    """Refuse what SQLite would read, without a word, otherwise than it was meant."""
    depth = 0
    for token in _TOKEN.finditer(expression):
        if token["quoted"] is not None and token["quoted"].lower() not in ALL_COLUMNS:
            raise _refusal("--where", f"there is no field {token[0]}, and text goes in single quotes")
        if token["bare"]:
            raise _refusal("--where", f"{token[0]} would be taken for a number, so write '{token[0]}'")
        depth += {"(": 1, ")": -1}.get(token["bracket"], 0)
        if depth < 0:
            raise _refusal("--where", "a bracket closes that was not opened")


def _affinity(column: str) -> str:
    return "TEXT" if COLUMNS.get(column) is str else "NUMERIC"


def _encodable(values: Iterable[Any]) -> list[Any]:
    """Replace the bytes of names that are not UTF-8, which SQLite does not take."""
    return [value.encode(errors="replace").decode() if type(value) is str else value for value in values]


class Condition:
    """A checked expression. `columns` are those that it reads."""

    def __init__(self, expression: str) -> None:
        if not isinstance(expression, str) or not expression.strip():
            raise _refusal("--where", "an expression is needed, such as qtc > 500")
        _require_unambiguous(expression)
        self._query = f"SELECT _row FROM records WHERE ({expression}\n) ORDER BY _row"
        self.columns: list[str] = []
        self._selects = 0
        with self._database(ALL_COLUMNS) as database:
            database.set_authorizer(self._authorize)
            database.execute(self._query)

    def _authorize(self, action: int, _table: str | None, column: str | None, *_: object) -> int:
        self._selects += action == sqlite3.SQLITE_SELECT
        if action == sqlite3.SQLITE_READ and column in ALL_COLUMNS and column not in self.columns:
            self.columns.append(column)
        is_reading = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
        return sqlite3.SQLITE_OK if is_reading and self._selects <= 1 else sqlite3.SQLITE_DENY

    @contextmanager
    def _database(self, columns: Iterable[str]) -> Iterator[sqlite3.Connection]:
        database = sqlite3.connect(":memory:")
        try:
            declared = "".join(f", {column} {_affinity(column)}" for column in columns)
            database.execute(f"CREATE TABLE records (_row INTEGER PRIMARY KEY{declared})")
            yield database
        except (sqlite3.Error, ValueError) as exc:
            cause = "it is about one record, so it cannot hold a SELECT" if self._selects > 1 else exc
            raise _refusal("--where", cause) from exc
        finally:
            database.close()

    def matching(self, rows: Sequence[int], columns: Mapping[str, Sequence[Any]]) -> list[int]:
        """Those of `rows` that meet the condition. `columns` has a value for each of them."""
        insert = f"INSERT INTO records VALUES (?{', ?' * len(self.columns)})"
        values = [columns[column] for column in self.columns]
        with self._database(self.columns) as database:
            try:
                database.executemany(insert, zip(rows, *values, strict=True))
            except UnicodeEncodeError:
                database.rollback()
                database.executemany(insert, zip(rows, *map(_encodable, values), strict=True))
            return [row for (row,) in database.execute(self._query)]
