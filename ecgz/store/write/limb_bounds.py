"""Makes a bound hold for the limb leads that are derived from I and II, by tightening those two.

The overall errors are shared as if all but independent. The result is measured, and coded again if need be.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgz.arrays import Floats, Mask, ReadTrack
from ecgz.container.limits import GROUP_LEADS
from ecgz.formats.source import Source
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import Ceiling, broken_bound, excess, rms_bound
from ecgz.quality.limb_shares import Limb, share
from ecgz.quality.metrics import Accumulator, second_starts
from ecgz.record import Signal, count_ratio
from ecgz.signals.limb_leads import WithLimbLeads
from ecgz.signals.selection import read_counts

_STEP = 1 << 17
_CORRELATION = 0.15  # allowed for at first between the errors; more makes files larger, and less, slower
_MOST_ATTEMPTS, _MARGIN = 3, 0.98  # after so many, the errors are shared so that any correlation is safe
_SLACK = 1 + 1e-13  # lets 25 µV be 5 counts of 5 µV, however the division came out
_WIDEST = 2.0**31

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
        self._share, self._excess, self._attempts, self._is_cautious = 1.0, 0.0, 0, False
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

    def _limb(self, number: int, weights: tuple[float, float], sums: Accumulator, scale: Signal) -> Limb:
        signal, largest = self._signals[number], self._bounds.max_error
        rms = rms_bound(self._bounds, signal, sums)
        counts = (
            math.inf
            if largest is None
            else min(largest / (scale.microvolts_per_count or 1) * _SLACK, _WIDEST)
        )
        if largest is not None and any(weight % 1 for weight in weights):
            # Rounding halves to even turns an odd error into one count more. Allowing for that
            # under a bound of one count would leave I and II exact.
            whole = math.floor(counts)
            counts = whole - whole % 2 / 2 if whole > 1 else whole
        return Limb(
            *weights,
            math.inf if rms is None else min(rms * abs(count_ratio(signal, scale)) * self._share, _WIDEST),
            counts,
        )

    def _may_follow(self, one: int, two: int) -> bool:
        """Tell whether I is coded before II in the same blocks."""
        record = self._source.record
        return (
            not self._is_cautious
            and len(record.leads_of[one]) == len(record.leads_of[two])
            and all(
                (track, start, row // GROUP_LEADS) == (other, its_start, later // GROUP_LEADS) and row < later
                for (track, row, start), (other, later, its_start) in zip(
                    record.leads_of[one], record.leads_of[two], strict=True
                )
            )
        )

    def ceilings(self, stored_sums: Sequence[Accumulator]) -> dict[int, Ceiling]:
        """Return the most error that each I and II may have. It takes the sums of the stored signals."""
        found = {}
        for (one, two), derived in self._derivations:
            scale = self._signals[next(iter(derived))]
            limbs = [self._limb(n, w, stored_sums[n], scale) for n, w in ((one, (1, 0)), (two, (0, 1)))]
            limbs += [self._limb(n, weights, self._sums[n], scale) for n, weights in derived.items()]
            first, second = (abs(count_ratio(self._signals[number], scale)) for number in (one, two))
            correlation = 1.0 if self._is_cautious else _CORRELATION
            shares = share(limbs, (first, second), correlation, may_follow=self._may_follow(one, two))
            for number, step, rms, largest in zip(
                (one, two), (first, second), shares.rms, shares.largest, strict=True
            ):
                microvolts = largest * (scale.microvolts_per_count or 1)
                follows = (one, shares.k) if number == two and shares.k else None
                ceiling = Ceiling(rms / step, microvolts, follows)
                found[number] = ceiling if self._share else Ceiling(0, 0)
        return found

    def tighten(self) -> bool:
        """Allow less, after a bound was broken. Return False if I and II are exact already."""
        if not (self._share and self._derivations):
            return False
        self._attempts += 1
        if self._is_cautious:
            self._share = 0
        elif self._attempts < _MOST_ATTEMPTS and self._excess > 1:
            self._share *= _MARGIN / self._excess
        else:
            self._share, self._is_cautious = _MARGIN, True
        return True

    def hold_for(self, decoded: ReadTrack, stored_sums: Sequence[Accumulator]) -> bool:
        """Tell whether the limb leads keep the bounds, given the decoded samples and their stored sums."""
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
        totals |= {number: stored_sums[number] for stored, _ in self._derivations for number in stored}
        self._excess = max(excess(self._bounds, self._signals[n], total) for n, total in totals.items())
        return not any(broken_bound(self._bounds, self._signals[n], total) for n, total in totals.items())
