"""What a recording is, whatever file it came from."""

import math
import unicodedata
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import NamedTuple

_MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
_PREFIXES = {"nV": ("n", "nano"), "uV": ("u", "μ", "micro", "mikro", "mc"), "mV": ("m", "milli"), "V": ("",)}
_VOLTAGES = {
    prefix + volts: unit
    for unit, prefixes in _PREFIXES.items()
    for prefix in prefixes
    for volts in ("v", "volt", "volts")
} | {"мкв": "uV", "мв": "mV", "微伏": "uV", "毫伏": "mV"}
_PUNCTUATION = dict.fromkeys(map(ord, " \t\0\r\n.-_()[]"))


@lru_cache(maxsize=256)
def voltage_unit(units: str) -> str | None:
    """Return nV, uV, mV or V for a voltage in any usual spelling, and None for another unit."""
    return _VOLTAGES.get(unicodedata.normalize("NFKC", units).casefold().translate(_PUNCTUATION))


def unit_ratio(units: str, wanted: str) -> float | None:
    """Return how many of the `wanted` unit one of `units` is, or None if they measure other things."""
    one, other = voltage_unit(units), voltage_unit(wanted)
    if one and other:
        return _MICROVOLTS[one] / _MICROVOLTS[other]
    return 1.0 if units.strip().casefold() == wanted.strip().casefold() else None


@dataclass(frozen=True)
class Signal:
    """One channel. Its physical value is (sample − baseline) / gain, in `units`."""

    name: str
    fs: float
    length: int
    units: str = ""
    gain: float = 0.0  # 0: uncalibrated
    baseline: float = 0
    resolution: int = 16  # ADC bits, for the compression ratio
    lowest: int = -(2**31)  # the range that the source format holds, the invalid code left out
    highest: int = 2**31 - 1
    invalid: int | None = None  # the code of a missing sample

    @property
    def is_voltage(self) -> bool:
        return voltage_unit(self.units) is not None

    @property
    def microvolts_per_count(self) -> float | None:
        unit = voltage_unit(self.units)
        return _MICROVOLTS[unit] / abs(self.gain) if unit and self.gain else None


def gap_code(signal: Signal) -> int:
    """Return the signal's invalid code, or if it has none, a value below all its samples."""
    if signal.invalid is not None:
        return signal.invalid
    return max(-(2**31), min(signal.lowest - 1, -(2**15) if signal.lowest >= -(2**15) else -(2**23)))


def count_ratio(lead: Signal, signal: Signal) -> float:
    """Return the counts of `signal` that one count of `lead` is worth, as segments can differ in scale."""
    if lead.microvolts_per_count and signal.microvolts_per_count:
        ratio = lead.microvolts_per_count / signal.microvolts_per_count
        return math.copysign(ratio, lead.gain * signal.gain)
    return signal.gain / lead.gain if signal.gain and lead.gain else 1.0


class Placement(NamedTuple):
    """Where a track's lead lies in the record: its first sample is sample `start` of that signal."""

    signal: int
    start: int = 0  # negative under skew


_USUAL_PLACEMENTS = tuple(map(Placement, range(16)))


class Track(NamedTuple):
    """Leads of one rate and length, in stored order, that are coded together."""

    leads: tuple[Signal, ...]
    placements: tuple[Placement | None, ...]  # None: not a signal, such as an EDF annotation channel

    @property
    def fs(self) -> float:
        return self.leads[0].fs

    @property
    def length(self) -> int:
        return self.leads[0].length

    @classmethod
    def of(cls, signals: tuple[Signal, ...]) -> "Track":
        """Make the track of a record that has just these signals, all of one rate and length."""
        others = map(Placement, range(len(_USUAL_PLACEMENTS), len(signals)))
        return cls(signals, (*_USUAL_PLACEMENTS[: len(signals)], *others))


class Segment(NamedTuple):
    """A signal's samples from `start` to `stop`, which come from a lead that begins at `origin`."""

    start: int
    stop: int
    track: int
    lead: int
    origin: int


@dataclass(frozen=True)
class Record:
    """The signals that a user sees, and the tracks that hold them. What no track covers is invalid."""

    name: str
    signals: tuple[Signal, ...]
    tracks: tuple[Track, ...]

    @classmethod
    def of(cls, name: str, signals: tuple[Signal, ...]) -> "Record":
        """Make a record without segments or skew, with one track for each rate and length."""
        if len({(signal.fs, signal.length) for signal in signals}) == 1:
            return cls(name, signals, (Track.of(signals),))
        groups: dict[tuple[float, int], list[int]] = {}
        for index, signal in enumerate(signals):
            groups.setdefault((signal.fs, signal.length), []).append(index)
        tracks = tuple(
            Track(tuple(signals[index] for index in group), tuple(map(Placement, group)))
            for group in groups.values()
        )
        return cls(name, signals, tracks)

    @cached_property
    def is_plain(self) -> bool:
        """Tell whether the record has one track, whose leads are its signals, in order and without skew."""
        return self.tracks == (Track.of(self.signals),)

    @property
    def sample_count(self) -> int:
        return sum([leads[0].length * len(leads) for leads, _ in self.tracks])

    @cached_property
    def leads_of(self) -> list[list[tuple[int, int, int]]]:
        """List for each signal the (track, lead, start) of every lead placed in it, the earliest first."""
        found: list[list[tuple[int, int, int]]] = [[] for _ in self.signals]
        for number, track in enumerate(self.tracks):
            for lead, place in enumerate(track.placements):
                if place:
                    found[place.signal].append((number, lead, place.start))
        return [sorted(leads, key=lambda placed: placed[2]) for leads in found]

    @cached_property
    def shown(self) -> list[dict[tuple[int, int], range]]:
        """Return for each signal the samples that come from each (track, lead).

        In an overlap the earlier wins.
        """
        return [
            {(each.track, each.lead): range(each.start, each.stop) for each in self._segments_of(number)}
            for number in range(len(self.signals))
        ]

    @cached_property
    def _segments(self) -> dict[int, list[Segment]]:
        return {}

    def _segments_of(self, number: int) -> list[Segment]:
        found, reached, length = [], 0, self.signals[number].length
        for track, lead, start in self.leads_of[number]:
            stop = min(start + self.tracks[track].length, length)
            found.append(Segment(max(start, reached), stop, track, lead, start))
            reached = max(stop, reached)
        return found

    def segments(self, number: int, start: int, stop: int) -> list[Segment]:
        """Find the segments that a signal shows between two of its samples."""
        if (found := self._segments.get(number)) is None:
            found = [each for each in self._segments_of(number) if each.start < each.stop]
            self._segments[number] = found
        first = bisect_right(found, start, key=attrgetter("stop"))
        return found[first : bisect_right(found, stop - 1, first, key=attrgetter("start"))]


@dataclass(frozen=True, slots=True)
class Annotation:
    """A label on the time axis."""

    time: float  # seconds
    symbol: str
    text: str = ""
    annotator: str = ""  # such as "atr"
    signal: int | None = None
    duration: float = 0.0
    sample: int | None = field(default=None, compare=False)  # of its signal, or else of the first
