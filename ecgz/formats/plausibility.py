"""Asks whether what a reader found can be an ECG, and gives the source a caveat where it cannot.

It looks at the start of the signals, and at their middle only to confirm a failure, so it costs little.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ecgz.arrays import Floats
from ecgz.caveats import Caveat, NonEcg
from ecgz.formats.source import Source
from ecgz.leads import is_ecg_lead
from ecgz.record import Signal

SLOWEST, FASTEST = 40, 32000  # hertz; less than a thousandfold, so at most one unit of time fits
LEAST_SWING, MOST_SWING = 10, 50_000  # microvolts; an ECG in a unit that is a thousandfold off lies outside

_FASTEST_RECORDER = 50_000  # a sound card
_WINDOW, _LEAST_SAMPLES = 4096, 128
_MOST_LEADS = 64
_SORTED = 512  # samples of a window that its swing is taken from
_LEAST_LEVELS = 12  # fewer are a lead that is off
_NOISY = 0.15  # a mean step of this share of the swing is noise
_LEAST_RISES, _MOST_FALLS = 16, 0.1  # the falls are a share of the rises, as where a counter wraps
_MOST_STRAYS = 16  # numbers before or after the samples
_STEADY = 0.02  # a share of samples: labels and rates change less often
_FAR, _FAR_FROM_NEXT = 3, 8  # times the largest steps of the signal, and those that come next
_ECG = re.compile(r"\be[ck]g", re.IGNORECASE)


class _Lead(NamedTuple):
    signal: Signal
    number: int  # of the signal
    row: int  # in its track


class _Probe:
    """Windows of the voltages in the first track that has some."""

    def __init__(self, source: Source, track: int, leads: Sequence[_Lead]) -> None:
        self._source, self.track, self.leads = source, track, leads
        self.length = source.record.tracks[track].length

    @cached_property
    def start(self) -> Floats:
        return self.window(0)

    def window(self, start: int, most_leads: int | None = None) -> Floats:
        """Return counts, shaped (leads, samples), with NaN for those that are missing."""
        leads = self.leads[:most_leads]
        start = max(0, min(start, self.length - _WINDOW))
        counts = self._source.read(self.track, start, min(self.length, start + _WINDOW))
        values = counts[[lead.row for lead in leads]].astype(np.float64)
        codes = [np.nan if lead.signal.invalid is None else lead.signal.invalid for lead in leads]
        values[values == np.array(codes)[:, None]] = np.nan
        return values

    def throughout(self, test: Callable[[Floats], Any]) -> Any:
        """Return what a test finds both at the start and in the middle."""
        found = test(self.start)
        return found & test(self.window((self.length - _WINDOW) // 2)) if np.any(found) else found


def question(source: Source, given: Mapping[str, Any]) -> None:
    """Add the caveats of an implausible reading. It is a doubt if it rests on a guess that `given` leaves."""
    if source.guessed_units:
        source.caveats.append(Caveat.note("no --units were given, so the values are taken as mV"))
    probe = _probe(source)
    if probe is None:
        return
    guesses = source.guesses
    if not SLOWEST <= (fs := probe.leads[0].signal.fs) <= _FASTEST_RECORDER:
        text = f"{fs:g} Hz is no sampling rate of an ECG"
        source.caveats.append(_caveat(text, "--fs" if guesses.calibration and "fs" not in given else ""))
    if not source.guessed_units and (text := _odd_amplitudes(probe)):
        is_guess = guesses.calibration and not given.keys() & {"units", "gain", "resolution"}
        source.caveats.append(_caveat(text, "--units or --gain" if is_guess else ""))
    if guesses.leads:
        source.caveats += _other_columns(source, probe)
        if len(probe.leads) > 1 and probe.throughout(_runs_along_rows):
            text = "each row seems to hold successive samples of one lead, but each column is read as a lead"
            source.caveats.append(_caveat(text, "--columns if they are leads" if guesses.first_line else ""))
    if guesses.start:
        source.caveats += _stray_numbers(source, probe, is_start=True)
    if guesses.end:
        source.caveats += _stray_numbers(source, probe, is_start=False)


def _caveat(text: str, remedy: str) -> Caveat:
    return Caveat.doubt(f"{text}; give {remedy}") if remedy else Caveat.note(text)


def _probe(source: Source) -> _Probe | None:
    """Choose the voltages that are named as an ECG's, or where a reader guesses and none is, all of them."""
    for number, track in enumerate(source.record.tracks[:_MOST_LEADS]):
        leads = [
            _Lead(signal, place.signal, row)
            for row, (signal, place) in enumerate(
                zip(track.leads[:_MOST_LEADS], track.placements, strict=False)
            )
            if place and signal.is_voltage
        ]
        if not source.guesses.calibration:
            leads = [lead for lead in leads if _is_named_as_ecg(lead.signal.name)]
        if leads and track.length >= _LEAST_SAMPLES and not (source.embedded and not source.descriptor):
            return _Probe(source, number, leads)
    return None


def _is_named_as_ecg(name: str) -> bool:
    return is_ecg_lead(name) or bool(_ECG.search(name))


