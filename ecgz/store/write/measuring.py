"""Accumulates sums over a record's signals, and the errors of decoded samples, a span at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.kernels.analysis.sums import sum_errors, sum_samples, sum_squares
from ecgz.quality.metrics import Accumulator, second_starts
from ecgz.record import Record, Signal, count_ratio
from ecgz.store.spans import SpanRange

Accumulators = list[tuple[int, Accumulator]]  # with the number of the signal
_LEFT_OUT = -(2**31)  # serves a lead that has no invalid code


@dataclass(frozen=True)
class Shown:
    """The part of a span's lead that lies in a signal; skew pushes some samples outside."""

    row: int
    part: slice
    lead: Signal
    number: int  # of the signal
    first: int  # the signal's sample at which the part starts
    ratio: float
    left_out: Mask | None  # of the part

    def taken_from(self, samples: Samples) -> Samples:
        """Return the part, with the lead's invalid code for what is left out."""
        part = samples[self.row, self.part]
        if self.left_out is None or self.lead.invalid is None:
            return np.ascontiguousarray(part)
        return np.where(self.left_out, np.int32(self.lead.invalid), part)


def shown_leads(record: Record, span_range: SpanRange, non_ecg: Mask | None = None) -> Iterator[Shown]:
    for row, (lead, place) in enumerate(
        zip(span_range.track.leads, span_range.track.placements, strict=True)
    ):
        if place is None:
            continue
        signal, origin = record.signals[place.signal], place.start + span_range.start
        shown = record.shown[place.signal][span_range.group.track, span_range.group.first_lead + row]
        first, stop = max(shown.start, origin), min(shown.stop, place.start + span_range.stop)
        if first < stop:
            part = slice(first - origin, stop - origin)
            left_out = non_ecg[row, part] if non_ecg is not None and non_ecg[row].any() else None
            coded = lead if left_out is None or lead.invalid is not None else replace(lead, invalid=_LEFT_OUT)
            yield Shown(row, part, coded, place.signal, first, count_ratio(lead, signal), left_out)


def _accumulate(samples: Samples, shown: Shown, with_spread: bool = True) -> Accumulator:
    part, lead, ratio = shown.taken_from(samples), shown.lead, shown.ratio
    count, least, greatest, total = sum_samples(part, lead.invalid)
    if not count:
        return Accumulator()
    spread = sum_squares(part, lead.invalid, total / count) if with_spread else (greatest - least) ** 2
    lowest, highest = sorted((value - lead.baseline) * ratio for value in (least, greatest))
    return Accumulator(count, (total / count - lead.baseline) * ratio, spread * ratio**2, lowest, highest)


def accumulate_signals(
    record: Record, span_range: SpanRange, samples: Samples, non_ecg: Mask | None = None
) -> Accumulators:
    return [(shown.number, _accumulate(samples, shown)) for shown in shown_leads(record, span_range, non_ecg)]


def accumulate_extremes(record: Record, span_range: SpanRange, samples: Samples) -> Accumulators:
    """Sum only what is needed to tell which measures of an exact copy are defined."""
    return [(shown.number, _accumulate(samples, shown, False)) for shown in shown_leads(record, span_range)]


def accumulate_errors(
    record: Record, span_range: SpanRange, samples: Samples, decoded: Samples, non_ecg: Mask | None = None
) -> Accumulators:
    accumulators, starts_of = [], cache(second_starts)  # most leads share them
    for shown in shown_leads(record, span_range, non_ecg):
        accumulator, fs = _accumulate(samples, shown), record.signals[shown.number].fs
        source, result = shown.taken_from(samples), shown.taken_from(decoded)
        starts = starts_of(shown.first, len(source), fs)
        squares, counts, largest = sum_errors(source, result, shown.lead.invalid, starts)
        accumulator.note_seconds(np.floor((shown.first + starts) / fs), squares * shown.ratio**2, counts)
        accumulator.max_error = largest * abs(shown.ratio)
        accumulators.append((shown.number, accumulator))
    return accumulators


def merge_into(
    totals: list[Accumulator] | dict[int, Accumulator], accumulators: Iterable[tuple[int, Accumulator]]
) -> None:
    for number, accumulator in accumulators:
        totals[number].merge(accumulator)
