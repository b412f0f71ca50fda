"""Questions the first reading of a table's columns: which are leads, and their names and units."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgz.formats.plausibility import mostly_rises
from ecgz.formats.text.header import Header, known_units, parse_title
from ecgz.formats.text.table import MOST_LEADS, Column, Role, Table, values_in
from ecgz.leads import TWELVE_LEADS, bare_name, is_ecg_lead
from ecgz.record import voltage_unit

_LEAST_RISES = 12  # among the sampled rows
_LEAST_TIME = 1e9  # a larger whole number is a time, and no counter


def with_reviewed_columns(table: Table) -> Table:
    if len(table.columns) > MOST_LEADS:
        return table
    columns = [_with_role(table, number) for number in range(len(table.columns))]
    if all(column.role != Role.LEAD for column in columns):
        columns = list(table.columns)
    leads = [number for number, column in enumerate(columns) if column.role == Role.LEAD]
    has_bare_lead = any(_names_a_lead(columns[number]) for number in leads)
    listed = _lone_title(table) or _listed_channels(table.header, len(leads))
    for number, (name, units) in zip(leads, listed, strict=True):
        column = columns[number]
        if bare_name(column.units) in TWELVE_LEADS or (column.units == "V" and has_bare_lead):
            column = replace(column, name=bare_name(column.units), units="")  # as in "ECG (II)" or "ECG_V"
        is_numbered = re.fullmatch(r"(?:CH\d+)?", column.name)
        name = bare_name(name) if name and is_numbered else column.name
        columns[number] = replace(column, name=name, units=column.units or units)
    return replace(table, columns=tuple(columns))


def _names_a_lead(column: Column) -> bool:
    """Tell whether a title is a standard lead with no unit, so that the V of another is a lead too."""
    return bare_name(column.units) in TWELVE_LEADS or (column.name in TWELVE_LEADS and not column.units)


def _with_role(table: Table, number: int) -> Column:
    """Take a column that only rises or falls for a time or a counter, whatever its title."""
    column = table.columns[number]
    if column.role != Role.LEAD or voltage_unit(table.header.titles[number].units):
        return column
    first, later = (values_in(table.dialect, rows, number) for rows in (table.rows, table.later))
    if not any(
        mostly_rises(sign * later, _LEAST_RISES) and np.all(sign * np.diff(first) >= 0) for sign in (1, -1)
    ):
        return column
    is_counter = (later == np.rint(later)).all() and later[0] < _LEAST_TIME
    return Column(Role.OTHER_NUMBERS if is_counter else Role.CLOCK, column.name)


def _lone_title(table: Table) -> list[tuple[str, str]]:
    """Return the title of a lone lead, which the first reading misses if rows end with a separator."""
    header, others = table.header, {column.role for column in table.columns[1:]}
    if (
        header.title_lines
        or not header.lines
        or others != {Role.TEXT}
        or re.search("[:=,;]", header.lines[-1])
    ):
        return []
    title = parse_title(header.lines[-1])
    return [title] if table.leads == [0] and (voltage_unit(title.units) or is_ecg_lead(title.name)) else []


def _listed_channels(header: Header, count: int) -> list[tuple[str, str]]:
    """Return each lead's name and unit, where the header lists them as LabChart and AcqKnowledge do."""
    for place, line in enumerate(header.lines):
        pairs = header.lines[place + 1 :]
        if re.fullmatch(rf"{count} channels?", line) and len(pairs) == 2 * count:
            return [*zip(pairs[::2], map(_unit, pairs[1::2]), strict=True)]
    names = _for_each(header.value("channel ?titles?"), count)
    units = _for_each(header.value("units?|unit ?names?"), count)
    ranges = _for_each(header.value("range") if any(names) else "", count)
    return [
        (name, _unit(unit) or parse_title(extent).units)
        for name, unit, extent in zip(names, units, ranges, strict=True)
    ]


def _for_each(text: str, count: int) -> Sequence[str]:
    values = re.split(r"\s*\t\s*" if "\t" in text else r"\s*[,;]\s*", text) if count > 1 else [text]
    return values if len(values) == count else [""] * count


def _unit(text: str) -> str:
    return known_units(text) or (
        text if re.fullmatch(r"mm ?Hg|%|kPa|bpm|cmH2O|g|°C", text, re.IGNORECASE) else ""
    )
