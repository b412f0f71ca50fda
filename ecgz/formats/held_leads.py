"""Gathers the leads that a reader finds in a file, and makes a record of them."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import PurePath
from typing import NamedTuple, TypeGuard, TypeVar

import numpy as np

from ecgz.arrays import Samples
from ecgz.caveats import Caveat, NonEcg
from ecgz.errors import InputError
from ecgz.formats.entry import Request
from ecgz.formats.packing.cuts import Site
from ecgz.formats.source import LeadRange
from ecgz.leads import standard_spelling
from ecgz.record import Placement, Record, Signal, Track, gap_code

BEAT = "MEDIAN BEAT"  # goes before the names of its leads, as from DICOM

_UNITS = {"nv": "nV", "uv": "uV", "µv": "uV", "μv": "uV", "mv": "mV", "v": "V"}
_UNITS |= {"nanovolt": "nV", "microvolt": "uV", "millivolt": "mV", "volt": "V"}
_LEAST_RATE, _MOST_RATE = 1e-9, 1e12

Found = TypeVar("Found")


class Calibration(NamedTuple):
    """A lead's calibration: a sample's value is `origin` + `step` × the sample.

    Without a step it is not calibrated.
    """

    step: Fraction | None = None
    units: str = "uV"
    origin: Fraction = Fraction(0)


def lead_name(text: str) -> str:
    return standard_spelling(" ".join(text.split()))


def unit_name(text: str) -> str:
    return _UNITS.get(text.lower(), _UNITS.get(text.lower().removesuffix("s"), text))


def record_name(file_name: str) -> str:
    return PurePath(file_name).stem


def is_rate(fs: Fraction | None) -> TypeGuard[Fraction]:
    return fs is not None and _LEAST_RATE <= float(fs) <= _MOST_RATE


def signal_of(
    name: str,
    fs: float,
    length: int,
    scale: Calibration,
    bits: int,
    invalid: int | None,
    *,
    is_signed: bool = True,
) -> Signal:
    gain = scale.step.denominator / scale.step.numerator if scale.step else 0.0
    baseline = float(-scale.origin / scale.step) if scale.step and scale.origin else 0
    lowest = -(1 << (bits - 1)) if is_signed else 0
    highest = lowest + (1 << bits) - 1
    lowest, highest = lowest + (invalid == lowest), highest - (invalid == highest)
    units = unit_name(scale.units) if gain else ""
    return Signal(name, fs, length, units, gain, baseline, bits, lowest, highest, invalid)


class _Lead(NamedTuple):
    signal: Signal
    start: int
    is_shown: bool = True


@dataclass
class Leads:
    """The leads found so far.

    Leads of one group, rate, start and length share a track. Signals are in the order of their tracks.
    """

    label: str
    as_release_1_1: bool = False  # repeat its misreadings, for an archive that it made: see `read_leads`
    sites: list[Site] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    non_ecg: list[NonEcg] = field(default_factory=list)
    _tracks: dict[tuple[str, float, int, int], tuple[int, list[_Lead]]] = field(default_factory=dict)
    _latest: dict[str, _Lead] = field(default_factory=dict)  # by the name of its signal
    _samples: dict[LeadRange, Samples] = field(default_factory=dict)

    def warn(self, cause: str) -> None:
        if (warning := f"{self.label}: {cause}") not in self.warnings:
            self.warnings.append(warning)

    def note(self, text: str) -> None:
        self._state(Caveat.note(text))

    def doubt(self, text: str) -> None:
        self._state(Caveat.doubt(text))

    def leave_unread(self, part: str, cause: str = "") -> None:
        self._state(Caveat.unread(f"{part} is kept, but not read as signals{cause and f': {cause}'}"))

    def _state(self, caveat: Caveat) -> None:
        if caveat not in self.caveats:
            self.caveats.append(caveat)

    def add(
        self,
        name: str,
        fs: Fraction | None,
        samples: Samples,
        scale: Calibration,
        *,
        group: str = "",
        bits: int = 16,
        invalid: int | None = None,
        is_signed: bool = True,
        start: int = 0,
    ) -> LeadRange:
        """Add a signal. A group's label goes before the names of its leads."""
        if not is_rate(fs):
            raise InputError(f"{self.label}: states no usable sampling rate for lead {name or 'data'}")
        signal = signal_of(name, float(fs), len(samples), scale, bits, invalid, is_signed=is_signed)
        self._samples[each := self.declare(signal, group, start)] = samples
        return each

    def add_hidden(self, samples: Samples, fs: Fraction | None = None, bits: int = 16) -> LeadRange:
        """Add numbers that are coded as samples are, and always exactly, but are no signal of the record."""
        signal = signal_of("", float(fs) if is_rate(fs) else 1.0, len(samples), Calibration(), bits, None)
        self._samples[each := self.declare_hidden(signal)] = samples
        return each

    def declare(self, signal: Signal, group: str = "", start: int = 0) -> LeadRange:
        """Add a signal without its samples. One that starts after a like one has ended continues that."""
        start = 0 if self.as_release_1_1 else start
        name = f"{group} {lead_name(signal.name) or f'channel {len(self._latest) + 1}'}".strip()
        lead, number = _Lead(replace(signal, name=name), start), 1
        while (earlier := self._latest.get(lead.signal.name)) and not _continues(lead, earlier):
            number += 1
            lead = _Lead(replace(signal, name=f"group {number} {name}"), start)
        self._latest[lead.signal.name] = lead
        if start:
            self.note("its leads begin late or pause, and are invalid where they were not recorded")
        if not signal.gain:
            self.note("states no scale for some leads, which are read as counts")
        return self._place(group, lead)

    def declare_hidden(self, signal: Signal) -> LeadRange:
        return self._place("", _Lead(signal, 0, is_shown=False))

    def _place(self, group: str, lead: _Lead) -> LeadRange:
        key = group, lead.signal.fs, lead.start, lead.signal.length
        track, leads = self._tracks.setdefault(key, (len(self._tracks), []))
        leads.append(lead)
        return LeadRange(track, len(leads) - 1, 0, lead.signal.length)

    def record(self, name: str) -> Record:
        """Make the record. Where some leads of a group and rate start late, all span their whole time."""
        ends: dict[tuple[str, float], int] = {}
        for group, fs, start, length in self._tracks:
            if start:
                ends[group, fs] = max(ends.get((group, fs), 0), start + length)
        numbers: dict[str, int] = {}
        signals: dict[int, Signal] = {}
        covered, tracks = Counter[int](), []
        for (group, fs, start, length), (_, leads) in self._tracks.items():
            placements: list[Placement | None] = [None] * len(leads)
            for row, (signal, _, is_shown) in enumerate(leads):
                if is_shown:
                    number = numbers.setdefault(signal.name, len(numbers))
                    placements[row], end = Placement(number, start), ends.get((group, fs), 0)
                    signals[number] = replace(signal, length=end) if end > length else signal
                    covered[number] += length
            tracks.append(Track(tuple(lead.signal for lead in leads), tuple(placements)))
        whole = (
            replace(signal, invalid=gap_code(signal)) if covered[number] < signal.length else signal
            for number, signal in signals.items()
        )
        return Record(name, tuple(whole), tuple(tracks))

    def finish(self, name: str) -> tuple[Record, "HeldTracks"]:
        rows: list[list[Samples]] = [[] for _ in self._tracks]
        for each, samples in self._samples.items():
            rows[each.track].append(samples)
        return self.record(name), HeldTracks([np.array(track, np.int32) for track in rows])


