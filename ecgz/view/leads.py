"""Signals as they are drawn: in millivolts where they are calibrated voltages, with NaN in the gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Floats
from ecgz.errors import InputError
from ecgz.formats.source import Source
from ecgz.record import Signal
from ecgz.signals.selection import read_counts


@dataclass(frozen=True, eq=False)
class Trace:
    first: int  # the sample at which `values` begin
    fs: float
    values: Floats

    @property
    def times(self) -> Floats:
        return (self.first + np.arange(len(self.values), dtype=np.float64)) / self.fs

    @property
    def valid(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    def within(self, start: float, stop: float) -> "Trace":
        first, last = (max(self.first, sample_at(time, self.fs)) for time in (start, stop))
        return Trace(first, self.fs, self.values[first - self.first : last - self.first])

    def outline(self, columns: int) -> tuple[Floats, Floats]:
        """Return times and values to draw. A long trace keeps the extremes of each column, and so spikes."""
        size = -(-len(self.values) // columns)
        if size <= 2:
            return self.times, self.values
        groups = np.pad(self.values, (0, -len(self.values) % size), "edge").reshape(-1, size)
        is_gap = np.isnan(groups)
        lowest = np.where(is_gap, np.inf, groups).argmin(axis=1)
        highest = np.where(is_gap, -np.inf, groups).argmax(axis=1)
        chosen = np.unique([lowest, highest] + size * np.arange(len(groups)))
        return (self.first + chosen) / self.fs, self.values[chosen]

    def gaps(self, finest: float) -> list[tuple[float, float]]:
        """Return the start and stop of each gap, in seconds. Gaps under `finest` seconds apart are joined."""
        missing = self.first + np.flatnonzero(np.isnan(self.values))
        if not len(missing):
            return []
        ends = np.flatnonzero(np.diff(missing) > max(1, finest * self.fs))
        starts, stops = missing[np.r_[0, ends + 1]], missing[np.r_[ends, -1]] + 1
        return list(zip((starts / self.fs).tolist(), (stops / self.fs).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Lead:
    source: Source
    number: int

    @property
    def signal(self) -> Signal:
        return self.source.record.signals[self.number]

    @property
    def name(self) -> str:
        return self.signal.name.strip() or f"signal {self.number}"

    @property
    def duration(self) -> float:
        return self.signal.length / self.signal.fs

    @property
    def in_millivolts(self) -> bool:
        return self.signal.microvolts_per_count is not None

    @property
    def units(self) -> str:
        if self.in_millivolts:
            return "mV"
        return (self.signal.units.strip() or "units") if self.signal.gain else "counts"

    @property
    def per_count(self) -> float:
        """The value of one count in `units`."""
        microvolts, gain = self.signal.microvolts_per_count, self.signal.gain
        return 1 / (gain or 1) if microvolts is None else math.copysign(microvolts / 1000, gain)

    def trace(self, start: float, stop: float) -> Trace:
        return traces_of([self], start, stop)[0]


def leads_of(source: Source) -> list[Lead]:
    if not any(signal.length for signal in source.record.signals):
        raise InputError(f"{source.label}: has no samples to show")
    return [Lead(source, number) for number in range(len(source.record.signals))]


def sample_at(time: float, fs: float) -> int:
    """Return the first sample that is not before `time`."""
    return math.ceil(time * fs - 1e-6)


def traces_of(leads: Sequence[Lead], start: float, stop: float) -> list[Trace]:
    """Read what each lead has of a time range. Leads that lie together are read together."""
    groups: dict[tuple[int, float, int], list[Lead]] = {}
    for lead in leads:
        groups.setdefault((id(lead.source), lead.signal.fs, lead.signal.length), []).append(lead)
    traces = {}
    for (_, fs, length), group in groups.items():
        first, last = (sample_at(min(max(time, 0), length / fs), fs) for time in (start, stop))
        columns = read_counts(group[0].source, [lead.number for lead in group], first, last)
        for lead, column in zip(group, columns.T, strict=True):
            traces[lead] = Trace(first, fs, column * lead.per_count)
    return [traces[lead] for lead in leads]
