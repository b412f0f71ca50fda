"""Which of a record's signals are the twelve standard leads of its rhythm."""

from collections.abc import Sequence
from typing import NamedTuple

from ecgz.leads import TWELVE_LEADS, LeadName, split_lead_name
from ecgz.record import Signal

LONGEST_BEAT = 2.0  # seconds


class _Candidate(NamedTuple):
    number: int
    name: LeadName
    seconds: float


def _candidates(signals: Sequence[Signal]) -> list[_Candidate]:
    found = [
        _Candidate(number, name, signal.length / signal.fs)
        for number, signal in enumerate(signals)
        if (name := split_lead_name(signal.name)) and not (name.is_beat or name.is_modified)
    ]
    # A file that has its median beats first may give them the bare names.
    return [each for each in found if each.seconds > LONGEST_BEAT] or found


def rhythm_leads(signals: Sequence[Signal]) -> dict[str, list[int]]:
    """Map each standard lead to its signal's number, or to several if nothing tells them apart.

    Where a record has a lead twice, all come from one labelled set: the fullest, then the longest, then
    the one with no label.
    """
    candidates = _candidates(signals)
    has_repeats = len({each.name.lead for each in candidates}) < len(candidates)
    sets: dict[str, list[_Candidate]] = {}
    for each in candidates:
        sets.setdefault(each.name.label if has_repeats else "", []).append(each)
    merits = {
        label: (
            len({each.name.lead for each in members} & set(TWELVE_LEADS)),
            max(each.seconds for each in members),
            not label,
        )
        for label, members in sets.items()
    }
    best = max(merits.values(), default=None)
    chosen = [each for label, members in sets.items() if merits[label] == best for each in members]
    leads: dict[str, list[int]] = {}
    for each in chosen:
        leads.setdefault(each.name.lead, []).append(each.number)
    return leads
