"""A table as its first lines describe it: what each column is, and what the header states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import TypeAlias

import numpy as np

from ecgz.arrays import Floats, Mask
from ecgz.caveats import Caveat
from ecgz.errors import OptionError
from ecgz.formats.text.cells import WHITE_SPACE
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.dialect import (
    HEAD_BYTES,
    LINE,
    CellKind,
    Dialect,
    SampledLines,
    find_dialect,
    first_row,
    spread,
)
from ecgz.formats.text.header import NO_VOLTAGE, SECONDS, Header, Title, known_units
from ecgz.formats.text.stated_rate import header_rates
from ecgz.leads import TWELVE_LEADS, bare_name
from ecgz.record import voltage_unit

MOST_LEADS = 64  # in a wider table, the leads may be the lines
_LOOKED_AT = 128  # rows
_FEW_ROWS = 50  # a lead can rise evenly for so long
_UNEVENNESS = 2.1  # rounded times step by 1 and 2
_CLOCKS_AMONG = 32  # the first columns, unless a title says otherwise
_CLOCK = re.compile(
    r"time|stamp|zeit|tijd|temps|tiempo|tempo|elapsed|clock|epoch|^(t|ts|date|datum)$", re.IGNORECASE
)
_COUNTER = re.compile(
    r"sample|ind(ex|ice)|idx|count|seq|frame|packet|unnamed|^(#|n|no\.?|nr\.?|i|id|x|row|line|number)$",
    re.IGNORECASE,
)
_ECG = re.compile("e[ck]g|lead", re.IGNORECASE)
GE_TITLE = "rhythm signal"
_MOST_SKIPPED_BYTES = 1 << 26
_LIST = re.compile(rb"(?:\d[-+.\deE]*+[^\w.]++){64}")

Cells: TypeAlias = Sequence[Sequence[bytes]]  # row by row


class Role(Enum):
    LEAD = "lead"
    CLOCK = "clock"  # numbers or stamps that tell the time
    OTHER_NUMBERS = "other numbers"  # such as a counter
    TEXT = "text"


@dataclass(frozen=True)
class Column:
    role: Role
    name: str = ""
    units: str = ""  # as the file states them
    usual_units: str = ""  # where it states none, what its writer is known to use
    is_voltage: bool = True  # as far as can be told
    bits: int = 0  # of unsigned counts, if they are known to be such
    stamp_parts: int = 0  # the numbers in a date and time
    stamp_mark: bytes = b"."


@dataclass(frozen=True)
class Table:
    characters: Characters
    dialect: Dialect
    header: Header
    rows: Cells  # the cells of the first ones
    columns: tuple[Column, ...]
    rates: Sequence[float]  # that the header states; several are a conflict
    stated_rows: int | None = None
    later: Cells = ()  # of rows from here and there
    is_one_block: bool = False  # the rows end at the next heading
    caveats: tuple[Caveat, ...] = ()
    chosen: Sequence[int] = ()  # the leads, where the user has put them in order

    @property
    def leads(self) -> Sequence[int]:
        return self.chosen or self.having(Role.LEAD)

    @property
    def label(self) -> str:
        return self.characters.data.label

    @property
    def offset(self) -> int:
        """The position of the first row in the file."""
        return self.characters.offset_of(self.header.text)

    @property
    def first_line(self) -> int:
        """The line of the first row, from 1."""
        return len(LINE.findall(self.header.text)) + 1

    @property
    def row_estimate(self) -> float:
        size = max(len(self.characters.in_file(b",".join(row))) + 1 for row in self.rows)
        return (self.characters.data.size - self.offset) / size

    def having(self, role: Role) -> list[int]:
        return [number for number, column in enumerate(self.columns) if column.role == role]


def _leading_lines(characters: Characters, count: int) -> list[bytes]:
    size = HEAD_BYTES
    while len(lines := LINE.findall(characters.head(size))) <= count and size < characters.data.size:
        if (size := 4 * size) > _MOST_SKIPPED_BYTES:
            raise OptionError(f"{characters.data.label}: --skip goes past {_MOST_SKIPPED_BYTES >> 20} MiB")
    return lines[:count]


def _block_dialect(sample: SampledLines, mark: bytes | None) -> Dialect | None:
    """Find the dialect of the first block of rows, where most of the sample may be of a later one."""
    whole = find_dialect(sample, mark)
    own = find_dialect(SampledLines(sample.head[:_FEW_ROWS], []), mark)
    is_wider = own and whole and len(own.kinds) != len(whole.kinds) and own.mark == whole.mark
    return own if is_wider else whole


def find_table(characters: Characters, mark: bytes | None = None, skip: int | None = None) -> Table | None:
    """Make the first reading of a table. With `skip`, its rows begin at the first after so many lines.

    Solid archives of release 1.1 need this reading as it is, so corrections belong in the reviews.
    """
    if not characters.is_text():
        return None
    skipped = _leading_lines(characters, skip) if skip else []
    sample = SampledLines.of(replace(characters, start=characters.offset_of(b"".join(skipped))))
    dialect = find_dialect(sample, mark) if skip is None else _block_dialect(sample, mark)
    if dialect is None:
        return None
    if skip is None:
        first = first_row(dialect, sample.head)
    else:
        first = next((number for number, line in enumerate(sample.head) if dialect.is_row(line)), None)
    if first is None:
        return None
    header = Header(skipped + sample.head[:first], dialect, has_rows=bool(skip))
    rows = [dialect.cells(line) for line in sample.head[first : first + _LOOKED_AT]]
    later = [dialect.cells(line) for line in spread(sample.head[first:] + sample.middle)]
    columns = [_column(dialect, number, title, rows, later) for number, title in enumerate(header.titles)]
    if not any(column.role == Role.LEAD for column in columns) and not header.title_lines:
        last = max(number for number, kind in enumerate(dialect.kinds) if kind == CellKind.NUMBER)
        columns[last] = Column(Role.LEAD)  # a slope, unless there is a title to say otherwise
    counted = re.match(r"\d{1,15}", header.value(f"{GE_TITLE}|samples per channel"))
    described = _with_named_leads(columns, header)
    rates, stated_rows = header_rates(header.lines)[0], int(counted[0]) if counted else None
    return Table(characters, dialect, header, rows, described, rates, stated_rows, later)


def has_lists_in_cells(table: Table) -> bool:
    """Tell whether cells hold whole waveforms, as in a database's export or a message of HL7."""
    rows = table.rows
    if table.dialect.separator == WHITE_SPACE:  # the spaces in "[1, 2, 3]" have been taken for separators
        rows = [re.split(rb'[,;]["\[]', b" ".join(row[:256]), maxsplit=1)[1:] or row for row in rows]
    lists = sum(any(len(cell) > 128 and _LIST.search(cell[:4096]) for cell in row) for row in rows)
    return 10 * lists >= len(table.rows)


