"""An array as a file holds it: under a name, with what the file says about it."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ecgz.formats.arrays.axes import Array
from ecgz.formats.arrays.descriptor import NUMBER_TYPE
from ecgz.formats.arrays.grid import Values

_WIDEST_ROW = 1 << 12  # bytes; each that belongs to no number becomes a lead


class Statement(NamedTuple):
    """Something in a file that may stand for an array option."""

    option: str
    value: Any
    where: str = ""  # for the list of what is left out
    holder: str = ""  # the path of the array or group that it is about


class Variable(NamedTuple):
    path: str  # with slashes between its parts
    array: Array
    stated: Sequence[Statement] = ()  # the nearest first
    is_compressed: bool = False
    order: str = "C"
    rank: int = 0  # signals are in the order of this, and then of the file
    name: str = ""  # where the file has a better one than the path
    is_signal: bool | None = None  # where the format tells
    column: int = -1  # in a table, its first byte in each row
    factor: float | tuple[float, ...] = 1.0  # the physical value is the stored one × factor + zero
    zero: float = 0.0
    missing: float | None = None  # the value that stands for no sample
    adc_bits: int = 0
    is_physical: bool = False  # integers that stand for floats, as MATLAB stores whole doubles

    @property
    def key(self) -> tuple[str, int]:
        return self.path, self.column

    @property
    def byte_count(self) -> int:
        return math.prod(self.array.shape) * self.array.dtype.itemsize


@dataclass(frozen=True)
class _Column:
    rows: Array
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: tuple[slice, ...]) -> Values:
        rows = np.ascontiguousarray(self.rows[key[:1]]).view(np.uint8).reshape(-1, self.rows.dtype.itemsize)
        width = self.dtype.itemsize * math.prod(self.shape[1:])
        values = rows[:, self.start : self.start + width].copy().view(self.dtype)
        return values.reshape(-1, *self.shape[1:])[(slice(None), *key[1:])]


def as_words(column: Variable) -> Variable:
    """View a table's column of integers that are too wide for counts, as pairs of 32-bit words."""
    array = column.array
    if not isinstance(array, _Column):
        return column
    shape = (array.shape[0], 2 * math.prod(array.shape[1:]))
    words = _Column(array.rows, array.start, shape, np.dtype(f"{array.dtype.str[0]}i4"))
    return Variable(
        column.path, words, [Statement("axes", "samples,leads")], column.is_compressed, column=column.column
    )


def is_table(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bool:
    return bool(dtype.names) and len(shape) == 1 and not dtype.hasobject and dtype.itemsize <= _WIDEST_ROW


def columns_of(table: Variable, row_type: np.dtype[Any]) -> Iterator[Variable]:
    """Yield arrays that hold every byte of a table, whose `array` gives raw rows.

    Text and padding are bytes.
    """
    rows, position = table.array, 0

    def column(name: str, start: int, dtype: np.dtype[Any], leads: tuple[int, ...]) -> Variable:
        array = _Column(rows, start, (*rows.shape, *leads), dtype)
        stated = [Statement("axes", "samples,leads" if leads else "samples"), *table.stated]
        is_signal = table.is_signal if name else False
        return table._replace(array=array, stated=stated, name=name, is_signal=is_signal, column=start)

    numbers = [
        (field[1], name, field[0])
        for name, field in (row_type.fields or {}).items()
        if NUMBER_TYPE.fullmatch(field[0].base.str) and field[0].ndim <= 1 and field[0].itemsize
    ]
    for start, name, dtype in sorted(numbers, key=lambda field: field[0]):
        if start > position:
            yield column("", position, np.dtype("u1"), (start - position,))
        if start >= position:
            yield column(name, start, dtype.base, dtype.shape)
            position = start + dtype.itemsize
    if position < row_type.itemsize:
        yield column("", position, np.dtype("u1"), (row_type.itemsize - position,))


def words_of(name: str) -> list[str]:
    """Split a name such as ecg_time or ecgTime into words in lower case."""
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", name)]


def plain(value: Any) -> Any:
    """Return an attribute as Python's own number, text or list, however its writer wrapped it."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.item()) if value.size == 1 else [plain(each) for each in value.ravel()]
    if isinstance(value, str):
        value = value.encode(errors="surrogateescape")
    if isinstance(value, bytes):
        with suppress(UnicodeDecodeError):
            return value.decode()
        return value.decode("latin-1")
    return value
