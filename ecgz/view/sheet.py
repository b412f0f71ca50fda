"""Puts lines of panels on paper, with their annotations, their errors, a heading and a key."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ecgz.formats.source import Source
from ecgz.record import Annotation
from ecgz.view import rows
from ecgz.view.brackets import Brackets
from ecgz.view.clock_time import axis_clock, since_midnight
from ecgz.view.differences import Worst, error_between
from ecgz.view.heading import facts_of
from ecgz.view.layout import Line, Panel
from ecgz.view.leads import Lead, Trace, traces_of
from ecgz.view.notes import Notes
from ecgz.view.paper import ERROR_INK, FAINT_INK, INK, OTHER_INK, Paper
from ecgz.view.waves import Wave
from ecgz.view.wording import clock, fidelity_of, shortened, spelt_start, title_of

_LEAST_WIDTH = 130  # millimetres, for the heading
_TEXT_LINE = 4.2
_PLAIN_HEIGHT = 25  # that a signal which is no voltage may take


@dataclass(frozen=True)
class Sheet:
    sources: Sequence[Source]
    lines: Sequence[Line]
    partners: dict[Lead, Lead]
    notes: Notes
    speed: float
    sensitivity: float
    worst: Worst | None
    remarks: Sequence[str]


class Bands:
    """Reads what a sheet shows, and stacks it."""

    def __init__(self, sheet: Sheet, width: int) -> None:
        self._sheet, self._width = sheet, width
        self.leads = list(dict.fromkeys(panel.lead for row in sheet.lines[0].rows for panel in row))
        others = [sheet.partners[lead] for lead in self.leads if lead in sheet.partners]
        wanted = [*self.leads, *others]
        read = dict(zip(wanted, traces_of(wanted, sheet.lines[0].start, sheet.lines[-1].stop), strict=True))
        self._traces = {lead: [read[lead]] for lead in self.leads}
        self.errors: dict[Lead, Trace] = {}
        for lead in self.leads:
            if other := sheet.partners.get(lead):
                self._traces[lead].append(read[other])
                self.errors[lead] = error_between(lead, read[lead], read[other])
        self._lead_names = {signal.name.strip().casefold() for signal in sheet.sources[0].record.signals} - {
            ""
        }
        began = axis_clock(sheet.sources[0])
        self._origin = since_midnight(began.time) if began and began.time else None
        self.lines = [self._of_line(line) for line in sheet.lines]
        self.bands = [band for line in self.lines for band in line]

    def _of_line(self, line: Line) -> list[rows.Band]:
        axis = rows.TimeAxis(line.start, line.stop, self._sheet.speed)
        annotators: dict[str, list[Annotation]] = {}
        for note in self._sheet.notes.within(line.start, line.stop):
            annotators.setdefault(note.annotator, []).append(note)
        bands: list[rows.Band] = []
        first_strip = next(row for row in line.rows if (row[0].start, row[0].stop) == (line.start, line.stop))
        for row in line.rows:
            if row is first_strip:
                bands += [
                    rows.Labels(axis, notes, name, self._width)
                    for name, notes in annotators.items()
                    if name.casefold() not in self._lead_names
                ]
            if own := _own_notes(row, annotators):
                bands.append(rows.Labels(axis, own, "", self._width))
            if waves := self._waves_over(row, row is first_strip):
                bands.append(Brackets(axis, waves))
            scale = self._scale(row)
            bands.append(rows.Traces(axis, row, self._traces, scale))
            if any(panel.lead in self.errors for panel in row):
                bands.append(
                    rows.ErrorTraces(axis, row, self.errors, self._error_step(row), scale, self._sheet.worst)
                )
        return [*bands, rows.Times(axis, self._origin)]

    def _waves_over(self, row: Sequence[Panel], is_first_strip: bool) -> list[tuple[Wave, float, float]]:
        """Return each lead's own waves, and for the first strip also those that belong to no one lead."""

        def belongs(wave: Wave, lead: Lead) -> bool:
            if wave.annotator.casefold() in self._lead_names:
                return wave.annotator.casefold() == lead.name.casefold()
            return is_first_strip if wave.signal is None else wave.signal == lead.number

        return [
            (wave, panel.start, panel.stop)
            for panel in row
            for wave in self._sheet.notes.waves(panel.start, panel.stop)
            if belongs(wave, panel.lead)
        ]

    def _scale(self, row: Sequence[Panel]) -> float:
        """Return a row's millimetres for each unit."""
        if row[0].lead.in_millivolts:
            return self._sheet.sensitivity
        valids = [trace.valid for panel in row for trace in self._traces[panel.lead]]
        extent = max((float(np.ptp(valid)) for valid in valids if len(valid)), default=0)
        return 1 / rows.round_step(extent / _PLAIN_HEIGHT)

    def _error_step(self, row: Sequence[Panel]) -> float:
        """Choose one error scale for all leads of the same units, so that their errors compare by eye."""
        alike = [lead for lead in self.errors if lead.units == row[0].lead.units]
        largest = max(float(abs(self.errors[lead].valid).max(initial=0)) for lead in alike)
        return rows.round_step(largest or abs(alike[0].per_count))