def _continues(lead: _Lead, earlier: _Lead) -> bool:
    is_later = lead.start >= earlier.start + earlier.signal.length > 0
    return is_later and replace(lead.signal, length=0) == replace(earlier.signal, length=0)


def _readings(record: Record) -> list[list[tuple[object, ...]]]:
    return [
        [
            (lead.name.casefold(), lead.fs, lead.length, lead.baseline, lead.lowest >= 0)
            for lead in track.leads
        ]
        for track in record.tracks
    ]


def read_leads(label: str, request: Request, find: Callable[[Leads], Found]) -> tuple[Leads, Found]:
    """Have `find` gather a file's leads, as release 1.1 did if they are those of one of its archives.

    The archive's record decides, since a copy of an old archive looks new, and a new one without its tail
    looks old. A bound or repacking starts afresh from the file.
    """
    is_old = request.is_legacy
    if request.stored and request.bounds is None and not request.repack:
        stored = _readings(request.stored[0])
        with suppress(InputError):
            found = find(leads := Leads(label, as_release_1_1=is_old))
            if _readings(leads.record(""))[: len(stored)] == stored:  # hidden tracks may follow
                return leads, found
        is_old = not is_old
    return (leads := Leads(label, as_release_1_1=is_old)), find(leads)


class HeldTracks:
    """Reads tracks that are in memory."""

    def __init__(self, tracks: list[Samples]) -> None:
        self._tracks = tracks

    def __call__(self, track: int, start: int, stop: int) -> Samples:
        return self._tracks[track][:, start:stop].copy()

    def view(self, track: int, start: int, stop: int) -> Samples:
        """Read without a copy, for callers that change nothing and need only each lead to be contiguous."""
        return self._tracks[track][:, start:stop]
