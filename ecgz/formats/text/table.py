"""A table as its first lines describe it: what each column is, and what the header states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import TypeAlias

import numpy as np

from ecgz.arrays import Floats, Mask
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.dialect import CellKind, Dialect, SampledLines, find_dialect, first_row, spread
from ecgz.formats.text.header import SECONDS, Header, Title, known_units, lead_name
from ecgz.leads import TWELVE_LEADS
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
_NO_VOLTAGE = re.compile(
    r"label|mark|event|annot|class|target|beat|peak|trigger|flag|status|quality|valid|lead.?off|heart|pulse|bpm"
    r"|acc|gyr|magn|resp|temp|spo2|ppg|pleth|press|batt|subject|patient"
    r"|(^|[ _])(hr|rr|ibi|id|abp|age|sex)($|[ _])",
    re.IGNORECASE,
)
_ECG = re.compile("e[ck]g|lead", re.IGNORECASE)
_GE_TITLE = "rhythm signal"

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
    fs: float | None
    stated_rows: int | None = None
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
    def row_estimate(self) -> float:
        size = max(len(self.characters.in_file(b",".join(row))) + 1 for row in self.rows)
        return (self.characters.data.size - self.offset) / size

    def having(self, role: Role) -> list[int]:
        return [number for number, column in enumerate(self.columns) if column.role == role]


def find_table(characters: Characters, mark: bytes | None = None) -> Table | None:
    if not characters.is_text():
        return None
    sample = SampledLines.of(characters)
    dialect = find_dialect(sample, mark)
    first = first_row(dialect, sample.head) if dialect else None
    if dialect is None or first is None:
        return None
    header = Header(sample.head[:first], dialect)
    rows = [dialect.cells(line) for line in sample.head[first : first + _LOOKED_AT]]
    later = [dialect.cells(line) for line in spread(sample.head[first:] + sample.middle)]
    columns = [_column(dialect, number, title, rows, later) for number, title in enumerate(header.titles)]
    if not any(column.role == Role.LEAD for column in columns) and not header.title_lines:
        last = max(number for number, kind in enumerate(dialect.kinds) if kind == CellKind.NUMBER)
        columns[last] = Column(Role.LEAD)  # a slope, unless there is a title to say otherwise
    counted = re.match(r"\d{1,15}", header.value(f"{_GE_TITLE}|samples per channel"))
    described = _with_named_leads(columns, header)
    return Table(
        characters, dialect, header, rows, described, header.fs, int(counted[0]) if counted else None
    )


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
    return Column(role, name, units, is_voltage=not _NO_VOLTAGE.search(name))


def _role(title: Title, number: int, values: Floats, later: Floats) -> Role:
    """Tell a lead from a clock or a counter.

    A title alone does not make a counter, since "samples" can be a lead's; nor does a rising start.
    """
    steps = np.diff(values)
    keeps_rising = _mostly(np.diff(later) >= 0) and _mostly(steps >= 0)
    counts = len(steps) > _FEW_ROWS and _mostly(steps == 1)  # perhaps up to a limit, and then from 0 again
    is_in_seconds = title.units in SECONDS and not _NO_VOLTAGE.search(title.name)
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
    is_ge = bool(header.value(_GE_TITLE))
    names = TWELVE_LEADS if is_ge else names
    named = dict(zip(leads, names, strict=True)) if len(names) == len(leads) else {}
    units = known_units(header.value("units?|einheit"))
    described = list(columns)
    for number in leads:
        column = columns[number]
        described[number] = replace(
            column,
            name=column.name or lead_name(named.get(number, "")),
            units=column.units or (units if column.is_voltage else ""),
            usual_units="uV" if is_ge else "",
        )
    return tuple(described)
