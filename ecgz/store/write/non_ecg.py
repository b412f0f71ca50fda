"""Finds the samples of a source's spans that are no ECG, and remembers them for later passes."""

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.codecs import gaps
from ecgz.codecs.beat_index.leads import ecg_leads
from ecgz.formats.source import Source
from ecgz.signals.non_ecg import edges_within, find_non_ecg, stated_runs
from ecgz.store.spans import SpanRange


def _stated(source: Source, span: SpanRange) -> list[tuple[int, int, int]]:
    leads = range(span.group.first_lead, span.group.first_lead + span.group.leads)
    return stated_runs(source, span.group.track, leads, span.start, span.stop)


def unlike_beats(source: Source | None, span: SpanRange, samples: Samples) -> Mask | None:
    """Mark what must not be taken for beats in a span that is coded exactly."""
    rows = [row for row in ecg_leads(span.track.leads) if span.track.placements[row]]
    return find_non_ecg(samples, span.track, rows, known=_stated(source, span) if source else ())


def beyond_bounds(source: Source | None, span: SpanRange, samples: Samples) -> Mask | None:
    """Mark what a bound must neither change nor count in a span."""
    leads, places = span.track
    placed = {row: place for row, place in enumerate(places) if place and leads[row].is_voltage}
    if not (source and placed):
        return find_non_ecg(samples, span.track, list(placed), [0, samples.shape[1]])
    first = next(iter(placed.values()))
    edges = edges_within(source, first.signal, first.start + span.start, first.start + span.stop)
    return find_non_ecg(samples, span.track, list(placed), edges, _stated(source, span))


class NonEcgMarks:
    """What is beyond a bound in each span of a source, as found by a first pass."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._packed: dict[tuple[int, int], tuple[SpanRange, bytes]] = {}

    def find(self, span: SpanRange, samples: Samples) -> Mask | None:
        if (mask := beyond_bounds(self._source, span, samples)) is not None:
            self._packed[span.number, span.start] = span, gaps.pack(mask)
        return mask

    def of(self, span: SpanRange) -> Mask | None:
        found = self._packed.get((span.number, span.start))
        return found and gaps.unpack(found[1], span.group.leads, span.stop - span.start)

    def signals(self) -> set[int]:
        """Return the numbers of the signals that have marks."""
        return {
            place.signal
            for span, _ in self._packed.values()
            if (mask := self.of(span)) is not None
            for place, row in zip(span.track.placements, mask, strict=True)
            if place and row.any()
        }

    def in_signal(self, signal: int, start: int, stop: int) -> Mask:
        """Return the marks of a range of one of the record's signals."""
        marks = np.zeros(stop - start, np.bool_)
        for span, _ in self._packed.values():
            for row, place in enumerate(span.track.placements):
                if place and place.signal == signal:
                    origin = place.start + span.start
                    first, last = max(start, origin), min(stop, place.start + span.stop)
                    if first < last and (mask := self.of(span)) is not None:
                        marks[first - start : last - start] |= mask[row, first - origin : last - origin]
        return marks
