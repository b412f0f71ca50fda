"""Tells a table that holds an ECG from a list of labels, a table of features or prose."""

import re

import numpy as np

from ecgz.arrays import Floats
from ecgz.formats.data import Data
from ecgz.formats.plausibility import FASTEST, SLOWEST, has_spikes
from ecgz.formats.text.cells import split_cells
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.dialect import CellKind, SampledLines, spread
from ecgz.formats.text.header import SECONDS
from ecgz.formats.text.table import MOST_LEADS, Column, Role, Table, find_table, has_lists_in_cells, values_in
from ecgz.kernels.decimal import parse_numbers
from ecgz.leads import is_lead_word
from ecgz.record import voltage_unit

_LEAST_ROWS = 100
_LEAST_UNNAMED_SAMPLES = 500
_LEAST_LEVELS = 12
_LEAST_CORRELATION = 0.6  # between neighbouring samples
_LEAST_SPIKELESS_CORRELATION = 0.95  # as in ventricular flutter
_LEAST_FALLS = 0.15  # of the steps, and as many rises
_LOOKED_AT = 1 << 16  # bytes for each column
_STRUCTURED = re.compile(rb"\s*(?:[<{]|\[(?!\d+:)\s*[\[{\"\d-])")  # XML or JSON, but not a time in brackets
_ECG = re.compile(r"e[ck]g[ _]?\d*", re.IGNORECASE)


def _table(data: Data) -> Table | None:
    """Return the file's table, if most of its lines are rows of it."""
    characters = Characters.of(data)
    table = None if _STRUCTURED.match(characters.head(1024)) else find_table(characters)
    if table is None:
        return None
    dialect, lines = table.dialect, spread(SampledLines.of(characters).lines[-len(table.rows) :])
    has_structure = dialect.separator or table.header.title_lines
    is_prose = not has_structure and 2 * dialect.kinds.count(CellKind.WORD) >= len(dialect.kinds)
    return None if is_prose or 2 * sum(map(dialect.is_row, lines)) < len(lines) else table


def is_table(_start: bytes, data: Data) -> bool:
    return _table(data) is not None


def holds_waveform(_start: bytes, data: Data) -> bool:
    """Tell whether a table is long, and either is timed like an ECG or has a lead that is shaped like one."""
    table = _table(data)
    if table is None or has_lists_in_cells(table):
        return False
    if len(table.columns) > MOST_LEADS >= table.row_estimate:
        return _is_waveform(
            values_in(table.dialect, [[cell] for cell in table.rows[0][:-1]], 0), is_named=False
        )
    leads = [number for number in table.leads if _may_be_ecg(table.columns[number])][:MOST_LEADS]
    if not leads or table.row_estimate < _LEAST_ROWS or _has_many_days(table):
        return False
    return _is_timed(table) or any(_has_waveform(table, leads, share) for share in (0, 0.5))


def _may_be_ecg(column: Column) -> bool:
    return bool(voltage_unit(column.units)) if column.units else column.is_voltage


def _has_many_days(table: Table) -> bool:
    """Tell whether the first rows have several dates, as a list of patients does."""
    for number in table.having(Role.CLOCK):
        cells = (row[number] for row in table.rows if number < len(row))
        if len({date[0] for cell in cells if (date := re.search(rb"\d+[-./]\d+[-./]\d+", cell))}) > 2:
            return True
    return False


def _is_timed(table: Table) -> bool:
    if table.rates or table.stated_rows:
        return any(SLOWEST <= fs <= FASTEST for fs in table.rates or [SLOWEST])
    for number in table.having(Role.CLOCK):
        times, units = values_in(table.dialect, table.rows, number), table.columns[number].units
        duration = (times[-1] - times[0]) * SECONDS.get(units, 1) if len(times) > 1 else 0
        if duration > 0 and SLOWEST * duration <= len(times) - 1 <= FASTEST * duration:
            return True
    return False


def _has_waveform(table: Table, leads: list[int], share: float) -> bool:
    """Look for a waveform after this share of the table, since a recording can begin with a flat line."""
    offset = table.offset + int((table.characters.data.size - table.offset) * share) // 4 * 4
    text = table.characters.read(offset, _LOOKED_AT * min(len(table.columns), 16))
    cells = split_cells(text, table.dialect.separator)
    for number in leads:
        numbers = parse_numbers(text, *cells.column(number), table.dialect.mark[0]).chosen(slice(1, -1))
        column = table.columns[number]
        is_named = bool(column.units or is_lead_word(column.name) or _ECG.fullmatch(column.name))
        if _is_waveform(numbers.values[numbers.are_readings], is_named=is_named):
            return True
    return False


def _is_waveform(values: Floats, *, is_named: bool) -> bool:
    if len(values) < (_LEAST_ROWS // 2 if is_named else _LEAST_UNNAMED_SAMPLES):
        return False
    if len(np.unique(values)) < _LEAST_LEVELS:
        return False
    values = values / np.abs(values).max()
    steps = np.diff(values)
    power, falls = np.mean(steps**2), (steps < 0).sum() / max(1, np.count_nonzero(steps))
    correlation = 1 - power / (2 * np.var(values))
    least = _LEAST_CORRELATION if is_named or has_spikes(values) else _LEAST_SPIKELESS_CORRELATION
    return bool(_LEAST_FALLS < falls < 1 - _LEAST_FALLS and correlation >= least)
