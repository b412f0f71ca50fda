"""A table of signals: for each the fields in which it differs from a forerunner, as a mask and columns."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, repeat
from operator import ne
from typing import IO, Any, NamedTuple

from construct import Construct

from ecgz.container import limits
from ecgz.container.fields import Field, Number, Signed, Text, Varint, count_of, take
from ecgz.errors import ArchiveError
from ecgz.record import Signal

_FIRST_SIGNAL = Signal("", 0, 0, "mV", 200, 0, 16, -32767, 32767, -32768)


def _read_codes(stream: IO[bytes]) -> tuple[int, int, int | None]:
    lowest, highest, step = Signed.read(stream), Signed.read(stream), Signed.read(stream)
    return lowest, highest, lowest + step - (step > 0) if step else None


def _write_codes(codes: tuple[int, int, int | None]) -> bytes:
    lowest, highest, invalid = codes
    # A step of zero says that there is no invalid code, so the steps from zero up are moved by one.
    step = 0 if invalid is None else invalid - lowest + (invalid >= lowest)
    return Signed.write(lowest) + Signed.write(highest) + Signed.write(step)


# Name, rate, length, units, gain, baseline, resolution, and the lowest, highest and invalid codes
_COLUMNS = (
    Text,
    Number,
    count_of("samples", limits.LENGTH),
    Text,
    Number,
    Number,
    Varint,
    Field(_read_codes, _write_codes),
)
_BITS = [1 << column for column in range(len(_COLUMNS))]
_MARKED = [[column for column, bit in enumerate(_BITS) if mask & bit] for mask in range(256)]


class SignalTable(NamedTuple):
    masks: bytes
    columns: list[list[Any]]

    @classmethod
    def of(cls, signals: Sequence[Signal], models: Sequence[Signal | None]) -> "SignalTable":
        """Compare each signal with its model, or if it has none, with the signal before it."""
        columns: list[list[Any]] = [[] for _ in _COLUMNS]
        masks, row = bytearray(), _row(_FIRST_SIGNAL)
        for signal, model in zip(signals, models, strict=True):
            check_signal(signal)
            forerunner, row = _row(model) if model else row, _row(signal)
            masks.append(sum(compress(_BITS, map(ne, row, forerunner))))
            for column in _MARKED[masks[-1]]:
                columns[column].append(row[column])
        return cls(bytes(masks), columns)

    def signals(self, models: Sequence[Signal | None]) -> Iterator[Signal]:
        """Yield the rows as signals. Equal rows give one object, as a stack of records has thousands."""
        columns, row = [iter(column) for column in self.columns], _row(_FIRST_SIGNAL)
        made: dict[tuple[Any, ...], Signal] = {}
        for mask, model in zip(self.masks, models, strict=True):
            if model:
                row = _row(model)
                made.setdefault(tuple(row), model)
            for column in _MARKED[mask]:
                row[column] = next(columns[column])
            if (signal := made.get(key := tuple(row))) is None:
                name, fs, length, units, gain, baseline, resolution, codes = row
                signal = made[key] = Signal(
                    name, float(fs), length, units, float(gain), baseline, resolution, *codes
                )
                check_signal(signal)
            yield signal


def _row(s: Signal) -> list[Any]:
    return [
        s.name,
        s.fs,
        s.length,
        s.units,
        s.gain,
        s.baseline,
        s.resolution,
        (s.lowest, s.highest, s.invalid),
    ]


def check_signal(signal: Signal) -> None:
    if not 1e-9 <= signal.fs <= 1e12:
        raise ArchiveError(f"signal {signal.name!r} has a sampling rate of {signal.fs}")
    if not (math.isfinite(signal.gain) and math.isfinite(signal.baseline)):
        raise ArchiveError(f"signal {signal.name!r} has a gain or a baseline that is not finite")
    is_ordered = -(2**31) <= signal.lowest <= signal.highest < 2**31
    if not is_ordered or signal.resolution > 64 or not -(2**31) <= (signal.invalid or 0) < 2**31:
        raise ArchiveError(f"signal {signal.name!r} has an impossible range")


class SignalRows(Construct):  # type: ignore[misc]
    """The layout of a signal table. It is one field, since a table can have two million rows."""

    def __init__(self, count: Callable[[Any], int]) -> None:
        super().__init__()
        self._count = count

    def _parse(self, stream: IO[bytes], context: Any, path: str) -> SignalTable:
        masks, sizes = take(stream, self._count(context)), [0] * len(_COLUMNS)
        for mask in set(masks):
            times = masks.count(mask)
            for column in _MARKED[mask]:
                sizes[column] += times
        columns = zip(_COLUMNS, sizes, strict=True)
        return SignalTable(masks, [[*map(field.read, repeat(stream, size))] for field, size in columns])

    def _build(self, table: SignalTable, stream: IO[bytes], context: Any, path: str) -> SignalTable:
        stream.write(table.masks)
        for field, values in zip(_COLUMNS, table.columns, strict=True):
            stream.writelines(map(field.write, values))
        return table
