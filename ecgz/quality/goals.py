"""Turns a user's bounds into what codecs must achieve, and checks what they did achieve."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.codecs.contract import Tolerance
from ecgz.errors import OptionError
from ecgz.quality.bounds import SECOND_FACTOR, Bounds
from ecgz.quality.metrics import Accumulator
from ecgz.record import Placement, Record, Signal, Track, count_ratio

_MARGIN = 1 - 1e-8  # below a bound, for rounding in sums
_ROUNDING = 1 + 1e-13  # lets 25 µV be 5 counts of 5 µV, however the division came out
_WIDEST = 2**31 - 1
_FINEST = 2.0**-16  # of a count: the errors of floats are not measured finely enough for less
_MOST_NAMED = 12


def _is_voltage(record: Record, lead: Signal, place: Placement | None) -> bool:
    return place is not None and lead.is_voltage and record.signals[place.signal].is_voltage


def _takes(bounds: Bounds, lead: Signal, signal: Signal) -> bool:
    """Tell whether the bounds apply to a lead: microvolts need a gain."""
    return not bounds.in_microvolts or bool(lead.gain and signal.gain)


def _uncalibrated(record: Record, bounds: Bounds) -> tuple[list[str], bool]:
    """Return the names of the voltages that cannot take the bound, and whether any other can."""
    names, has_other = {}, False
    for track in record.tracks if bounds.in_microvolts else ():
        for lead, place in zip(track.leads, track.placements, strict=True):
            if place and _is_voltage(record, lead, place):
                if _takes(bounds, lead, record.signals[place.signal]):
                    has_other = True
                else:
                    names[place.signal] = repr(lead.name) if lead.name else str(place.signal)
    return list(names.values()), has_other


def require_meaning(label: str, record: Record, bounds: Bounds) -> None:
    """Refuse a bound in microvolts if every voltage is uncalibrated."""
    names, has_other = _uncalibrated(record, bounds)
    if names and not has_other:
        raise OptionError(
            f"{label}: signal {names[0]} is uncalibrated, so a bound in microvolts has no meaning;"
            " use --prd or --prdn, or give the signal a gain"
        )


def exactness_warnings(label: str, record: Record, bounds: Bounds) -> tuple[str, ...]:
    """Name the voltages that stay exact because the bound has no meaning for them."""
    names, _ = _uncalibrated(record, bounds)
    if not names:
        return ()
    listed = ", ".join([*names[:_MOST_NAMED], "..."] if len(names) > _MOST_NAMED else names)
    return (f"{label}: kept exactly, for want of a gain to turn microvolts into counts: {listed}",)


def rms_bound(bounds: Bounds, signal: Signal, accumulator: Accumulator) -> float | None:
    """Return the largest RMS error that the bounds allow, in the signal's counts."""
    if bounds.rms is not None:
        return bounds.rms / (signal.microvolts_per_count or 1)
    for percent, square_sum in (bounds.prd, accumulator.energy), (bounds.prdn, accumulator.spread):
        if percent is not None:
            return percent / 100 * math.sqrt(square_sum / max(1, accumulator.count))
    return None


class Ceiling(NamedTuple):
    """The most error that a signal may have for the sake of others, which are derived from it."""

    rms: float = math.inf  # in its counts
    microvolts: float = math.inf
    follows: tuple[int, float] | None = None  # as a `Tolerance`'s, of a signal and for physical values


