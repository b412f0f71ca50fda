"""Which leads and which seconds go where on the sheet."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ecgz.view.leads import Lead

LINE_WIDTH = 250  # millimetres: ten seconds at the usual speed

_COLUMNS = (("I", "II", "III"), ("aVR", "aVL", "aVF"), ("V1", "V2", "V3"), ("V4", "V5", "V6"))
_STANDARD = {name.lower(): name for column in _COLUMNS for name in column}
_STANDARD |= {"di": "I", "dii": "II", "diii": "III", "d1": "I", "d2": "II", "d3": "III"}
_FILLER = re.compile(r"\(.*\)|\b(?:ecg|ekg|mdc|lead)\b|\s")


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
    found: dict[str, Lead] = {}
    for lead in leads:
        plain = _FILLER.sub("", re.sub("[_-]", " ", lead.name.lower()))
        if plain in _STANDARD:
            found.setdefault(_STANDARD[plain], lead)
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