def _swing(counts: Floats) -> float:
    """Return a lead's range without its extremes, which may be padding; or NaN if it is flat or noise."""
    counts = counts[~np.isnan(counts)]
    levels = np.unique(counts[:: 1 + len(counts) // _SORTED])
    if len(levels) < _LEAST_LEVELS:
        return np.nan
    trimmed = 1 + len(levels) // 50
    swing = float(levels[-1 - trimmed] - levels[trimmed])
    return swing if np.abs(np.diff(counts[:_SORTED])).mean() < _NOISY * swing else np.nan


def _odd_amplitudes(probe: _Probe) -> str:
    """Say if no lead swings as an ECG does. One that does is enough, as others may be off or no ECG."""

    def odd_swing(window: Floats) -> float | None:
        swings = []
        for lead, counts in zip(probe.leads, window, strict=True):
            swing = _swing(counts) * (lead.signal.microvolts_per_count or np.nan)
            if LEAST_SWING <= swing <= MOST_SWING:
                return None
            swings += [] if np.isnan(swing) else [swing]
        return max(swings, default=None)

    first = _swing(probe.window(0, 1)[0]) * (probe.leads[0].signal.microvolts_per_count or np.nan)
    if LEAST_SWING <= first <= MOST_SWING:  # the usual case, and a quick one
        return ""
    if not probe.throughout(lambda window: odd_swing(window) is not None):
        return ""
    millivolts = float(f"{(odd_swing(probe.start) or 0) / 1000:.2g}")
    return f"its leads swing by about {millivolts:g} mV, which no ECG does"


def _moves_one_way(window: Floats) -> Any:
    steps = np.diff(window)
    rises, falls = np.count_nonzero(steps > 0, axis=1), np.count_nonzero(steps < 0, axis=1)
    most, fewest = np.maximum(rises, falls), np.minimum(rises, falls)
    return (most >= _LEAST_RISES) & (fewest <= _MOST_FALLS * most)


def _is_steady(window: Floats) -> Any:
    return np.count_nonzero(np.diff(window), axis=1) <= _STEADY * window.shape[1]


def _other_columns(source: Source, probe: _Probe) -> Iterator[Caveat]:
    """Keep the times, counters and labels that lie among the leads exact."""
    are_counting = probe.throughout(_moves_one_way)
    are_exact = are_counting.copy()
    if source.guesses.first_line:  # an array's flat lead is more likely off, in one record of many
        are_exact |= probe.throughout(_is_steady) & [
            not _is_named_as_ecg(each.signal.name) for each in probe.leads
        ]
    if np.count_nonzero(are_exact) == len(source.record.signals):
        return
    for lead in compress(probe.leads, are_exact):
        for track, row, _ in source.record.leads_of[lead.number]:
            source.non_ecg.append(NonEcg(track, row, 0, source.record.tracks[track].length))
    if numbers := ", ".join(str(lead.number) for lead in compress(probe.leads, are_counting)):
        yield Caveat.note(f"signal {numbers} only rises or falls, as a time does, so no bound changes it")


def _runs_along_rows(window: Floats) -> Any:
    """Tell whether each lead continues the one before, and the first the last, far better than itself."""
    across = np.square(np.vstack([np.diff(window, axis=0)[:, 1:], window[0, 1:] - window[-1, :-1]]))
    return np.nansum(across, axis=1).max() < np.nansum(np.square(np.diff(window)), axis=1).min() / 2


def _strays(window: Floats, *, may_be_near: bool) -> int:
    """Count the first samples of a window that a jump parts from the rest, far beyond its other steps.

    With `may_be_near`, it is enough that the very first jump dwarfs those that come next.
    """
    steps, most = np.abs(np.nan_to_num(np.diff(window))), min(_MOST_STRAYS, window.shape[1] // _LEAST_SAMPLES)
    usual = np.partition(steps[:, most:], -3, axis=1)[:, -3]  # an overload makes two large steps
    is_far = steps[:, :most] > _FAR * np.maximum(usual[:, None], _LEAST_LEVELS)
    if may_be_near:
        is_far[:, 0] |= steps[:, 0] > _FAR_FROM_NEXT * np.maximum(steps[:, 1:_MOST_STRAYS].max(axis=1), _FAR)
    return int(np.flatnonzero(is_far.any(axis=0)).max(initial=-1)) + 1


def _stray_numbers(source: Source, probe: _Probe, *, is_start: bool) -> Iterator[Caveat]:
    """Find numbers before or after the samples, such as titles, a rate or a total."""
    line = source.guesses.first_line if is_start else 0
    window = probe.start if is_start else probe.window(probe.length)[:, ::-1]
    count = _strays(window, may_be_near=bool(line))
    may_be_title = line == 1 and len(probe.leads) == 1
    if not count or not (may_be_title or np.nan_to_num(window[:, :count]).any()):  # recorders pad with 0
        return
    rows = f"its {'first' if is_start else 'last'} {f'{count} rows lie' if count > 1 else 'row lies'}"
    text = f"{rows} far from the others, and may be no sample{'s' if count > 1 else ''}"
    if line:
        yield Caveat.doubt(f"{text}; give --skip {line - 1 + count} if so, or else --skip {line - 1}")
    else:
        first = 0 if is_start else probe.length - count
        source.non_ecg += [NonEcg(probe.track, lead.row, first, count) for lead in probe.leads]
        rest = np.nan_to_num(window[:, count:])
        if np.any(2 * np.ptp(rest, axis=1) < np.abs(window[:, :count] - rest[:, :1]).T):  # not a mere glitch
            yield Caveat.note(f"{text}; no bound changes that")
