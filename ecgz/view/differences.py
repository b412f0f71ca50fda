"""The error of one input against another, and where it is largest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgz.api.comparing import pair_signals
from ecgz.errors import InputError
from ecgz.view.leads import Lead, Trace, traces_of
from ecgz.view.wording import amount, clock

_VALUES_AT_A_TIME = 1 << 20
_ROUNDING = 1e-6  # of a count: what a change of units leaves between equal values


@dataclass(frozen=True)
class Worst:
    lead: Lead
    time: float
    error: float  # in the lead's units


def partners(leads: Sequence[Lead], others: Sequence[Lead]) -> dict[Lead, Lead]:
    """Pair the leads of two inputs as `compare` does, keeping the pairs that are in the same units."""
    source, other = leads[0].source, others[0].source
    pairs = [(leads[pair.numbers[0]], others[pair.numbers[1]]) for pair in pair_signals(source, other)]
    if alike := {ours: theirs for ours, theirs in pairs if ours.units.casefold() == theirs.units.casefold()}:
        return alike
    raise InputError(
        f"{other.label}: is in {pairs[0][1].units}, against {pairs[0][0].units} in {source.label}"
    )


def error_between(lead: Lead, trace: Trace, other: Trace) -> Trace:
    """Return `other` minus `trace`, where both have samples."""
    first = max(trace.first, other.first)
    ours, theirs = trace.values[first - trace.first :], other.values[first - other.first :]
    errors = theirs[: len(ours)] - ours[: len(theirs)]
    errors[abs(errors) < _ROUNDING * abs(lead.per_count)] = 0
    return Trace(first, trace.fs, errors)


def describe(worst: Worst | None) -> str:
    if worst is None:
        return "The inputs are equal wherever both have samples."
    size = amount(abs(worst.error), worst.lead.units)
    return f"Largest error: {size} in {worst.lead.name} at {clock(worst.time)}."


def find_worst(pairs: dict[Lead, Lead], start: float = 0, stop: float = math.inf) -> Worst | None:
    """Find the largest error in any voltage, or in any signal if none is one. Return None if all are 0."""
    leads = [lead for lead in pairs if lead.in_millivolts] or list(pairs)
    if not leads:
        return None
    stop = min(stop, max(lead.duration for lead in leads))
    step = _VALUES_AT_A_TIME / sum(lead.signal.fs for lead in leads)
    worst, largest = None, 0.0
    while start < stop:
        traces = traces_of([*leads, *(pairs[lead] for lead in leads)], start, min(start + step, stop))
        for lead, trace, other in zip(leads, traces, traces[len(leads) :], strict=False):
            errors = error_between(lead, trace, other)
            if np.fmax.reduce(sizes := abs(errors.values), initial=0) > largest * (1 + 1e-9):
                place = int(np.nanargmax(sizes))
                worst = Worst(lead, (errors.first + place) / errors.fs, float(errors.values[place]))
                largest = abs(worst.error)
        start += step
    return worst
