"""The bands of a sheet, from top to bottom. Each knows its height before it is drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from ecgz.arrays import Floats
from ecgz.record import Annotation
from ecgz.view.differences import Worst
from ecgz.view.layout import Panel
from ecgz.view.leads import Lead, Trace
from ecgz.view.paper import ERROR_INK, FAINT_INK, INK, NOTE_INK, OTHER_INK, Paper, text_width
from ecgz.view.wording import amount, clock, number, shortened, time_of_day

GUTTER = 10  # millimetres before the traces, for the calibration pulse
FARTHEST = 60  # a trace is cut off this far from its baseline
LEAST_ABOVE, LEAST_BELOW = 15, 5  # the room about a baseline for its pulse and its name
_MOST_COLUMNS = 5000
_MOST_TIERS, _TIER_HEIGHT, _NOTE_SIZE = 5, 2.6, 6.2


@dataclass(frozen=True)
class TimeAxis:
    start: float
    stop: float
    speed: float

    def x(self, time: float) -> float:
        return GUTTER + (time - self.start) * self.speed

    def places(self, times: Floats) -> Floats:
        return GUTTER + (times - self.start) * self.speed


class Band(Protocol):
    @property
    def height(self) -> int:
        """A multiple of 5, so that baselines lie on bold lines."""

    def draw(self, paper: Paper, top: int) -> None: ...


def round_step(least: float) -> float:
    """Round up to 1, 2 or 5 times a power of ten."""
    if least <= 0:
        return 1.0
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def _whole_squares(millimetres: float) -> int:
    return 5 * math.ceil(millimetres / 5)


def _label_width(label: str) -> float:
    """Return the millimetres that a lead's label takes in bold, with its margins."""
    return 1.15 * text_width(label, 9) + 2


def _draw_pulse(paper: Paper, baseline: float, height: float, colour: str) -> None:
    levels = baseline - height * np.array([0, 0, 1, 1, 0, 0])
    paper.line([1, 2.5, 2.5, 7.5, 7.5, 9], levels, colour, label="calibration")


def _draw_trace(paper: Paper, axis: TimeAxis, trace: Trace, baseline: float, colour: str, name: str) -> None:
    """Draw a trace whose values are millimetres above the baseline."""
    times, heights = trace.outline(_MOST_COLUMNS)
    weight = 0.75 if colour == INK else 0.5
    marker = "." if len(trace.valid) < 2 else ""
    levels = baseline - np.clip(heights, -FARTHEST, FARTHEST)
    paper.line(axis.places(times), levels, colour, weight, label=name, marker=marker)


class Traces:
    """A row of panels; in each, a lead and perhaps the other input's over it."""

    def __init__(
        self, axis: TimeAxis, panels: Sequence[Panel], traces: Mapping[Lead, list[Trace]], scale: float
    ) -> None:
        self._axis, self._panels, self._scale = axis, panels, scale
        self._traces, self._labels = [], []
        for panel in panels:
            parts = [trace.within(panel.start, panel.stop) for trace in traces[panel.lead]]
            valid = next((part.valid for part in parts if len(part.valid)), np.zeros(0))
            level = float(np.median(valid)) if len(valid) else 0.0
            self._traces.append([Trace(part.first, part.fs, (part.values - level) * scale) for part in parts])
            self._labels.append(self._label(panel, valid))
        if any(
            _label_width(label) > axis.x(following.start) - axis.x(panel.start)
            for label, (panel, following) in zip(self._labels, pairwise(panels), strict=False)
        ):
            # The ranges would run into the next names, and the pulse still gives the scale.
            self._labels = [shortened(panel.name, 40) for panel in panels]
        heights = np.concatenate([part.valid for parts in self._traces for part in parts])
        self.is_cut_off = bool((abs(heights) > FARTHEST).any())
        heights = np.clip(heights, -FARTHEST, FARTHEST)
        self._pulse = round_step(5 / scale)
        if panels[0].lead.in_millivolts and scale <= 20:
            self._pulse = 1.0
        elif scale * self._pulse < 10:
            self._pulse *= 2
        self._label_height = max(7.0, self._highest_under_labels() + 1.5)
        self.above = _whole_squares(
            max(heights.max(initial=0) + 1, self._pulse * scale + 4, self._label_height + 3.5)
        )
        self.below = _whole_squares(max(1 - heights.min(initial=0), 10))

    @property
    def height(self) -> int:
        return self.above + self.below

    @staticmethod
    def _label(panel: Panel, valid: Floats) -> str:
        name = shortened(panel.name, 40)
        if panel.lead.in_millivolts or not len(valid):
            return name
        return f"{name}: {number(valid.min())} to {amount(valid.max(), shortened(panel.lead.units, 16))}"

    def _highest_under_labels(self) -> float:
        highest = 0.0
        for panel, label, parts in zip(self._panels, self._labels, self._traces, strict=True):
            stop = panel.start + _label_width(label) / self._axis.speed
            highest = max(highest, *(part.within(panel.start, stop).valid.max(initial=0) for part in parts))
        return min(highest, FARTHEST)

    def draw(self, paper: Paper, top: int) -> None:
        axis, baseline = self._axis, top + self.above
        _draw_pulse(paper, baseline, self._pulse * self._scale, INK)
        words = amount(self._pulse, shortened(self._panels[0].lead.units, 16))
        if words != "1 mV":
            paper.text(4.5, baseline + 3, words, 5.5, ha="center")
        for panel, label, parts in zip(self._panels, self._labels, self._traces, strict=True):
            left = axis.x(panel.start)
            for part, colour, suffix in zip(parts, (INK, OTHER_INK), ("", " (other)"), strict=False):
                _draw_trace(paper, axis, part, baseline, colour, panel.name + suffix)
                self._draw_gaps(paper, part, baseline)
            paper.text(
                left + 1, baseline - min(self._label_height, self.above - 3.5), label, 9, weight="bold"
            )
            if panel is not self._panels[0]:
                # Broken and grey, so that nobody takes it for a pacing spike.
                paper.line([left] * 5, baseline + np.array([-5, -2, np.nan, 2, 5]), "#8d949c", 1.1, zorder=1)

    def _draw_gaps(self, paper: Paper, trace: Trace, baseline: float) -> None:
        axis = self._axis
        if gaps := [(axis.x(start), axis.x(stop)) for start, stop in trace.gaps(0.1 / axis.speed)]:
            paper.shade(gaps, baseline - 5, baseline + 5)
        for left, right in gaps:
            if right - left > 11:
                paper.text((left + right) / 2, baseline, "no data", 6.5, FAINT_INK, ha="center", va="center")


