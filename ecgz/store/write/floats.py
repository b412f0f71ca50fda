"""Lets a bound hold for floats, where codecs see only counts.

Errors are measured between the floats that were given and those that come back, in their own type.
Rounding to counts and the final cast take a share of the bound, and the codec gets the rest.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence, Set
from functools import lru_cache
from typing import Any

import numpy as np

from ecgz.arrays import Floats, Mask, ReadTrack, Samples
from ecgz.formats.arrays.descriptor import ArrayDescriptor
from ecgz.formats.arrays.grid import MOST_CORRECTIONS, Grid, Values
from ecgz.formats.arrays.restore import StoredArray, signal_arrays
from ecgz.formats.arrays.values import is_missing
from ecgz.formats.source import Source
from ecgz.quality.metrics import Accumulator, second_starts
from ecgz.record import Placement, Signal
from ecgz.store.spans import SpanRange
from ecgz.store.write.measuring import Accumulators
from ecgz.store.write.non_ecg import NonEcgMarks

_GRAIN = 2.0**-24  # of a count: finer errors are those of the arithmetic that measures them


def _snapped(errors: Floats) -> Floats:
    snapped: Floats = np.rint(errors / _GRAIN) * _GRAIN
    return snapped


def _in_counts(values: Values, grid: Grid) -> Floats:
    counts: Floats = values.astype(np.float64) * grid.gain + grid.baseline
    return counts


def _without(is_valid: Mask, non_ecg: Mask | None, row: int) -> Mask:
    return is_valid if non_ecg is None else is_valid & ~non_ecg[row]


@lru_cache(maxsize=16)
def _cast_error(grid: Grid, dtype: np.dtype[Any], largest: int) -> float:
    """Return the most, in counts, by which the float that stands for a count can miss it."""
    is_small = largest <= MOST_CORRECTIONS
    counts = np.arange(-largest, largest + 1) if is_small else grid.first + np.arange(len(grid.corrections))
    with np.errstate(over="ignore", invalid="ignore"):
        tried = float(np.abs(_in_counts(grid.values(counts, dtype), grid) - counts).max(initial=0))
    return tried if is_small else max(tried, (largest + abs(grid.baseline)) * float(np.finfo(dtype).epsneg))


class FloatLeads:
    """The signals of a source that were floats."""

    def __init__(self, source: Source) -> None:
        self._source, self._signals = source, source.record.signals
        self._arrays = [array for array in signal_arrays(source) if array.is_float]
        self._by_track: dict[int, list[ArrayDescriptor]] = defaultdict(list)
        for array in self._arrays:
            for track in range(array.track, array.track + array.tracks):
                self._by_track[track].append(array)

    def _parts(self, span_range: SpanRange) -> Iterator[tuple[ArrayDescriptor, int, int, slice]]:
        """Yield the arrays in a span, with its start, stop and leads as each array counts them."""
        group = span_range.group
        for array in self._by_track.get(group.track, ()):
            first, origin = group.first_lead - array.lead, (group.track - array.track) * array.track_length
            leads = slice(max(0, first), min(array.leads, first + group.leads))
            if leads.start < leads.stop:
                yield array, origin + span_range.start, origin + span_range.stop, leads

    def survey(self, span_range: SpanRange, samples: Samples, non_ecg: Mask | None) -> Accumulators:
        """Sum over a span's floats, with the error of rounding them to counts."""
        found = []
        for array, start, stop, leads in self._parts(span_range):
            given = StoredArray(array, self._source.read).stretch(start, stop, leads)
            for lead, values in enumerate(given, leads.start):
                counts = samples[row := array.lead + lead - span_range.group.first_lead]
                is_valid = _without(counts != array.invalid, non_ecg, row)
                exact = _in_counts(values[is_valid], array.lead_grids[lead])
                accumulator = Accumulator.of(exact - self._signals[array.signal + lead].baseline)
                accumulator.note_errors(_snapped(counts[is_valid] - exact))
                found.append((array.signal + lead, accumulator))
        return found

    def slack(self, surveyed: Sequence[Accumulator]) -> dict[int, float]:
        """Return, by signal, how many counts further apart its floats can be than their counts."""
        found = {}
        for array in self._arrays:
            for lead, grid in enumerate(array.lead_grids):
                number = array.signal + lead
                cast = _cast_error(grid, array.working_type, self._signals[number].highest)
                slack = surveyed[number].max_error + cast
                found[number] = slack + 2 * _GRAIN if slack >= _GRAIN / 4 else 0.0
        return found

    def rounded(self, may_round: Callable[[Signal, Placement], bool]) -> Set[int]:
        """Return the numbers of the signals whose remainders are given up."""
        numbers = (array.signal + lead for array in self._arrays for lead in array.remainders)
        return {number for number in numbers if may_round(self._signals[number], Placement(number))}

    def without_remainders(self, rounded: Set[int], marks: NonEcgMarks) -> ReadTrack:
        """Read the tracks with zeros for these signals' remainders. Gaps and what is no ECG keep theirs."""
        source = self._source
        arrays = {array.remainder_track: array for array in self._arrays if array.remainders}

        def read(track: int, start: int, stop: int) -> Samples:
            samples = source.read(track, start, stop)
            if track not in arrays or start == stop:
                return samples
            array = arrays[track]
            counts = StoredArray(array, source.read).counts(start, stop)
            words = samples.reshape(len(array.remainders), array.remainder_words, -1).copy()
            for row, lead in zip(words, array.remainders, strict=True):
                if array.signal + lead in rounded:
                    is_marked = marks.in_signal(array.signal + lead, start, stop)
                    row[:, (counts[lead] != array.invalid) & ~is_marked] = 0
            return words.reshape(samples.shape)

        return read if rounded else source.read

    def errors(
        self, span_range: SpanRange, decoded: ReadTrack, non_ecg: Mask | None
    ) -> tuple[Accumulators, bool]:
        """Sum over a span's floats and their errors, and tell whether all came back as they were."""
        found, is_exact = [], True
        for array, start, stop, leads in self._parts(span_range):
            given, back = (
                StoredArray(array, read).stretch(start, stop, leads) for read in (self._source.read, decoded)
            )
            for lead, (values, results) in enumerate(zip(given, back, strict=True), leads.start):
                is_valid = ~is_missing(values, array.missing)
                is_exact &= np.array_equal(values[is_valid], results[is_valid])
                is_valid = _without(is_valid, non_ecg, array.lead + lead - span_range.group.first_lead)
                signal, grid = self._signals[array.signal + lead], array.lead_grids[lead]
                errors = np.zeros(len(values))
                errors[is_valid] = (results[is_valid].astype(np.float64) - values[is_valid]) * grid.gain
                # One huge outlier makes a count so large that every true error is below the grain.
                errors = np.where(np.abs(errors) < _GRAIN, errors, _snapped(errors))
                accumulator = Accumulator.of(_in_counts(values[is_valid], grid) - signal.baseline)
                starts = second_starts(start, len(values), signal.fs)
                squares, counts = (
                    np.add.reduceat(each, starts) for each in (errors**2, is_valid.astype(np.int64))
                )
                accumulator.note_seconds(np.floor((start + starts) / signal.fs), squares, counts)
                accumulator.max_error = float(np.abs(errors).max())
                found.append((array.signal + lead, accumulator))
        return found, is_exact
