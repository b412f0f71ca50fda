"""Asks whether what a reader found can be an ECG, and gives the source a caveat where it cannot.

Most tests look at the start of the signals, and at their middle only to confirm a failure, so cost little.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ecgz.arrays import Floats
from ecgz.caveats import Caveat, NonEcg
from ecgz.formats.odd_values import MOST_STRAYS, note_odd_values
from ecgz.formats.source import Source
from ecgz.kernels.analysis.screening import levels_and_step
from ecgz.leads import is_ecg_lead
from ecgz.record import Signal

SLOWEST, FASTEST = 40, 32000  # hertz; less than a thousandfold, so at most one unit of time fits
LEAST_SWING, MOST_SWING = 10, 50_000  # microvolts; an ECG in a unit that is a thousandfold off lies outside
ROUND_LENGTH = 100  # rows; most recordings have a multiple

_FASTEST_RECORDER = 50_000  # a sound card
_WINDOW, _LEAST_SAMPLES = 4096, 128
_MOST_LEADS = 64
_SORTED = 512  # samples of a window whose levels are counted
_LEAST_LEVELS = 12  # fewer are a lead that is off
_NOISY = 0.15  # a mean step of this share of the swing is noise
_LEAST_RISES, _MOST_FALLS = 16, 0.1  # the falls are a share of the rises, as where a counter wraps
_STEADY = 0.02  # a share of samples: labels and rates change less often
_FAR, _FAR_FROM_NEXT = 3, 8  # times the largest steps of the signal, and those that come next
_FAR_IF_SURPLUS, _MOST_SURPLUS = 4, 4  # the same, for the few rows by which a length passes a round number
_LEAST_KURTOSIS = 4.5  # of the steps: QRS complexes make a few of them large; noise gives 3
_QRS_STEP = 0.02  # seconds
_FEW_LEVELS = 8  # as labels have
_HIGH_RATE, _MOST_BEATS = 2000, 20  # hertz; a mouse's heart beats 12 times a second
_LEAD_COUNTS, _MAINS = (2, 3, 8, 12), (50, 60)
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
    if text := _odd_rate(probe, is_guess=guesses.calibration):
        source.caveats.append(_caveat(text, "--fs" if guesses.calibration and "fs" not in given else ""))
    if not source.guessed_units and (text := _odd_amplitudes(probe)):
        is_guess = guesses.calibration and not given.keys() & {"units", "gain", "resolution"}
        source.caveats.append(_caveat(text, "--units or --gain" if is_guess else ""))
    if guesses.calibration:
        note_odd_values(source, seeks_codes="invalid" not in given)
    if len(probe.leads) == 1 and (count := _leads_in_turn(probe)):
        text = f"its one lead seems to hold the samples of {count} leads in turn"
        remedy = "--columns if it is one" if guesses.leads and guesses.first_line else ""
        source.caveats.append(_caveat(text, remedy))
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


@lru_cache(maxsize=256)
def _is_named_as_ecg(name: str) -> bool:
    return is_ecg_lead(name) or bool(_ECG.search(name))


def _swing(counts: Floats) -> float:
    """Return a lead's range without its extremes, which may be padding; or NaN if it is flat or noise."""
    levels, mean_step = levels_and_step(counts)
    if len(levels) < _LEAST_LEVELS:
        return np.nan
    trimmed = 1 + len(levels) // 50
    swing = float(levels[-1 - trimmed] - levels[trimmed])
    return swing if mean_step < _NOISY * swing else np.nan


def has_spikes(values: Floats) -> Any:
    """Tell for each row whether a few of its steps are far larger than the rest, as in QRS complexes."""
    squares = np.square(np.nan_to_num(np.diff(values)))
    return np.square(squares).mean(axis=-1) >= _LEAST_KURTOSIS * np.square(squares.mean(axis=-1))


def _count_beats(counts: Floats) -> int:
    """Count the rises from the lowest third of a lead's range to the highest; 0 if it is flat or noise."""
    if np.isnan(_swing(counts)):
        return 0
    low, high = np.linspace(np.nanmin(counts), np.nanmax(counts), 4)[1:3]
    are_high = counts[(counts < low) | (counts > high)] > high
    return int(np.count_nonzero(are_high[1:] & ~are_high[:-1]))


def _odd_rate(probe: _Probe, *, is_guess: bool) -> str:
    """Say if the rate is none of an ECG, or makes the heart race, as times in minutes do."""
    fs = probe.leads[0].signal.fs
    if not SLOWEST <= fs <= _FASTEST_RECORDER:
        return f"{fs:g} Hz is no sampling rate of an ECG"

    def races(window: Floats) -> bool:
        beats = [count for counts in window[has_spikes(window)] if (count := _count_beats(counts))]
        return bool(min(beats, default=0) - 1 > _MOST_BEATS * window.shape[1] / fs)

    if is_guess and fs >= _HIGH_RATE and probe.throughout(races):
        return f"at {fs:g} Hz, its heart would beat over {60 * _MOST_BEATS} times a minute"
    return ""


