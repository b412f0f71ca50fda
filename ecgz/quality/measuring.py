"""Tallies a record's signals, and the errors of decoded samples, a span at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Samples
from ecgz.kernels.tally import sum_errors, sum_samples, sum_squares
from ecgz.quality.metrics import Tally, count_ratio, second_starts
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


def _tally(samples: Samples, shown: Shown, with_spread: bool = True) -> Tally:
    part, lead, ratio = np.ascontiguousarray(samples[shown.row, shown.part]), shown.lead, shown.ratio
    count, least, greatest, total = sum_samples(part, lead.invalid)
    if not count:
        return Tally()
    spread = sum_squares(part, lead.invalid, total / count) if with_spread else (greatest - least) ** 2
    lowest, highest = sorted((value - lead.baseline) * ratio for value in (least, greatest))
    return Tally(count, (total / count - lead.baseline) * ratio, spread * ratio**2, lowest, highest)


def tally_signals(record: Record, stretch: Stretch, samples: Samples) -> Tallies:
    return [(shown.number, _tally(samples, shown)) for shown in shown_leads(record, stretch)]


def tally_extremes(record: Record, stretch: Stretch, samples: Samples) -> Tallies:
    """Enough to tell which measures of an exact copy are defined, for less work."""
    return [(shown.number, _tally(samples, shown, False)) for shown in shown_leads(record, stretch)]


def tally_errors(record: Record, stretch: Stretch, samples: Samples, decoded: Samples) -> Tallies:
    tallies = []
    for shown in shown_leads(record, stretch):
        tally, fs = _tally(samples, shown), record.signals[shown.number].fs
        source, result = (np.ascontiguousarray(each[shown.row, shown.part]) for each in (samples, decoded))
        starts = second_starts(shown.first, len(source), fs)
        squares, counts, largest = sum_errors(source, result, shown.lead.invalid, starts)
        tally.note_seconds(np.floor((shown.first + starts) / fs), squares * shown.ratio**2, counts)
        tally.max_error = largest * abs(shown.ratio)
        tallies.append((shown.number, tally))
    return tallies


def merge_into(totals: list[Tally], tallies: Iterable[tuple[int, Tally]]) -> None:
    for number, tally in tallies:
        totals[number].merge(tally)
