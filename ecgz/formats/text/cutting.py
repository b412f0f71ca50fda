"""Turns blocks of parsed text into a Source: its signals, the leads that rebuild its digits, its cuts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Samples
from ecgz.formats.entry import Request
from ecgz.formats.outliers import overload_caveats
from ecgz.formats.packing.cuts import Edit, Site, cut_out, refilled
from ecgz.formats.packing.decimal_text.clocks import fit_clock
from ecgz.formats.packing.decimal_text.fitting import Fit, encoding_number, layout_of
from ecgz.formats.packing.decimal_text.layout import build_layout
from ecgz.formats.packing.decimal_text.rules import INVALID, Rule
from ecgz.formats.packing.decimal_text.scales import CountScale
from ecgz.formats.source import Cut, LeadRange, LossyOutcome, Source, SourceFile
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.overloads import LeadStatistics
from ecgz.formats.text.spool import Spool
from ecgz.kernels.decimal import Numbers
from ecgz.record import Record, Signal, Track

DECIMAL_TEXT = 8
_MOST_PARAMETERS = 1 << 24  # in all; after that, an irregular block stays as bytes
_FEW_PARAMETERS = 1 << 12


class Series(NamedTuple):
    """One number from each row of a block."""

    numbers: Numbers
    mark: int
    lead: int | None  # None: a time, a counter or the like


class Block(NamedTuple):
    """A stretch of the file that becomes one cut. It continues its leads where earlier blocks left them."""

    offset: int
    text: bytes
    series: Sequence[Series]  # from left to right, with at least one lead


class ScannedLead(NamedTuple):
    """What the first pass over the blocks finds of a lead."""

    scale: CountScale
    length: int
    readings: int
    peak: float
    invalid: int | None

    def signal(self, name: str, fs: float, units: str, gain: float = 1.0, baseline: float = 0.0) -> Signal:
        """Describe the lead as a signal.

        The written numbers are `gain` × physical value + `baseline`. A gain of 0 is uncalibrated.
        """
        largest = self.peak * self.scale.gain + abs(self.scale.baseline)
        return Signal(
            name,
            fs,
            self.length,
            units,
            gain * self.scale.gain,
            baseline * self.scale.gain + self.scale.baseline,
            next((bits for bits in (16, 24) if largest < 1 << bits - 1), 32),
            lowest=INVALID + 1,
            invalid=self.invalid,
        )


def scan_leads(blocks: Iterable[Block], *, is_legacy: bool) -> list[ScannedLead]:
    scanned: dict[int, LeadStatistics] = defaultdict(lambda: LeadStatistics(finds_overloads=not is_legacy))
    lengths: Counter[int] = Counter()
    for block in blocks:
        for numbers, _, lead in block.series:
            if lead is not None:
                scanned[lead].add(numbers)
                lengths[lead] += len(numbers.starts)
    return [
        ScannedLead(
            scale,
            lengths[lead],
            statistics.readings,
            statistics.peak,
            INVALID if statistics.readings < lengths[lead] else None,
        )
        for lead in sorted(scanned)
        for statistics, scale in [scanned[lead].settled()]
    ]


class _Stored(NamedTuple):
    """A lead of the archive: a signal's counts, or a limb of the remainders of a signal or a clock."""

    signal: int  # for a clock, the signal beside it
    limb: int | None = None
    clock: int | None = None


class _Cutter:
    def __init__(self, characters: Characters, scales: Sequence[CountScale], rounded: Sequence[bool]) -> None:
        self._characters, self._scales, self._rounded = characters, scales, rounded
        self._positions = [0] * len(scales)
        self._clock_rules: dict[int, Rule] = {}
        self.spool = Spool()
        # Each cut with its number of rows, and the start of each of its ranges
        self.cuts: list[tuple[Site, int, list[tuple[_Stored, int]]]] = []

    def add(self, block: Block) -> None:
        beside = next(series.lead for series in block.series if series.lead is not None)
        fits: list[Fit] = []
        ranges = []
        for place, series in enumerate(block.series):
            fits.append(fit := self._fit(series, place, fits))
            own = _Stored(beside, clock=place) if series.lead is None else _Stored(series.lead)
            leads = {} if series.lead is None else {own: fit.integers.astype(np.int32)}
            leads |= {own._replace(limb=limb): samples for limb, samples in enumerate(fit.limbs())}
            for lead, samples in leads.items():
                self.spool.add(lead, self._positions[own.signal], samples)
                ranges.append((lead, self._positions[own.signal]))
        rows = len(fits[0].integers)
        for series in block.series:
            if series.lead is not None:
                self._positions[series.lead] += rows
        parameters = build_layout(layout_of(block.text, fits, encoding_number(self._characters.encoding)))
        cut = Cut(DECIMAL_TEXT, parameters, (), len(self._characters.in_file(block.text)))
        self.cuts.append((Site(block.offset, cut), rows, ranges))

    def _fit(self, series: Series, place: int, earlier: Sequence[Fit]) -> Fit:
        numbers, mark, lead = series
        if lead is None:
            fit = fit_clock(numbers, mark, earlier, self._clock_rules.get(place))
            self._clock_rules[place] = fit.rule
            return fit
        if self._rounded[lead]:
            fit = Fit.of_lead(numbers, mark, self._scales[lead].without_remainders(), has_remainders=False)
            return fit._replace(is_rounded=True)
        return Fit.of_lead(numbers, mark, self._scales[lead])


