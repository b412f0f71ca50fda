"""Finds the samples of a lead that are no ECG: overloads, calibration pulses and padding.

They are known by their shape, so that files keep them whatever format they have been through.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecgz.arrays import Floats, Mask, Samples
from ecgz.formats.outliers import OVERLOAD_MICROVOLTS, usual_range
from ecgz.formats.source import Source
from ecgz.kernels.analysis.screening import extremes, plateaus
from ecgz.record import Signal, Track

_USUAL_MICROVOLTS = 5.0  # in a count of a lead that has no gain
_OVERLOAD_RANGES = 3  # beyond the other values
_RAIL_MICROVOLTS, _RAIL_SECONDS = 2500, 0.2  # the jump; a clipped complex is briefer
_PULSE_MICROVOLTS = 400, 2600  # standards ask for 1 mV, and machines halve or double it
_PULSE_SECONDS = 0.06, 0.6
_EDGE_SECONDS = 0.008  # from a pulse's foot to its top
_PROBE_SECONDS = 0.02  # a pulse has one such step of flat line before it, and two on its top
_LEAST_STEEPNESS = 10  # a pulse's height over the flat line's tolerance, which is wide in coarse counts
_FLAT_MICROVOLTS = 12  # converters add a count or two of noise
# Filters leave up to a quarter of a second of one value at a record's ends, but not zeros in every lead.
_PADDING_SECONDS, _ZEROS_SECONDS, _PADDING_SAMPLES = 0.3, 0.05, 16
_MISSING = -(2**31)

_Run = tuple[int, int, int]  # a row, a start and a stop


def _counts(microvolts: float, lead: Signal) -> float:
    return microvolts / (lead.microvolts_per_count or _USUAL_MICROVOLTS)


def _overloads(row: Samples, lead: Signal) -> Mask | None:
    is_valid = row != lead.invalid if lead.invalid is not None else np.ones(len(row), np.bool_)
    usual = usual_range(row[is_valid], _OVERLOAD_RANGES, _counts(OVERLOAD_MICROVOLTS, lead))
    return None if usual is None else is_valid & ((row < usual[0]) | (row > usual[1]))


def _rail_samples(lead: Signal) -> int:
    return max(_PADDING_SAMPLES, round(_RAIL_SECONDS * lead.fs))


def _rails(row: Samples, lead: Signal, rail: int) -> Iterator[tuple[int, int]]:
    """Yield the long runs at `rail`, a lead's least or greatest value, that it jumps to or from."""
    edge = max(1, round(_EDGE_SECONDS * lead.fs))
    runs = np.flatnonzero(np.diff(row == rail, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= _rail_samples(lead)].tolist():
        about = [int(row[at]) for at in (start - edge, stop - 1 + edge) if 0 <= at < len(row)]
        jumps = [abs(value - rail) for value in about if value != lead.invalid]
        if max(jumps, default=0) >= _counts(_RAIL_MICROVOLTS, lead):
            yield start, stop


def _leading(flags: Mask) -> int:
    """Count the flags that are set before the first that is not."""
    return len(flags) if flags.all() else int(flags.argmin())


def _level_run(row: Samples, at: int, reach: int, tolerance: float) -> tuple[int, int]:
    """Return the start and stop of the samples about `at` that keep its level, up to `reach` away."""
    first = max(0, at - reach)
    is_level = np.abs(row[first : at + reach] - float(row[at])) <= tolerance
    return at - _leading(is_level[: at - first][::-1]), at + _leading(is_level[at - first :])


def _flat_counts(lead: Signal) -> float:
    return max(_counts(_FLAT_MICROVOLTS, lead), 2)


def _pulse_tops(row: Samples, lead: Signal) -> list[int]:
    """Find the samples that might be on top of a pulse, by a quick look at a few."""
    flat, height = int(min(_flat_counts(lead), 2**30)), int(min(_counts(_PULSE_MICROVOLTS[0], lead), 2**30))
    tops = plateaus(row, max(1, round(_PROBE_SECONDS * lead.fs)), flat, height)
    return [*tops, 0] if tops and tops[0] < lead.fs else tops  # the step may be a pulse's end


def _pulse_at(row: Samples, lead: Signal, top: int) -> tuple[int, int] | None:
    """Return the range of a rectangular pulse with the flat line about it, if `top` lies on one."""
    flat, second, edge = _flat_counts(lead), round(lead.fs), max(1, round(_EDGE_SECONDS * lead.fs))
    start, stop = _level_run(row, top, second, flat)
    before, after = start - 1 - edge, stop + edge
    feet = [at for at in (before, after) if 0 <= at < len(row)]  # a record may begin or end with its pulse
    if not (feet and _PULSE_SECONDS[0] <= (stop - start) / lead.fs <= _PULSE_SECONDS[1]):
        return None
    least, most = (_counts(each, lead) for each in _PULSE_MICROVOLTS)
    returns = abs(int(row[feet[-1]]) - int(row[feet[0]])) <= flat
    if not (
        returns and max(least, _LEAST_STEEPNESS * flat) <= abs(int(row[top]) - int(row[feet[0]])) <= most
    ):
        return None
    lines = [_level_run(row, foot, second, flat) for foot in feet]
    return min(start, lines[0][0]), max(stop, lines[-1][1])


def _pulses(samples: Samples, leads: Sequence[Signal], rows: Sequence[int], probed: int) -> Iterator[_Run]:
    """Yield the pulses of all `rows` at the times when one of the first `probed` has one."""
    tops = {
        top
        for row in rows[:probed]
        for top in _pulse_tops(samples[row], leads[row])
        if _pulse_at(samples[row], leads[row], top)
    }
    for row in rows if tops else ():
        for top in tops:
            if found := _pulse_at(samples[row], leads[row], top):
                yield row, *found


def _padding(samples: Samples, track: Track, rows: Sequence[int], edges: Sequence[int]) -> Iterator[_Run]:
    """Yield the runs of one value with which the stretches between `edges` begin or end."""
    of_any, of_zeros = (
        max(_PADDING_SAMPLES, round(each * track.fs)) for each in (_PADDING_SECONDS, _ZEROS_SECONDS)
    )
    for start, stop in pairwise(edges):
        for is_end in False, True:
            inward = samples[:, start:stop][:, :: -1 if is_end else 1]
            least = of_any if inward[rows, :of_zeros].any() else of_zeros
            are_still = (inward[:, :least] == inward[:, :1]).all(axis=1)
            for row in (row for row in rows if are_still[row] and stop - start >= least):
                length = _leading(inward[row] == inward[row, 0])
                if length < track.length and inward[row, 0] != track.leads[row].invalid:
                    yield (row, stop - length, stop) if is_end else (row, start, start + length)


def find_non_ecg(
    samples: Samples, track: Track, rows: Sequence[int], edges: Sequence[int] = (), known: Sequence[_Run] = ()
) -> Mask | None:
    """Mark what is no ECG in these `rows` of a stretch of a track. Return None if all is.

    Padding is sought beside `edges`. Without them the search is for the sake of beats alone, and quicker.
    """
    if not rows or not samples.size:
        return None
    leads = track.leads
    runs = [*known, *_pulses(samples, leads, rows, len(rows) if edges else 1)]
    runs += _padding(samples, track, rows, edges) if edges else ()
    overloads, ends = {}, extremes(samples, [lead.invalid for lead in leads])
    for row in rows:
        lead, (least, greatest, at_least, at_greatest) = leads[row], ends[row]
        if greatest - least < _counts(_RAIL_MICROVOLTS, lead):
            continue
        for rail, count in (least, at_least), (greatest, at_greatest):
            if count >= _rail_samples(lead):
                runs += ((row, start, stop) for start, stop in _rails(samples[row], lead, rail))
        is_wide = greatest - least >= _counts(OVERLOAD_MICROVOLTS, lead)
        if is_wide and (found := _overloads(samples[row], lead)) is not None:
            overloads[row] = found
    if not runs and not overloads:
        return None
    mask = np.zeros(samples.shape, np.bool_)
    for row, found in overloads.items():
        mask[row] = found
    for row, start, stop in runs:
        mask[row, start:stop] = True
        if (invalid := leads[row].invalid) is not None:
            mask[row, start:stop] = samples[row, start:stop] != invalid
    return mask


def stated_runs(source: Source, track: int, leads: range, start: int, stop: int) -> list[_Run]:
    """Return what the source's reader has marked in a part of a track, counted from that part's corner."""
    return [
        (each.lead - leads.start, max(each.start - start, 0), each.start + each.length - start)
        for each in source.non_ecg
        if each.track == track
        and each.lead in leads
        and each.start < stop
        and start < each.start + each.length
    ]


def record_length(source: Source, signal: int) -> int | None:
    """Return the samples in each record, if a signal is that of a stack."""
    if not source.descriptor:
        return None
    from ecgz.formats.arrays.restore import signal_arrays

    for array in signal_arrays(source):
        if array.records > 1 and array.signal <= signal < array.signal + array.leads:
            return array.samples
    return None


def edges_within(source: Source, signal: int, start: int, stop: int) -> list[int]:
    """List the ends of a range of a signal and of a stack's records in it, counted from `start`."""
    length = record_length(source, signal)
    return [0, *(range(length - start % length, stop - start, length) if length else ()), stop - start]


def non_ecg_in(source: Source, number: int, start: int, counts: Floats) -> Mask:
    """Mark what is no ECG among a signal's `counts` from `start` on, as `read_counts` gives them."""
    signal, stop = replace(source.record.signals[number], invalid=_MISSING), start + len(counts)
    stated = [
        (0, first + each.start - start, min(last + each.start, each.stop) - start)
        for whole in (source.record.segments(number, start, stop) if source.non_ecg else ())
        for each in [whole._replace(start=max(whole.start, start))]
        for _, first, last in stated_runs(
            source, each.track, range(each.lead, each.lead + 1), each.start - each.origin, stop - each.origin
        )
    ]
    samples = np.nan_to_num(np.rint(counts + signal.baseline), nan=_MISSING).clip(_MISSING, -_MISSING - 1)
    rows, edges = [0] if signal.is_voltage else [], edges_within(source, number, start, stop)
    found = find_non_ecg(samples.astype(np.int32)[None], Track((signal,), (None,)), rows, edges, stated)
    return np.zeros(len(counts), np.bool_) if found is None else found[0]