class Tolerances:
    """Gives each lead the errors that a codec may make in it.

    `accumulators` are the signals'; `hidden` counts for each the samples that skew pushes outside it.
    `slack` has, by signal, the counts of error that rounding floats to counts and back may add.
    """

    def __init__(
        self,
        record: Record,
        bounds: Bounds,
        accumulators: Sequence[Accumulator],
        hidden: Sequence[int],
        slack: Mapping[int, float] | None = None,
        ceilings: Mapping[int, Ceiling] | None = None,
    ) -> None:
        self._record, self._bounds, self._accumulators, self._hidden = record, bounds, accumulators, hidden
        self._slack, self._ceilings = slack or {}, ceilings or {}

    def of(
        self, track: Track, alone: Mapping[int, Accumulator] | None = None
    ) -> tuple[Tolerance | None, ...]:
        """Return a track's tolerances. If it is a record of a stack, `alone` has its own sums by signal."""
        tolerances = [
            place and self._of_lead(lead, place, alone[place.signal] if alone else None)
            for lead, place in zip(track.leads, track.placements, strict=True)
        ]
        rows = {place: row for row, place in enumerate(track.placements) if place and self._ceilings}
        for place, row in rows.items():
            follows, own = self._ceilings.get(place.signal, Ceiling()).follows, tolerances[row]
            if own and follows and (followed := rows.get(place._replace(signal=follows[0]))) is not None:
                factor = follows[1] * count_ratio(track.leads[followed], track.leads[row])
                tolerances[row] = own._replace(follows=(followed, factor))
        return tuple(tolerances)

    def _limits(
        self, lead: Signal, place: Placement | None, alone: Accumulator | None = None
    ) -> tuple[float | None, float | None] | None:
        """Return the RMS and the largest error that are left for a codec, or None to keep a lead exact."""
        if place is None or not _is_voltage(self._record, lead, place):
            return None
        signal, accumulator = self._record.signals[place.signal], self._accumulators[place.signal]
        if not (accumulator.count and _takes(self._bounds, lead, signal)):
            return None
        slack, largest = self._slack.get(place.signal, 0.0), self._bounds.max_error
        rms = rms_bound(self._bounds, signal, accumulator)
        if rms is not None and alone is not None:
            rms = min(rms, rms_bound(self._bounds, signal, alone) or 0)
        ceiling = self._ceilings.get(place.signal, Ceiling())
        rms = None if rms is None else min(rms, ceiling.rms) - slack
        largest = None if largest is None else min(largest, ceiling.microvolts)
        most = None if largest is None else largest / (lead.microvolts_per_count or 1) * _ROUNDING - slack
        return None if any(each is not None and each < _FINEST for each in (rms, most)) else (rms, most)

    def allows_rounding(self, lead: Signal, place: Placement | None) -> bool:
        """Tell whether a lead's floats may be rounded to their counts."""
        return self._limits(lead, place) is not None

    def _of_lead(self, lead: Signal, place: Placement, alone: Accumulator | None) -> Tolerance | None:
        if (limits := self._limits(lead, place, alone)) is None:
            return None
        signal, accumulator = self._record.signals[place.signal], self._accumulators[place.signal]
        rms, most = limits[0], None if limits[1] is None else int(min(limits[1], _WIDEST))
        if most == 0:
            return None
        weight = lead.microvolts_per_count or 1.0
        if rms is None:
            return Tolerance(None, None, most, place.start, weight)
        rms = min(rms * _MARGIN / abs(count_ratio(lead, signal)), _WIDEST)
        # The codec averages over hidden samples too, and all of the error might fall on the others.
        shown_share = accumulator.count / (accumulator.count + self._hidden[place.signal])
        cut_second = self._cut_second_share(lead, place)
        return Tolerance(
            rms * math.sqrt(shown_share), SECOND_FACTOR * rms * cut_second, most, place.start, weight
        )

    def _cut_second_share(self, lead: Signal, place: Placement) -> float:
        """Return the factor that tightens the bound on each second where skew hides a lead's end."""
        length = self._record.signals[place.signal].length
        if place.start + lead.length <= length:
            return 1.0
        begin = math.floor((length - 1) / lead.fs) * lead.fs
        end = min(begin + lead.fs + 1, place.start + lead.length)
        return math.sqrt(max(1, math.floor(length - begin)) / max(1, end - begin))


def excess(bounds: Bounds, signal: Signal, accumulator: Accumulator) -> float:
    """Return the factor by which the overall error, or that of a second, exceeds its bound."""
    error, bound = (
        max(accumulator.rms_error, accumulator.worst_second / SECOND_FACTOR),
        rms_bound(bounds, signal, accumulator),
    )
    return error / bound if bound else 0.0


def broken_bound(bounds: Bounds, signal: Signal, accumulator: Accumulator) -> str | None:
    rms = rms_bound(bounds, signal, accumulator)
    if rms is not None and accumulator.rms_error > rms * _ROUNDING:
        return "the overall bound"
    if rms is not None and accumulator.worst_second > SECOND_FACTOR * rms * _ROUNDING:
        return "the bound on each second"
    largest = accumulator.max_error * (signal.microvolts_per_count or 1)
    if bounds.max_error is not None and largest > bounds.max_error * _ROUNDING**2:
        return "the bound on each sample"
    return None


def broken_promise(
    lead: Signal, is_exact: bool, samples: Samples, decoded: Samples, non_ecg: Mask | None = None
) -> str | None:
    """Name the rule that decoded samples break, of those that hold whatever the bound."""
    if is_exact:
        return None if np.array_equal(samples, decoded) else "exactness"
    if non_ecg is not None and not np.array_equal(samples[non_ecg], decoded[non_ecg]):
        return "the exactness of what is no ECG"
    least, greatest = min(samples.min(), decoded.min()), max(samples.max(), decoded.max())
    has_gaps = lead.invalid is not None and least <= lead.invalid <= greatest
    if lead.lowest <= least and greatest <= lead.highest and not has_gaps:
        return None
    changed = samples != decoded
    if lead.invalid is not None and (changed & ((samples == lead.invalid) | (decoded == lead.invalid))).any():
        return "the place of invalid samples"
    if np.any(changed & ((decoded < lead.lowest) | (decoded > lead.highest))):
        return "the range of values"
    return None
