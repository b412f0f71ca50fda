"""Signals as users see them: chosen by name and time, with segments joined and skew undone."""

import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats, Samples
from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.kernels.packing.tables import put_columns
from ecgz.leads import split_lead_name
from ecgz.record import Signal, count_ratio, gap_code
from ecgz.signals.overlay import Overlay, origin_of
from ecgz.signals.standard_leads import rhythm_leads

Leads: TypeAlias = str | int | Iterable[str | int] | None

_NOMINAL_WFDB_GAIN = 200  # what WFDB says may be assumed of an uncalibrated signal
_SLACK = 1e-5  # of a sample, so that 0.07 s at 100 Hz is sample 7 however the product is rounded
_MOST_NAMES = 20
_STEP_SAMPLES = 1 << 21


def sample_at(seconds: float, rate: float) -> int:
    """The first sample at or after a time."""
    return math.ceil(seconds * rate - _SLACK)


class Selection(NamedTuple):
    """Signals by number, and their samples whose times t in seconds have start ≤ t < stop."""

    numbers: tuple[int, ...]
    start: float = 0.0
    stop: float = math.inf

    def range_of(self, signal: Signal) -> range:
        first, stop = (min(time * signal.fs, signal.length) for time in (self.start, self.stop))
        return range(math.ceil(first - _SLACK), math.ceil(stop - _SLACK))


class NoSuchSignalError(OptionError):
    """A name or a number is that of no signal."""


def no_such_signal(source: Source, what: str) -> NoSuchSignalError:
    signals = source.record.signals
    names = [signal.name or str(number) for number, signal in enumerate(signals[:_MOST_NAMES])]
    listed = ", ".join([*names, "..."] if len(signals) > _MOST_NAMES else names)
    return NoSuchSignalError(f"{source.label}: has no {what}; it has {listed or 'none'}")


def only_signal(source: Source, name: str, found: Sequence[int]) -> int:
    if len(found) > 1:
        numbers = " or ".join(map(str, found[:_MOST_NAMES]))
        raise OptionError(f"{source.label}: several signals are named {name!r}; give a number: {numbers}")
    return found[0]


def _signals_named(signals: Sequence[Signal], name: str) -> Sequence[int]:
    for spell in str, lambda name: name.strip().casefold():
        if found := [number for number, signal in enumerate(signals) if spell(signal.name) == spell(name)]:
            return found
    lead = split_lead_name(name)
    return rhythm_leads(signals).get(lead.lead, ()) if lead and not (lead.label or lead.is_modified) else ()


def _find_signal(source: Source, lead: str | int) -> int:
    signals = source.record.signals
    if isinstance(lead, str):
        if found := _signals_named(signals, lead):
            return only_signal(source, lead, found)
        if lead.isdecimal() and len(lead) < 10:
            lead = int(lead)
    if isinstance(lead, Integral) and not isinstance(lead, bool) and 0 <= int(lead) < len(signals):
        return int(lead)
    raise no_such_signal(source, f"signal {lead!r}")


def listed_leads(leads: str | int | Iterable[str | int]) -> tuple[str | int, ...]:
    listed = tuple(leads) if isinstance(leads, Iterable) and not isinstance(leads, str) else (leads,)
    if not listed:
        raise OptionError("--leads names no signal")
    for lead in listed:
        if isinstance(lead, bool) or not isinstance(lead, str | Integral):
            raise OptionError(f"there is no signal {lead!r}: leads are names or whole numbers")
    return listed


def choose_signals(source: Source, leads: Leads) -> tuple[int, ...]:
    """Find signals by name, in any usual spelling, or by number from 0."""
    if leads is None:
        return tuple(range(len(source.record.signals)))
    return tuple(_find_signal(source, lead) for lead in listed_leads(leads))


def checked_seconds(option: str, value: Any, default: float) -> float:
    if value is None:
        return default
    if not isinstance(value, Real) or not float(value) >= 0:
        raise OptionError(f"{option} must be a number of seconds from 0 up, not {value!r}")
    return float(value)


def select(
    source: Source, start: float | None = None, stop: float | None = None, leads: Leads = None
) -> Selection:
    return select_range(source, choose_signals(source, leads), start, stop)


def select_range(
    source: Source, numbers: tuple[int, ...], start: float | None, stop: float | None
) -> Selection:
    """Choose a range of time, which may run past the end but not begin there."""
    start, stop = checked_seconds("--start", start, 0), checked_seconds("--stop", stop, math.inf)
    if stop < start:
        raise OptionError(f"--stop {stop:g} lies before --start {start:g}")
    signals = [source.record.signals[number] for number in numbers]
    duration = max((signal.length / signal.fs for signal in signals), default=0)
    if start > duration:
        raise OptionError(f"{source.label}: --start {start:g} lies beyond its end, at {duration:.10g} s")
    return Selection(numbers, start, stop)