class ErrorTraces:
    """The error under a row of panels, magnified so that `step` is 5 mm."""

    height = 15

    def __init__(
        self,
        axis: TimeAxis,
        panels: Sequence[Panel],
        errors: Mapping[Lead, Trace],
        step: float,
        trace_scale: float,
        worst: Worst | None,
    ) -> None:
        self._axis, self._step, self._worst = axis, step, worst
        self._magnification = number(5 / step / trace_scale)
        self._parts = [
            (panel, errors[panel.lead].within(panel.start, panel.stop))
            for panel in panels
            if panel.lead in errors
        ]

    def draw(self, paper: Paper, top: int) -> None:
        axis, baseline, scale = self._axis, top + 5, 5 / self._step
        units = shortened(self._parts[0][0].lead.units, 16)
        _draw_pulse(paper, baseline, 5, ERROR_INK)
        paper.text(5, baseline + 3, amount(self._step, units), 5.5, ERROR_INK, ha="center")
        for panel, errors in self._parts:
            magnified = Trace(errors.first, errors.fs, errors.values * scale)
            _draw_trace(paper, axis, magnified, baseline, ERROR_INK, f"{panel.name} (error)")
            if len(valid := errors.valid):
                largest, rms = amount(abs(valid).max(), units), amount(np.sqrt(np.mean(valid**2)), units)
                words = f"error ×{self._magnification}, this panel: maximum {largest}, RMS {rms}"
                paper.text(axis.x(panel.start) + 1, baseline + 7.8, words, 6, ERROR_INK)
            if (worst := self._worst) and worst.lead is panel.lead and panel.start <= worst.time < panel.stop:
                x, y = [axis.x(worst.time)], [baseline - worst.error * scale]
                paper.line(x, y, "#d40000", marker="o", markersize=8, fillstyle="none", label="worst")


class Labels:
    """One annotator's symbols in a tier, and above them the texts, in as many tiers as keep them apart."""

    def __init__(self, axis: TimeAxis, notes: Sequence[Annotation], name: str, right_edge: float) -> None:
        self._axis, self._notes, self._name = axis, notes, shortened(name, 7)
        self._texts: list[tuple[float, int, str]] = []
        self.left_out = 0
        self._first_tier = int(any(note.symbol for note in notes))
        ends = [-math.inf] * _MOST_TIERS
        for note in notes:
            if text := shortened(note.text, 48):
                width = text_width(text, _NOTE_SIZE)
                left = min(axis.x(note.time), right_edge - width)
                tier = next((tier for tier, end in enumerate(ends) if end < left), None)
                if tier is None:
                    self.left_out += 1
                else:
                    ends[tier] = left + width + 1
                    self._texts.append((left, self._first_tier + tier, text))
        tiers = max([self._first_tier, *(tier + 1 for _, tier, _ in self._texts)])
        self.height = _whole_squares(_TIER_HEIGHT * tiers + 1.5)

    def draw(self, paper: Paper, top: int) -> None:
        axis, bottom = self._axis, top + self.height
        paper.text(0.8, bottom - 1.7, self._name, 5.5, FAINT_INK)
        ticks = []
        for note in self._notes:
            left = axis.x(note.time)
            ticks += [(left, bottom - 0.9), (left, bottom), (np.nan, np.nan)]
            if note.duration > 0:
                ticks[-1:-1] = [(axis.x(min(note.time + note.duration, axis.stop)), bottom)]
            if note.symbol:
                paper.text(left, bottom - 1.7, shortened(note.symbol, 8), _NOTE_SIZE, NOTE_INK, ha="center")
        x, y = np.transpose(ticks)
        paper.line(x, y, NOTE_INK, 0.5)
        for left, tier, text in self._texts:
            paper.text(left, bottom - 1.7 - _TIER_HEIGHT * tier, text, _NOTE_SIZE, NOTE_INK)


class Times:
    """The time under a line: from the record's start, or of the day if `origin` gives the start's."""

    height = 5

    def __init__(self, axis: TimeAxis, origin: float | None) -> None:
        self._axis, self._origin = axis, origin

    def draw(self, paper: Paper, top: int) -> None:
        axis, step = self._axis, round_step(20 / self._axis.speed)
        paper.line([axis.x(axis.start), axis.x(axis.stop)], [top + 5, top + 5], FAINT_INK, 0.6)
        origin, spell = (0.0, clock) if self._origin is None else (self._origin, time_of_day)
        first, last = ((origin + time) / step for time in (axis.start, axis.stop))
        for count in range(math.ceil(first - 1e-9), math.floor(last + 1e-9) + 1):
            x = axis.x(count * step - origin)
            paper.line([x, x], [top + 3.5, top + 5], FAINT_INK, 0.6)
            paper.text(x, top + 2.8, spell(count * step), 6, FAINT_INK, ha="center")
