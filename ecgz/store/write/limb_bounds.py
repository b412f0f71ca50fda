"""Makes a bound hold for the limb leads that are derived from I and II, by tightening those two.

Their largest errors, and those of a second, are held to a share that suffices whatever their signs. Their
overall errors are all but independent, so those add as squares; the result is measured to be sure.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ecgz.arrays import Floats, Mask, ReadTrack
from ecgz.formats.source import Source
from ecgz.quality.bounds import SECOND_FACTOR, Bounds
from ecgz.quality.goals import Ceiling, broken_bound, rms_bound
from ecgz.quality.metrics import Accumulator, second_starts
from ecgz.record import count_ratio
from ecgz.signals.limb_leads import WithLimbLeads
from ecgz.signals.selection import read_counts

_STEP = 1 << 17
# How far the errors of I and II may be correlated in each attempt. After the last, they stay exact.
CORRELATIONS = (0.12, 0.45, 1.0)

Marks = Callable[[int, int, int], Mask]  # of a signal, from a start to a stop


def _derivations(shown: WithLimbLeads) -> dict[tuple[int, int], dict[int, tuple[float, float]]]:
    """Map each I and II to the leads that follow from them, and those to their weights; all by number."""
    found: dict[tuple[int, int], dict[int, tuple[float, float]]] = {}
    for number in range(len(shown.base.record.signals), len(shown.record.signals)):
        (one, of_one), (two, of_two) = (shown.terms_of(number) or {}).items()
        found.setdefault((one, two), {})[number] = of_one / 2, of_two / 2
    return found


class LimbBounds:
    def __init__(self, source: Source, bounds: Bounds, non_ecg: Marks) -> None:
        self._source, self._bounds, self._non_ecg = source, bounds, non_ecg
        self._shown = WithLimbLeads(source)
        self._signals = signals = self._shown.record.signals
        self._derivations = [
            (stored, derived)
            for stored, derived in _derivations(self._shown).items()
            if bounds.given().keys() - {"cr"}
            and all(signals[n].is_voltage and (signals[n].gain or not bounds.in_microvolts) for n in stored)
        ]
        self._sums = {number: Accumulator() for _, derived in self._derivations for number in derived}
        for number, _, values in (
            () if bounds.prd is None and bounds.prdn is None else self._read(self._shown)
        ):
            self._sums[number].merge(Accumulator.of(values[~np.isnan(values)]))

    def _read(self, shown: WithLimbLeads) -> Iterator[tuple[int, int, Floats]]:
        """Yield the derived leads in parts: a number, a start, and counts with NaN for what is no ECG."""
        for (one, two), derived in self._derivations:
            length = min(self._signals[one].length, self._signals[two].length)
            for start in range(0, length, _STEP):
                stop = min(length, start + _STEP)
                counts = read_counts(shown, list(derived), start, stop)
                counts[self._non_ecg(one, start, stop) | self._non_ecg(two, start, stop)] = np.nan
                yield from ((number, start, values) for number, values in zip(derived, counts.T, strict=True))

    def ceilings(self, correlation: float | None) -> dict[int, Ceiling]:
        """Return the most error that each I and II may have. With no `correlation`, that is none."""
        found = {}
        for stored, derived in self._derivations:
            rms = second_rms = math.inf  # in counts of the derived leads, which have one scale
            for number, (one, two) in derived.items():
                if (bound := rms_bound(self._bounds, self._signals[number], self._sums[number])) is not None:
                    rms = min(
                        rms, bound / math.sqrt(one**2 + two**2 + 2 * (correlation or 0) * abs(one * two))
                    )
                    second_rms = min(second_rms, SECOND_FACTOR * bound / (abs(one) + abs(two)))
            scale = self._signals[next(iter(derived))]
            for number, most in zip(stored, self._largest(stored[0], list(derived.values())), strict=True):
                ratio = abs(count_ratio(self._signals[number], scale))
                ceiling = Ceiling(rms / ratio, second_rms / ratio, most)
                found[number] = Ceiling(0, 0, 0) if correlation is None else ceiling
        return found

    def _largest(self, lead_i: int, weights: list[tuple[float, float]]) -> tuple[float, float]:
        """Share the largest error, in microvolts. What lead I cannot use in whole counts goes to II."""
        if (bound := self._bounds.max_error) is None:
            return math.inf, math.inf
        count = self._signals[lead_i].microvolts_per_count or 1
        first = count * math.floor(bound / max(abs(one) + abs(two) for one, two in weights) / count + 1e-9)
        return first, min((bound - abs(one) * first) / abs(two) for one, two in weights)

    def hold_for(self, decoded: ReadTrack) -> bool:
        """Tell whether the leads that follow from decoded samples keep the bounds."""
        if not self._derivations:
            return True
        totals = {number: Accumulator() for number in self._sums}
        results = self._read(WithLimbLeads(replace(self._source, read=decoded)))
        for (number, start, values), (_, _, result) in zip(self._read(self._shown), results, strict=True):
            is_valid, fs = ~np.isnan(values), self._signals[number].fs
            errors, accumulator = np.where(is_valid, result - values, 0), Accumulator.of(values[is_valid])
            starts = second_starts(start, len(values), fs)
            squares, counts = (
                np.add.reduceat(each, starts) for each in (errors**2, is_valid.astype(np.int64))
            )
            accumulator.note_seconds(np.floor((start + starts) / fs), squares, counts)
            accumulator.max_error = float(np.abs(errors).max())
            totals[number].merge(accumulator)
        return not any(broken_bound(self._bounds, self._signals[n], total) for n, total in totals.items())
