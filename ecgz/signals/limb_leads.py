"""The limb leads that a recording does not store, computed from two of I, II and III."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Samples
from ecgz.errors import InputError
from ecgz.formats.source import Source
from ecgz.leads import TWELVE_LEADS, split_lead_name
from ecgz.record import Placement, Record, Signal, Track, count_ratio
from ecgz.signals.overlay import Overlay, origin_of
from ecgz.signals.selection import (
    Leads,
    NoSuchSignalError,
    Selection,
    choose_signals,
    listed_leads,
    no_such_signal,
    only_signal,
    read_counts,
    select_range,
)
from ecgz.signals.standard_leads import LONGEST_BEAT, rhythm_leads

# Einthoven's and Goldberger's weights, doubled so that they are whole. The first pair that is stored is used.
_WEIGHTS = {
    ("I", "II"): {"III": (-2, 2), "aVR": (-1, -1), "aVL": (2, -1), "aVF": (-1, 2)},
    ("I", "III"): {"II": (2, 2), "aVR": (-2, -1), "aVL": (1, -1), "aVF": (1, 2)},
    ("II", "III"): {"I": (2, -2), "aVR": (-2, 1), "aVL": (1, -2), "aVF": (1, 1)},
}
_INVALID = -(2**31)


class _LeadSet(NamedTuple):
    """Leads that were recorded together, such as the rhythm strip or the median beats."""

    before: str
    after: str
    numbers: dict[str, int]  # of the stored signals, by standard lead

    @property
    def pair(self) -> tuple[str, str] | None:
        """The two leads that the others follow from."""
        return next((pair for pair in _WEIGHTS if self.numbers.keys() >= set(pair)), None)

    @property
    def terms(self) -> list[int]:
        return [self.numbers[lead] for lead in self.pair or ()]

    @property
    def missing(self) -> dict[str, tuple[int, int]]:
        """The leads that can be derived, with their weights."""
        derivable = _WEIGHTS[self.pair] if self.pair else {}
        return {lead: weights for lead, weights in derivable.items() if lead not in self.numbers}


def _lead_sets(record: Record) -> Iterator[_LeadSet]:
    """Yield the sets that lack a limb lead, and whose pair can be subtracted."""
    sets: dict[tuple[str, bool], _LeadSet] = {}
    for number, signal in enumerate(record.signals):
        if (name := split_lead_name(signal.name)) and name.lead in TWELVE_LEADS:
            found = sets.setdefault((name.label, name.is_modified), _LeadSet(name.before, name.after, {}))
            found.numbers.setdefault(name.lead, number)
    for found in sets.values():
        if found.missing:
            one, two = (record.signals[number] for number in found.terms)
            are_calibrated = one.microvolts_per_count and two.microvolts_per_count
            are_alike = are_calibrated or (one.gain, one.units) == (two.gain, two.units)
            if are_alike and one.fs == two.fs:
                yield found


def _scale_of(one: Signal, two: Signal) -> Signal:
    """Describe a derived lead, which has the finer scale of its pair, about a baseline of 0."""
    finer = one if count_ratio(one, two) ** 2 < 1 else two
    ends = (
        max(each.highest - each.baseline, each.baseline - each.lowest) * abs(count_ratio(each, finer))
        for each in (one, two)
    )
    reach = min(round(sum(ends)) + 1, 2**31 - 1)
    invalid = -(2**15) if reach < 2**15 else _INVALID
    return replace(
        finer, length=min(one.length, two.length), baseline=0, lowest=-reach, highest=reach, invalid=invalid
    )


class WithLimbLeads(Overlay):
    """The stored signals, and after them the limb leads that follow from a pair of them.

    Their integers are on the scale of that pair. Their tracks count halves, so physical values are exact.
    """

    def __init__(self, base: Source) -> None:
        record = base.record
        signals, tracks = list(record.signals), list(record.tracks)
        self._sets = dict(enumerate(_lead_sets(record), len(tracks)))
        self._follows: dict[int, range] = {}  # the derived signals that complete a set of twelve
        for each in self._sets.values():
            scale = _scale_of(*(signals[number] for number in each.terms))
            derived = [replace(scale, name=each.before + lead + each.after) for lead in each.missing]
            halves = (
                replace(lead, gain=2 * lead.gain, lowest=_INVALID + 1, highest=2**31 - 1, invalid=_INVALID)
                if scale.gain
                else lead
                for lead in derived
            )
            numbers = range(len(signals), len(signals) + len(derived))
            tracks.append(Track(tuple(halves), tuple(map(Placement, numbers))))
            signals += derived
            if each.pair == ("I", "II") and len(each.numbers) + len(derived) == len(TWELVE_LEADS):
                self._follows[each.numbers.get("III", each.numbers["II"])] = numbers
        super().__init__(base, Record(record.name, tuple(signals), tuple(tracks)), self._read)

    @property
    def twelve(self) -> tuple[int, ...]:
        """The stored signals, with the derived ones after lead II wherever that makes twelve leads."""
        stored = range(len(self.base.record.signals))
        return tuple(each for number in stored for each in (number, *self._follows.get(number, ())))

    def terms_of(self, number: int) -> dict[int, int] | None:
        """The numbers of a derived signal's pair, with their doubled weights; None for a stored one."""
        if number < len(self.base.record.signals):
            return None
        ((track, lead, _),) = self.record.leads_of[number]
        found = self._sets[track]
        return dict(zip(found.terms, list(found.missing.values())[lead], strict=True))

    @property
    def origin_words(self) -> str:
        """The leads that others are computed from, as "I and II"."""
        return ", ".join(dict.fromkeys(" and ".join(each.pair or ()) for each in self._sets.values()))

    def _read(self, track: int, start: int, stop: int) -> Samples:
        if (found := self._sets.get(track)) is None:
            return self.base.read(track, start, stop)
        lead, numbers = self.record.tracks[track].leads[0], found.terms
        ratios = [count_ratio(self.record.signals[number], lead) / 2 for number in numbers]
        weights = np.array(list(found.missing.values())) * ratios
        values = np.rint(weights @ read_counts(self.base, numbers, start, stop).T)
        if (np.abs(values) >= 2**31).any():
            raise InputError(f"{self.label}: its limb leads are too wide to give the others in 32 bits")
        samples: Samples = np.nan_to_num(values, nan=lead.invalid or _INVALID).astype(np.int32)
        return samples


