"""Gathers the leads that a reader finds in a file, and makes a record of them."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import PurePath
from typing import NamedTuple, TypeGuard

import numpy as np

from ecgz.arrays import Samples
from ecgz.caveats import Caveat, NonEcg
from ecgz.errors import InputError
from ecgz.formats.packing.cuts import Site
from ecgz.formats.source import LeadRange
from ecgz.record import Placement, Record, Signal, Track

BEAT = "MEDIAN BEAT"  # goes before the names of its leads, as from DICOM
NOT_SIMULTANEOUS = "its leads begin at different times; each is read from its own first sample"
UNTESTED = "by rules that no real file has tested"

_STANDARD_NAME = re.compile(r"-?(I{1,3}|AV[RLF]|V\dR?|[XYZ])")
_UNITS = {"nv": "nV", "uv": "uV", "µv": "uV", "μv": "uV", "mv": "mV", "v": "V"}
_UNITS |= {"nanovolt": "nV", "microvolt": "uV", "millivolt": "mV", "volt": "V"}
_LEAST_RATE, _MOST_RATE = 1e-9, 1e12


class Calibration(NamedTuple):
    """A lead's calibration: a sample's value is `origin` + `step` × the sample.

    Without a step it is not calibrated.
    """

    step: Fraction | None = None
    units: str = "uV"
    origin: Fraction = Fraction(0)


def lead_name(text: str) -> str:
    name = " ".join(text.split())
    return name.upper().replace("AV", "aV") if _STANDARD_NAME.fullmatch(name.upper()) else name


def unit_name(text: str) -> str:
    return _UNITS.get(text.lower(), _UNITS.get(text.lower().removesuffix("s"), text))


def record_name(file_name: str) -> str:
    return PurePath(file_name).stem


def _is_rate(fs: Fraction | None) -> TypeGuard[Fraction]:
    return fs is not None and _LEAST_RATE <= float(fs) <= _MOST_RATE


def signal_of(
    name: str, fs: float, length: int, scale: Calibration, bits: int, invalid: int | None
) -> Signal:
    gain = scale.step.denominator / scale.step.numerator if scale.step else 0.0
    baseline = float(-scale.origin / scale.step) if scale.step and scale.origin else 0
    lowest, highest = -(1 << (bits - 1)), (1 << (bits - 1)) - 1
    lowest, highest = lowest + (invalid == lowest), highest - (invalid == highest)
    units = unit_name(scale.units) if gain else ""
    return Signal(name, fs, length, units, gain, baseline, bits, lowest, highest, invalid)


class _Lead(NamedTuple):
    signal: Signal
    samples: Samples
    is_shown: bool


@dataclass
class Leads:
    """The leads found so far.

    Leads of one group, rate and length share a track. Signals are in the order of their tracks.
    """

    label: str
    sites: list[Site] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    non_ecg: list[NonEcg] = field(default_factory=list)
    _tracks: dict[tuple[str, float, int], tuple[int, list[_Lead]]] = field(default_factory=dict)
    _names: set[str] = field(default_factory=set)

    def warn(self, cause: str) -> None:
        if (warning := f"{self.label}: {cause}") not in self.warnings:
            self.warnings.append(warning)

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
    ) -> LeadRange:
        """Add a signal. A group's label goes before the names of its leads."""
        if not _is_rate(fs):
            raise InputError(f"{self.label}: states no usable sampling rate for lead {name or 'data'}")
        name = self._unique(f"{group} {lead_name(name) or f'channel {len(self._names) + 1}'}".strip())
        signal = signal_of(name, float(fs), len(samples), scale, bits, invalid)
        if not signal.gain:
            self.warn("states no scale for some leads, which are read as counts")
        return self._place(group, _Lead(signal, samples, True))

    def add_hidden(self, samples: Samples, fs: Fraction | None = None, bits: int = 16) -> LeadRange:
        """Add numbers that are coded as samples are, and always exactly, but are no signal of the record."""
        signal = signal_of("", float(fs) if _is_rate(fs) else 1.0, len(samples), Calibration(), bits, None)
        return self._place("", _Lead(signal, samples, False))

    def _unique(self, name: str) -> str:
        unique, number = name, 1
        while unique in self._names:
            number += 1
            unique = f"group {number} {name}"
        self._names.add(unique)
        return unique

    def _place(self, group: str, lead: _Lead) -> LeadRange:
        key = group, lead.signal.fs, lead.signal.length
        track, leads = self._tracks.setdefault(key, (len(self._tracks), []))
        leads.append(lead)
        return LeadRange(track, len(leads) - 1, 0, lead.signal.length)

    def finish(self, name: str) -> tuple[Record, "HeldTracks"]:
        signals, tracks, samples = list[Signal](), [], []
        for _, leads in self._tracks.values():
            placements: list[Placement | None] = []
            for lead in leads:
                placements.append(Placement(len(signals)) if lead.is_shown else None)
                if lead.is_shown:
                    signals.append(lead.signal)
            tracks.append(Track(tuple(lead.signal for lead in leads), tuple(placements)))
            samples.append(np.array([lead.samples for lead in leads], np.int32))
        return Record(name, tuple(signals), tuple(tracks)), HeldTracks(samples)


class HeldTracks:
    """Reads tracks that are in memory."""

    def __init__(self, tracks: list[Samples]) -> None:
        self._tracks = tracks

    def __call__(self, track: int, start: int, stop: int) -> Samples:
        return self._tracks[track][:, start:stop].copy()

    def view(self, track: int, start: int, stop: int) -> Samples:
        """Read without a copy, for callers that change nothing and need only each lead to be contiguous."""
        return self._tracks[track][:, start:stop]