def _pieces(
    source: Source, numbers: Sequence[int], start: int, stop: int
) -> Iterator[tuple[Any, Signal, Samples]]:
    """Yield (place in the result, lead, samples) for each segment, reading each track once."""
    record = source.record
    tracks: dict[tuple[int, int, int], list[tuple[int, int, int]]] = {}
    for column, number in enumerate(numbers):
        for first, end, track, row, origin in record.segments(number, start, stop):
            wanted = track, max(start, first) - origin, min(stop, end) - origin
            tracks.setdefault(wanted, []).append((column, row, origin))
    for (track, first, end), members in tracks.items():
        leads = record.tracks[track].leads
        step = max(1, _STEP_SAMPLES // len(leads))
        for begin in range(first, end, step):
            samples = source.read(track, begin, min(end, begin + step))
            for column, row, origin in members:
                offset = origin + begin - start
                yield (slice(offset, offset + samples.shape[1]), column), leads[row], samples[row]


def _counts(samples: Samples, lead: Signal, signal: Signal) -> Floats:
    counts: Floats = np.subtract(samples, lead.baseline, dtype=np.float64) * count_ratio(lead, signal)
    if lead.invalid is not None:
        counts[samples == lead.invalid] = np.nan
    return counts


def _integers(samples: Samples, lead: Signal, signal: Signal) -> NDArray[Any]:
    if lead is signal:
        return samples
    if (count_ratio(lead, signal), lead.baseline, lead.invalid) == (1, signal.baseline, signal.invalid):
        return samples
    values = np.rint(_counts(samples, lead, signal) + signal.baseline).clip(signal.lowest, signal.highest)
    return np.where(np.isnan(values), gap_code(signal), values)


def physical_gain(source: Source, signal: Signal) -> float:
    return signal.gain or (_NOMINAL_WFDB_GAIN if origin_of(source).format == "wfdb" else 1)


def read_counts(source: Source, numbers: Sequence[int], start: int, stop: int) -> Floats:
    """Read (samples, leads) in each signal's counts from its baseline, with NaN where invalid."""
    signals = [source.record.signals[number] for number in numbers]
    counts = np.full((stop - start, len(numbers)), np.nan)
    for place, lead, samples in _pieces(source, numbers, start, stop):
        counts[place] = _counts(samples, lead, signals[place[1]])
    return counts


def _read_plain(
    source: Source, numbers: Sequence[int], start: int, stop: int, physical: bool
) -> NDArray[Any]:
    """Read signals of a plain record all at once, where others are read lead by lead."""
    signals = [source.record.signals[number] for number in numbers]
    width = len(source.record.signals)
    rows = slice(None) if list(numbers) == list(range(width)) else list(numbers)
    table: NDArray[Any] = np.empty((stop - start, len(signals)), np.float64 if physical else np.int32)
    step = max(1, _STEP_SAMPLES // width)
    for first in range(start, stop, step):
        samples = source.read(0, first, min(stop, first + step))[rows]
        part = table[first - start : first - start + step]
        if physical:
            part[:] = _physical(source, samples, signals).T
        else:
            put_columns(samples, part)
    return table


def _physical(source: Source, samples: Samples, signals: Sequence[Signal]) -> Floats:
    values = samples.astype(np.float64)
    values -= np.array([[signal.baseline] for signal in signals], np.float64)
    values /= [[physical_gain(source, signal)] for signal in signals]
    codes = [signal.invalid for signal in signals if signal.invalid is not None]
    if codes and samples.min() <= max(codes) and samples.max() >= min(codes):
        for row, signal in enumerate(signals):
            values[row, samples[row] == signal.invalid] = np.nan
    return values


def read_signals(
    source: Source, numbers: Sequence[int], start: int, stop: int, physical: bool = False
) -> NDArray[Any]:
    """Read signals of one rate as (samples, leads). `start` and `stop` count samples."""
    if physical and isinstance(source, Overlay) and max(numbers, default=0) < len(source.base.record.signals):
        return read_signals(source.base, numbers, start, stop, physical)
    signals = [source.record.signals[number] for number in numbers]
    if physical and source.descriptor:
        from ecgz.formats.arrays.restore import float_columns

        if floats := float_columns(source, numbers, start, stop):
            values, others = (
                np.empty((stop - start, len(numbers))),
                sorted(set(range(len(numbers))) - set(floats)),
            )
            values[:, others] = read_signals(source, [numbers[n] for n in others], start, stop, physical)
            with np.errstate(invalid="ignore"):
                for column, exact in floats.items():
                    values[:, column] = exact * 1  # which quiets a signalling NaN, lest later arithmetic warn
            return values
    if signals and source.record.is_plain and stop <= signals[0].length:
        return _read_plain(source, numbers, start, stop, physical)
    if physical:
        values = read_counts(source, numbers, start, stop)
        values /= [physical_gain(source, signal) for signal in signals]
        return values
    integers = np.empty((stop - start, len(numbers)), np.int32)
    integers[:] = [gap_code(signal) for signal in signals]
    for place, lead, samples in _pieces(source, numbers, start, stop):
        integers[place] = _integers(samples, lead, signals[place[1]])
    return integers