def _leads_in_turn(probe: _Probe) -> int:
    """Return the number of leads that a lone one is woven of: each sample is far nearer to that many back."""
    fs = probe.leads[0].signal.fs

    def steps(window: Floats, lag: int) -> float:
        return float(np.nansum(np.abs(window[0, lag:] - window[0, :-lag])))

    for count in _LEAD_COUNTS:
        is_hum = any(abs((cycles := count * mains / fs) - round(cycles)) < 0.1 for mains in _MAINS)

        def is_woven(window: Floats, count: int = count) -> bool:
            return 2 * steps(window, count) < steps(window, 1)

        if not is_hum and probe.throughout(is_woven) and not np.isnan(_swing(probe.start[0, ::count])):
            return count
    return 0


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


def mostly_rises(values: Floats, least: int) -> Any:
    """Tell for each row whether it rises so many times and seldom falls."""
    rises, falls = (np.count_nonzero(sign * np.diff(values) > 0, axis=-1) for sign in (1, -1))
    return (rises >= least) & (falls <= _MOST_FALLS * rises)


def _moves_one_way(window: Floats) -> Any:
    strides = np.diff(window[:, ::MOST_STRAYS])  # past the jitter of a clock
    is_rising = (strides > 0).all(axis=1) & (strides.shape[1] >= _LEAST_RISES)
    return is_rising | mostly_rises(window, _LEAST_RISES) | mostly_rises(-window, _LEAST_RISES)


def _is_steady(window: Floats) -> Any:
    has_few_levels = np.count_nonzero(np.diff(np.sort(window[:, :_SORTED])), axis=1) < _FEW_LEVELS
    changes = np.count_nonzero(np.diff(window), axis=1) / window.shape[1]
    return (changes <= _STEADY) | has_few_levels & (changes <= 5 * _STEADY)


def _other_columns(source: Source, probe: _Probe) -> Iterator[Caveat]:
    """Keep the times, counters and labels that lie among the leads exact."""
    are_counting = probe.throughout(_moves_one_way)
    are_named = np.array([_is_named_as_ecg(each.signal.name) for each in probe.leads])
    are_others = probe.throughout(_is_steady)
    if not source.guesses.first_line:  # an array's flat lead is more likely off, in one record of many
        are_others &= np.ptp(probe.start, axis=1) > 0
    if are_named.any() and not are_named.all():
        stride = 1 + int(min(_QRS_STEP * probe.leads[0].signal.fs, MOST_STRAYS))  # noise can hide the spikes
        are_others |= probe.throughout(lambda window: ~(has_spikes(window) | has_spikes(window[:, ::stride])))
    are_exact = are_counting | are_others & ~are_named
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


def _strays(window: Floats, *, may_be_near: bool, surplus: int) -> int:
    """Count the first samples of a window that a jump parts from the rest, far beyond its other steps.

    With `may_be_near`, it is enough that the very first jump dwarfs those that come next. So it is for the
    jump after `surplus` rows, without which the length is round.
    """
    steps, most = np.abs(np.nan_to_num(np.diff(window))), min(MOST_STRAYS, window.shape[1] // _LEAST_SAMPLES)
    usual = np.partition(steps[:, most:], -3, axis=1)[:, -3]  # an overload makes two large steps
    is_far = steps[:, :most] > _FAR * np.maximum(usual[:, None], _LEAST_LEVELS)
    if may_be_near:
        is_far[:, 0] |= steps[:, 0] > _FAR_FROM_NEXT * np.maximum(steps[:, 1:MOST_STRAYS].max(axis=1), _FAR)
    if 0 < surplus <= min(most, _MOST_SURPLUS):
        following = steps[:, surplus : surplus + MOST_STRAYS].max(axis=1)
        is_far[:, surplus - 1] |= steps[:, surplus - 1] > _FAR_IF_SURPLUS * np.maximum(following, _FAR)
    return int(np.flatnonzero(is_far.any(axis=0)).max(initial=-1)) + 1


def _stray_numbers(source: Source, probe: _Probe, *, is_start: bool) -> Iterator[Caveat]:
    """Find numbers before or after the samples, such as titles, a rate or a total."""
    line = source.guesses.first_line if is_start else 0
    window = probe.start if is_start else probe.window(probe.length)[:, ::-1]
    count = _strays(window, may_be_near=bool(line), surplus=(surplus := probe.length % ROUND_LENGTH))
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
        is_beyond = np.any(2 * np.ptp(rest, axis=1) < np.abs(window[:, :count] - rest[:, :1]).T)
        if is_beyond or count == surplus:  # not a mere glitch
            yield Caveat.note(f"{text}; no bound changes that")
