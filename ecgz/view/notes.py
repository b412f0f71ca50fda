"""A record's annotations, by time."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

from ecgz.record import Annotation
from ecgz.view.waves import Wave, Waves

_RHYTHM_CHANGE = "+"


def is_statement(note: Annotation) -> bool:
    """Tell whether an annotation has no time of its own, as a diagnosis or a global interval has none."""
    return not (note.time or note.symbol or note.duration)


class Notes:
    def __init__(self, annotations: Sequence[Annotation]) -> None:
        self.statements = "; ".join(note.text for note in annotations if is_statement(note) and note.text)
        self._waves = Waves(note for note in annotations if not is_statement(note))
        self._all = self._waves.rest
        self._times = [note.time for note in self._all]
        self._lasting = [note for note in self._all if note.duration > 0]
        self._rhythms = [note for note in self._all if note.symbol == _RHYTHM_CHANGE and note.text]

    def within(self, start: float, stop: float) -> list[Annotation]:
        """Return the annotations of a time range, repeating any earlier rhythm or episode at its start."""
        rhythms = {note.annotator: note for note in self._rhythms if note.time < start}
        carried = [replace(note, time=start, symbol="") for note in rhythms.values()]
        carried += [
            replace(note, time=start, duration=note.time + note.duration - start)
            for note in self._lasting
            if note.time < start < note.time + note.duration
        ]
        return carried + self._all[bisect_left(self._times, start) : bisect_left(self._times, stop)]

    def waves(self, start: float, stop: float) -> list[Wave]:
        """Return the waves that have a boundary in a time range."""
        found = self._waves.found
        first, last = (bisect_left(found, time, key=lambda wave: wave.times[0]) for time in (start - 2, stop))
        return [wave for wave in found[first:last] if wave.times[-1] >= start]

    def measurement_count(self, start: float, stop: float) -> int:
        return bisect_left(self._waves.measurements, stop) - bisect_left(self._waves.measurements, start)
