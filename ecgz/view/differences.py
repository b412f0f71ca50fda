"""The error of one input against another, and where it is largest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgz.view.leads import Lead, Trace, traces_of

_VALUES_AT_A_TIME = 1 << 20
_ROUNDING = 1e-6  # of a count: what a change of units leaves between equal values


@dataclass(frozen=True)
class Worst:
    lead: Lead
    time: float
    error: float  # in the lead's units


def partners(leads: Sequence[Lead], others: Sequence[Lead]) -> dict[Lead, Lead]:
    """Leads of one name belong together, in their order. If no name matches, all go by position."""
    waiting: dict[str, list[Lead]] = {}
    for other in others:
        waiting.setdefault(other.name.casefold(), []).append(other)
    named = {lead: queue.pop(0) for lead in leads if (queue := waiting.get(lead.name.casefold()))}
    pairs = named or dict(zip(leads, others, strict=False))
    return {lead: other for lead, other in pairs.items() if lead.units == other.units}


def error_between(lead: Lead, trace: Trace, other: Trace) -> Trace | None:
    """The other less the first, where both have samples. There is none between different rates."""
    if trace.fs != other.fs:
        return None
    count = min(len(trace.values), len(other.values))
    errors = other.values[:count] - trace.values[:count]
    errors[abs(errors) < _ROUNDING * abs(lead.per_count)] = 0
    return Trace(trace.first, trace.fs, errors)


def find_worst(pairs: dict[Lead, Lead], start: float = 0, stop: float = math.inf) -> Worst | None:
    """The largest error in any voltage, or in any signal if none is one. None if no error is above 0."""
    leads = [lead for lead, other in pairs.items() if lead.signal.fs == other.signal.fs]
    leads = [lead for lead in leads if lead.in_millivolts] or leads
    if not leads:
        return None
    stop = min(stop, max(lead.duration for lead in leads))
    step = _VALUES_AT_A_TIME / sum(lead.signal.fs for lead in leads)
    worst, largest = None, 0.0
    while start < stop:
        traces = traces_of([*leads, *(pairs[lead] for lead in leads)], start, min(start + step, stop))
        for lead, trace, other in zip(leads, traces, traces[len(leads) :], strict=False):
            errors = error_between(lead, trace, other)
            if errors and np.fmax.reduce(sizes := abs(errors.values), initial=0) > largest * (1 + 1e-9):
                place = int(np.nanargmax(sizes))
                worst = Worst(lead, (errors.first + place) / errors.fs, float(errors.values[place]))
                largest = abs(worst.error)
        start += step
    return worst
