"""Chooses a table's sampling rate: the user's, its header's or its time column's."""

import math

from ecgz.caveats import Caveat
from ecgz.errors import OptionError
from ecgz.formats.agreement import RATE_TOLERANCE
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.entry import Request
from ecgz.formats.text.stated_rate import header_rates
from ecgz.formats.text.table import Table
from ecgz.formats.text.timing import Rate

_REMEDY = "give it as --fs, or fs= in Python"


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=RATE_TOLERANCE)


def chosen_rate(table: Table, request: Request, timed: Rate | str) -> tuple[float, list[Caveat]]:
    """Return the rate and its caveats. `timed` is the time column's rate, or why there is none."""
    if request.is_legacy and request.stored and request.stored[0].signals:
        return request.stored[0].signals[0].fs, []
    clock = timed if isinstance(timed, Rate) else None
    jumps = [Caveat.note(clock.remark)] if clock and clock.jumps else []
    if given := ArrayOptions.of(request.options).fs:
        return float(given), _overruled(table, request, given, clock) or jumps
    if table.rates:
        fs, caveats = _of_header(table, request, clock)
        return fs, caveats or jumps
    if clock:
        return clock.fs, [Caveat.note(clock.remark)] if clock.remark else []
    raise OptionError(f"{table.label}: the sampling rate is not known, as {timed}; {_REMEDY}")


def _overruled(table: Table, request: Request, given: float, clock: Rate | None) -> list[Caveat]:
    if table.rates and not any(_agree(given, fs) for fs in table.rates):
        own, origin, is_certain = table.rates[0], "header", True
    elif clock and not _agree(given, clock.fs):
        own, origin, is_certain = clock.fs, "time column", clock.is_certain and not table.rates
    else:
        return []
    if request.shares_options and is_certain and "columns" not in request.options:
        raise OptionError(
            f"{table.label}: --fs {given:g} disagrees with the {own:g} Hz of its {origin};"
            " to overrule that, encode the file by itself"
        )
    return [Caveat.note(f"is read at {given:g} Hz, though its {origin} gives {own:g} Hz")]


def _of_header(table: Table, request: Request, clock: Rate | None) -> tuple[float, list[Caveat]]:
    if confirmed := [fs for fs in table.rates if clock and _agree(fs, clock.fs)]:
        return confirmed[0], []
    fs = table.rates[0]
    if not (request.is_legacy or all(_agree(fs, other) for other in table.rates)):
        rates = " and ".join(f"{each:g}" for each in table.rates[:4])
        raise OptionError(
            f"{table.label}: the sampling rate is not known, as it states {rates} Hz; {_REMEDY}"
        )
    if clock:
        return fs, [
            Caveat.doubt(f"is read at {fs:g} Hz, though its time column gives {clock.fs:g} Hz; give --fs")
        ]
    if header_rates(table.header.lines)[1] and any(table.columns[lead].is_voltage for lead in table.leads):
        return fs, [Caveat.doubt(f"its header's {fs:g} Hz may not be the rate of these samples; give --fs")]
    return fs, []