def values_in(dialect: Dialect, rows: Cells, column: int) -> Floats:
    cells = (row[column] for row in rows if column < len(row))
    values = np.array([dialect.value_of(cell) for cell in cells if dialect.kind_of(cell) == CellKind.NUMBER])
    usable: Floats = values[np.abs(values) < 1e100]
    return usable


def _column(dialect: Dialect, number: int, title: Title, rows: Cells, later: Cells) -> Column:
    kind, (name, units) = dialect.kinds[number], title
    if kind == CellKind.STAMP:
        cells = (row[number] for row in rows if number < len(row))
        stamp = next((cell for cell in cells if dialect.kind_of(cell) == CellKind.STAMP), b"")
        mark = b"," if re.search(rb":\d\d,\d", stamp) else b"."
        parts = len(re.findall(rb"\d+(?:[%s]\d+)?" % mark, stamp))
        return Column(Role.CLOCK if parts else Role.TEXT, name, stamp_parts=parts, stamp_mark=mark)
    is_blank = kind != CellKind.NUMBER and b"nan" not in b"".join(rows[0][number : number + 1]).lower()
    if kind == CellKind.WORD or (is_blank and not units and name not in TWELVE_LEADS):
        return Column(Role.TEXT, name)
    is_plain_lead = name in TWELVE_LEADS or voltage_unit(units) or (number >= _CLOCKS_AMONG and not name)
    values = (values_in(dialect, each, number) for each in (rows, later))
    role = Role.LEAD if is_plain_lead else _role(title, number, *values)
    return Column(role, name, units, is_voltage=not NO_VOLTAGE.search(name))


def _role(title: Title, number: int, values: Floats, later: Floats) -> Role:
    """Tell a lead from a clock or a counter.

    A title alone does not make a counter, since "samples" can be a lead's; nor does a rising start.
    """
    steps = np.diff(values)
    keeps_rising = _mostly(np.diff(later) >= 0) and _mostly(steps >= 0)
    counts = len(steps) > _FEW_ROWS and _mostly(steps == 1)  # perhaps up to a limit, and then from 0 again
    is_in_seconds = title.units in SECONDS and not NO_VOLTAGE.search(title.name)
    if (_CLOCK.search(title.name) or is_in_seconds) and _mostly(steps >= 0):
        return Role.CLOCK
    if _COUNTER.search(title.name) and (counts or (keeps_rising and (steps > 0).any())):
        return Role.OTHER_NUMBERS
    if _ECG.search(title.name) or len(steps) < (_FEW_ROWS if number else 2):
        return Role.LEAD
    small, large = np.percentile(steps, (10, 90))
    if counts or (keeps_rising and steps.min() > 0 and large <= _UNEVENNESS * small):
        is_small_and_whole = (values == np.rint(values)).all() and values[0] < 1e9
        return Role.OTHER_NUMBERS if is_small_and_whole else Role.CLOCK
    return Role.LEAD


def _mostly(holds: Mask) -> bool:
    return bool(10 * holds.sum() >= 9 * len(holds))


def _with_named_leads(columns: Sequence[Column], header: Header) -> tuple[Column, ...]:
    """Take names and units from the lines above: a list of labels, one a channel, or GE's fixed order."""
    leads = [number for number, column in enumerate(columns) if column.role == Role.LEAD]
    names: Sequence[str] = header.values("labels?|leads?|channel names?")
    if len(names) == 1 < len(leads):
        names = re.split(r"\s*[,;\t]\s*" if re.search("[,;\t]", names[0]) else r"\s+", names[0])
    is_ge = bool(header.value(GE_TITLE))
    names = TWELVE_LEADS if is_ge else names
    named = dict(zip(leads, names, strict=True)) if len(names) == len(leads) else {}
    units = known_units(header.value("units?|einheit"))
    described = list(columns)
    for number in leads:
        column = columns[number]
        described[number] = replace(
            column,
            name=column.name or bare_name(named.get(number, "")),
            units=column.units or (units if column.is_voltage else ""),
            usual_units="uV" if is_ge else "",
        )
    return tuple(described)