def _own_notes(row: Sequence[Panel], annotators: dict[str, list[Annotation]]) -> list[Annotation]:
    """Return the annotations of each annotator that is named after one of the row's leads."""
    return [
        note
        for panel in row
        for name, notes in annotators.items()
        if name.casefold() == panel.lead.name.casefold()
        for note in notes
        if panel.start <= note.time < panel.stop
    ]


def remarks_of(sheet: Sheet, stack: Bands) -> list[str]:
    remarks = list(sheet.remarks)
    if sheet.partners and (alone := [lead.name for lead in stack.leads if lead not in sheet.partners]):
        remarks.append(f"The second input has no match for {', '.join(alone)}.")
    remarks += [f"Caveat: {caveat.text}." for source in sheet.sources for caveat in source.caveats]
    remarks += [warning for source in sheet.sources for warning in source.warnings[:3]]
    if any(isinstance(band, rows.Traces) and band.is_cut_off for band in stack.bands):
        remarks.append(f"Traces are cut off {rows.FARTHEST} mm from their baselines; lower the sensitivity.")
    if left_out := sum(band.left_out for band in stack.bands if isinstance(band, rows.Labels)):
        remarks.append(f"Annotation texts left out for lack of room: {left_out}.")
    if count := sheet.notes.measurement_count(sheet.lines[0].start, sheet.lines[-1].stop):
        remarks.append(f"Figures and marks of single beats left out: {count}.")
    return remarks


def key_of(sheet: Sheet, leads: Sequence[Lead]) -> str:
    parts = [f"{sheet.speed:g} mm/s"]
    if any(lead.in_millivolts for lead in leads):
        parts.append(f"{sheet.sensitivity:g} mm/mV")
    rates = sorted({lead.signal.fs for lead in leads})
    parts.append(f"sampled at {', '.join(f'{rate:g}' for rate in rates[:4])} Hz")
    began, ends = axis_clock(sheet.sources[0]), (sheet.lines[0].start, sheet.lines[-1].stop)
    shown = " to ".join(map(clock, ends))
    return "  ·  ".join([*parts, f"{shown}, from {spelt_start(began.later(ends[0]))}" if began else shown])


def draw(sheet: Sheet) -> Figure:
    first = sheet.lines[0]
    width = max(
        _LEAST_WIDTH, rows.GUTTER + 5 + 5 * math.ceil((first.stop - first.start) * sheet.speed / 5 - 1e-6)
    )
    stack = Bands(sheet, width)
    height = sum(band.height for band in stack.bands)
    stated = [f"From the record: {sheet.notes.statements}"] if sheet.notes.statements else []
    remarks = [
        line
        for remark in (*stated, *remarks_of(sheet, stack))
        for line in textwrap.wrap(shortened(remark, 4 * width), width * 3 // 5, max_lines=4, placeholder=" …")
    ]
    heading = [(title_of(source), fidelity_of(source)) for source in sheet.sources]
    if len({title for title, _ in heading}) < len(heading):
        heading = [(source.label, fidelity_of(source)) for source in sheet.sources]
    facts = facts_of(sheet.sources[0], first.start, sheet.lines[-1].stop)
    head_lines = len(heading) + bool(facts)
    paper = Paper(width, height, 6 + 5 * head_lines, 9 + _TEXT_LINE * len(remarks))
    for place, ((title, fidelity), colour) in enumerate(zip(heading, (INK, OTHER_INK), strict=False)):
        y = 5 * (place - head_lines) + 2.5
        paper.text(0, y, shortened(title[::-1], width // 5)[::-1], 10, colour, weight="bold")
        paper.text(width, y, fidelity, 8, colour, ha="right")
    if facts:
        paper.text(0, -2.5, facts, 8)
    top = 0
    for band in stack.bands:
        band.draw(paper, top)
        top += band.height
    paper.text(0, height + 4.5, key_of(sheet, stack.leads), 8)
    if stack.errors and width > 200:
        words = "error = second − first, magnified; a bound on RMS holds for the whole record"
        paper.text(width, height + 4.5, words, 8, ERROR_INK, ha="right")
    for place, remark in enumerate(remarks, 1):
        paper.text(0, height + 4.5 + _TEXT_LINE * place, remark, 7.5, FAINT_INK)
    return paper.figure
