"""Tallies a record's signals, and the errors of decoded samples, a span at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.quality.metrics import Tally, count_ratio
from ecgz.record import Record, Signal
from ecgz.spans import Stretch

Tallies = list[tuple[int, Tally]]  # with the number of the signal


@dataclass(frozen=True)
class Shown:
    """The part of a span's lead that lies in a signal; skew pushes some samples outside."""

    row: int
    part: slice
    lead: Signal
    number: int  # of the signal
    first: int  # the signal's sample at which the part starts
    ratio: float


def shown_leads(record: Record, stretch: Stretch) -> Iterator[Shown]:
    for row, (lead, place) in enumerate(zip(stretch.track.leads, stretch.track.placements, strict=True)):
        if place is None:
            continue
        signal, origin = record.signals[place.signal], place.start + stretch.start
        shown = record.shown[place.signal][stretch.lane.track, stretch.lane.first_lead + row]
        first, stop = max(shown.start, origin), min(shown.stop, place.start + stretch.stop)
        if first < stop:
            part = slice(first - origin, stop - origin)
            yield Shown(row, part, lead, place.signal, first, count_ratio(lead, signal))


def valid_mask(samples: Samples, lead: Signal) -> Mask | None:
    """None if all samples are valid."""
    if lead.invalid is None:
        return None
    valid: Mask = samples != lead.invalid
    return None if valid.all() else valid


def _tally(samples: Samples, shown: Shown) -> Tally:
    values = np.subtract(samples, shown.lead.baseline, dtype=np.float64)
    return Tally.of(values if shown.ratio == 1 else values * shown.ratio)


def _valid_samples(samples: Samples, shown: Shown) -> Samples:
    part = samples[shown.row, shown.part]
    valid = valid_mask(part, shown.lead)
    return part if valid is None else part[valid]


def tally_signals(record: Record, stretch: Stretch, samples: Samples) -> Tallies:
    return [(s.number, _tally(_valid_samples(samples, s), s)) for s in shown_leads(record, stretch)]


def tally_extremes(record: Record, stretch: Stretch, samples: Samples) -> Tallies:
    """Enough to tell which measures of an exact copy are defined, for far less work."""
    tallies = []
    for shown in shown_leads(record, stretch):
        part = samples[shown.row, shown.part]
        extremes = [int(part.min()), int(part.max())]
        if shown.lead.invalid in extremes:
            part = _valid_samples(samples, shown)
            extremes = [int(part.min()), int(part.max())] if len(part) else []
        values = [(value - shown.lead.baseline) * shown.ratio for value in extremes]
        tallies.append((shown.number, Tally.of(np.array(values, np.float64))))
    return tallies


def tally_errors(record: Record, stretch: Stretch, samples: Samples, decoded: Samples) -> Tallies:
    tallies = []
    for shown in shown_leads(record, stretch):
        source = samples[shown.row, shown.part]
        valid = valid_mask(source, shown.lead)
        tally = _tally(source if valid is None else source[valid], shown)
        errors = np.subtract(decoded[shown.row, shown.part], source, dtype=np.float64)
        if shown.ratio != 1:
            errors *= shown.ratio
        tally.note_errors(errors)
        tally.note_seconds(errors, valid, shown.first, record.signals[shown.number].fs)
        tallies.append((shown.number, tally))
    return tallies


def merge_into(totals: list[Tally], tallies: Iterable[tuple[int, Tally]]) -> None:
    for number, tally in tallies:
        totals[number].merge(tally)