def is_standard(leads: Sequence[str | int] | None) -> bool:
    return leads is not None and [str(lead).casefold() for lead in leads] == ["standard"]


def _require_rhythm(source: Source, signals: Sequence[Signal]) -> None:
    if signals and (seconds := max(signal.length / signal.fs for signal in signals)) <= LONGEST_BEAT:
        raise NoSuchSignalError(
            f"{source.label}: has no rhythm: its leads last {seconds:g} s, as median beats do;"
            " a list of their names gives them"
        )


def _standard_leads(source: Source, allow_missing: bool) -> tuple[Source, tuple[int | None, ...]]:
    extended = WithLimbLeads(source)
    found = rhythm_leads(extended.record.signals)
    if origin_of(source).format == "dicom":  # whose median beats have bare names if nothing precedes them
        _require_rhythm(source, [extended.record.signals[numbers[0]] for numbers in found.values()])
    missing = [lead for lead in TWELVE_LEADS if lead not in found]
    if missing and not (allow_missing and len(missing) < len(TWELVE_LEADS)):
        raise no_such_signal(source, f"rhythm of lead {', '.join(missing)}")
    numbers = tuple(
        only_signal(source, lead, found[lead]) if lead in found else None for lead in TWELVE_LEADS
    )
    return extended if max(n or 0 for n in numbers) >= len(source.record.signals) else source, numbers


def find_leads(
    source: Source, leads: Leads, *, allow_missing: bool = False
) -> tuple[Source, tuple[int | None, ...]]:
    """Number stored or derived leads, or the "standard" twelve, and return the source that has them too.

    With `allow_missing`, a lead that is not there is None, unless all are.
    """
    if leads is None:
        return source, choose_signals(source, None)
    listed = listed_leads(leads)
    with suppress(NoSuchSignalError):
        return source, choose_signals(source, listed)
    if is_standard(listed):
        return _standard_leads(source, allow_missing)
    extended, numbers, failures = WithLimbLeads(source), list[int | None](), []
    for lead in listed:
        is_name = isinstance(lead, str) and not lead.isdecimal()  # only stored signals have numbers
        try:
            numbers += choose_signals(extended if is_name else source, [lead])
        except NoSuchSignalError as exc:
            numbers.append(None)
            failures.append(exc)
    if failures and not (allow_missing and len(failures) < len(listed)):
        raise failures[0]
    return extended, tuple(numbers)


def select_leads(
    source: Source,
    start: float | None = None,
    stop: float | None = None,
    leads: Leads = None,
    *,
    twelve: bool = False,
) -> tuple[Source, Selection]:
    """Make a selection that may name derived leads, and return it after the source that it numbers.

    With `twelve` and no `leads`, the eight stored leads of a resting ECG become twelve.
    """
    if leads is None and twelve and not source.descriptor:  # an array keeps its columns
        extended = WithLimbLeads(source)
        if len(extended.twelve) > len(source.record.signals):
            return extended, select_range(extended, extended.twelve, start, stop)
    source, numbers = find_leads(source, leads)
    return source, select_range(source, tuple(n for n in numbers if n is not None), start, stop)