def _with_remainders(record: Record, remainders: Iterable[_Stored]) -> tuple[Record, list[list[_Stored]]]:
    """Add tracks for the remainders, apart from the signals so that reading those does not decode them."""
    tracks = list(record.tracks)
    stored = [[_Stored(place.signal) for place in track.placements if place] for track in tracks]
    groups: dict[tuple[float, int, bool], list[_Stored]] = defaultdict(list)
    for lead in remainders:
        groups[record.signals[lead.signal].fs, record.signals[lead.signal].length, lead.clock is None].append(
            lead
        )
    for (fs, length, _), leads in groups.items():
        tracks.append(Track((Signal("", fs, length, resolution=32),) * len(leads), (None,) * len(leads)))
        stored.append(leads)
    return replace(record, tracks=tuple(tracks)), stored


def _affordable(sites: Iterable[Site]) -> Iterable[Site]:
    """Drop cuts that would pass the file table's limit, as a column of free text in a large table does."""
    total = 0
    for site in sites:
        size = len(site.cut.parameters)
        if size <= _FEW_PARAMETERS or (total := total + size) <= _MOST_PARAMETERS:
            yield site


def text_source(
    kind: str,
    characters: Characters,
    request: Request,
    blocks: Iterable[Block],
    leads: Sequence[ScannedLead],
    signals: Sequence[Signal],
    marked: Callable[[str], Iterable[Edit]],
) -> Source:
    """Cut the blocks out of a text file, and return its Source.

    `marked` gives the edits that mark the file as lossy, from a note of the bound.
    """
    data, name = characters.data, request.name or f"record.{'json' if kind == 'fhir' else 'csv'}"
    rounded = [
        request.bounds is not None and signal.microvolts_per_count is not None and not lead.scale.is_decimal
        for lead, signal in zip(leads, signals, strict=True)
    ]
    cutter = _Cutter(characters, [lead.scale for lead in leads], rounded)
    with ExitStack() as on_failure:
        on_failure.callback(cutter.spool.close)
        for block in blocks:
            cutter.add(block)
        remainders = dict.fromkeys(
            lead for *_, ranges in cutter.cuts for lead, _ in ranges if lead.limb is not None
        )
        record, stored = _with_remainders(Record.of(Path(name).stem, tuple(signals)), remainders)
        places = {lead: (track, at) for track, held in enumerate(stored) for at, lead in enumerate(held)}
        sites = [
            Site(
                offset,
                replace(cut, ranges=tuple(LeadRange(*places[lead], start, rows) for lead, start in ranges)),
            )
            for (offset, cut), rows, ranges in cutter.cuts
        ]

        def read(track: int, start: int, stop: int) -> Samples:
            return cutter.spool.read(stored[track], start, stop)

        def lossy_files(outcome: LossyOutcome) -> tuple[SourceFile, ...]:
            return (refilled(name, data, sites, outcome.read or read, marked(outcome.note)),)

        file = cut_out(name, data, _affordable(sites), read)
        on_failure.pop_all()
    warnings = _rounding_warnings(data.label, leads, signals, is_lossy=request.bounds is not None)
    return Source(
        kind,
        data.label,
        record,
        read,
        (file,),
        lossy_files,
        warnings=warnings,
        close=cutter.spool.close,
        caveats=overload_caveats(code for lead in leads for code in lead.scale.overloads),
    )


def _rounding_warnings(
    label: str, leads: Sequence[ScannedLead], signals: Sequence[Signal], *, is_lossy: bool
) -> list[str]:
    steps = [1 / lead.scale.gain for lead in leads if not lead.scale.is_exact]
    outcome = "errors and bounds count from those" if is_lossy else "the file comes back with all of them"
    return (
        [
            f"{label}: {len(steps)} of {len(signals)} signals have more digits than their samples hold,"
            f" and are read in steps of up to {max(steps):g}; {outcome}"
        ]
        if steps
        else []
    )
