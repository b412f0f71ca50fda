"""The band of a sheet that shows wave boundaries over their lead."""

from collections.abc import Sequence

import numpy as np

from ecgz.view.paper import NOTE_INK, Paper
from ecgz.view.rows import TimeAxis
from ecgz.view.waves import Wave

_TICK = 1.6  # millimetres
_STUB = 0.06  # seconds of bar beside a boundary whose wave has no other


class Brackets:
    """A bar over each wave, with a tick down at each boundary that is known."""

    height = 5

    def __init__(self, axis: TimeAxis, waves: Sequence[tuple[Wave, float, float]]) -> None:
        """Take each wave together with the start and the stop of its panel."""
        self._axis, self._waves = axis, waves

    def draw(self, paper: Paper, top: int) -> None:
        bar, points = top + self.height - _TICK, list[tuple[float, float]]()
        for wave, start, stop in self._waves:
            first = max(start, wave.times[0] - _STUB * (wave.onset is None))
            last = min(stop, wave.times[-1] + _STUB * (wave.offset is None))
            left, right = self._axis.x(first), self._axis.x(last)
            points += [(left, bar + _TICK * (first == wave.onset)), (left, bar)]
            points += [(right, bar), (right, bar + _TICK * (last == wave.offset)), (np.nan, np.nan)]
            paper.text((left + right) / 2, bar - 0.6, wave.name, 5, NOTE_INK, ha="center")
        x, y = np.transpose(points)
        paper.line(x, y, NOTE_INK, 0.55, label="waves")
