"""Which leads and which seconds go where on the sheet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ecgz.leads import TWELVE_LEADS
from ecgz.signals.standard_leads import rhythm_leads
from ecgz.view.leads import Lead

LINE_WIDTH = 250  # millimetres: ten seconds at the usual speed

_COLUMNS = [TWELVE_LEADS[first : first + 3] for first in (0, 3, 6, 9)]


@dataclass(frozen=True)
class Panel:
    lead: Lead
    name: str
    start: float
    stop: float


@dataclass(frozen=True)
class Line:
    """Rows of panels over one stretch of time, which runs on from panel to panel."""

    start: float
    stop: float
    rows: list[list[Panel]]


def twelve_leads(leads: Sequence[Lead]) -> dict[str, Lead]:
    """Return the standard leads by their usual names, if all are there in one unit and length."""
    numbers = rhythm_leads([lead.signal for lead in leads])
    found = {name: leads[numbers[name][0]] for name in TWELVE_LEADS if name in numbers}
    is_uniform = len({(lead.units, lead.duration) for lead in found.values()}) == 1
    return found if len(found) == 12 and is_uniform else {}


def arrange(
    twelve: dict[str, Lead], strips: Sequence[Lead], start: float, stop: float, speed: float
) -> list[Line]:
    """Lay out `twelve`, if there are any, in three rows of four, and below them a row for each strip."""
    seconds = LINE_WIDTH / speed
    column = min(seconds, stop - start) / len(_COLUMNS)
    names = {lead: name for name, lead in twelve.items()}
    lines = []
    for number in range(max(1, math.ceil((stop - start) / seconds - 1e-9))):
        first = start + number * seconds
        last = min(first + seconds, stop)
        rows = [
            [
                Panel(twelve[name], name, begin, min(begin + column, last))
                for place, name in enumerate(row)
                if (begin := first + place * column) < last
            ]
            for row in zip(*_COLUMNS, strict=True)
            if twelve
        ]
        rows += [[Panel(lead, names.get(lead, lead.name), first, last)] for lead in strips]
        lines.append(Line(first, last, rows))
    return lines
