"""Wave boundaries among a record's annotations, however its format spells them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ecgz.record import Annotation

_PEAKS = {"p": "P", "t": "T", "u": "U", "N": "QRS"}  # WFDB's symbols between ( and )
_BOUNDARY = re.compile(r"(P|QRS|T|U)(?:[ _-]?wave)?[ _-]?(onset|offset|end)", re.IGNORECASE)  # DICOM's
_WHOLE_WAVE = re.compile(r"WAVC_(P|QRS|T|U)WAVE")  # HL7's
_BEAT_MEASUREMENT = re.compile(r"(TIME_PD|ANGLE)_\w+ |WAVC_\w+$|Fiducial Point$")
_SAME_WAVE = 0.1  # seconds
_LONGEST = 1.0  # seconds; boundaries further apart belong to different waves


@dataclass(frozen=True)
class Wave:
    """A wave with one boundary or both."""

    name: str
    onset: float | None
    offset: float | None
    annotator: str
    signal: int | None

    @property
    def times(self) -> list[float]:
        return [time for time in (self.onset, self.offset) if time is not None]


class Waves:
    """Sorts annotations, which come in the order of their file, into waves and the rest."""

    def __init__(self, annotations: Iterable[Annotation]) -> None:
        self.found: list[Wave] = []
        self.rest: list[Annotation] = []
        self.measurements: list[float] = []  # the times of figures about single beats, too many to show
        self._open: dict[tuple[str, int | None, str], int] = {}  # the waves that have no offset yet
        for note in annotations:
            if not self._take(note):
                self.rest.append(note)
        self.rest.sort(key=lambda note: note.time)
        self.measurements.sort()
        self.found.sort(key=lambda wave: wave.times[0])
        self._name_once()

    def _name_once(self) -> None:
        """Leave only the first of two readings of one wave its name, since the names would overlap."""
        named: dict[tuple[str, int | None, str], float] = {}
        for number, wave in enumerate(self.found):
            key = wave.annotator, wave.signal, wave.name
            if wave.times[0] - named.get(key, -math.inf) < _SAME_WAVE:
                self.found[number] = replace(wave, name="")
            named[key] = wave.times[0]

    def _take(self, note: Annotation) -> bool:
        if note.symbol:
            return self._take_symbol(note)
        if boundary := _BOUNDARY.fullmatch(note.text.strip()):
            name = boundary[1].upper()
            (self._begin if boundary[2].lower() == "onset" else self._end)(note, name, name)
        elif (whole := _WHOLE_WAVE.fullmatch(note.text.strip())) and note.duration:
            self.found.append(
                Wave(whole[1], note.time, note.time + note.duration, note.annotator, note.signal)
            )
        elif whole:  # HL7 often gives a T wave's end alone
            self.found.append(Wave(whole[1], None, note.time, note.annotator, note.signal))
        elif _BEAT_MEASUREMENT.match(note.text):
            self.measurements.append(note.time)
        else:
            return False
        return True

    def _take_symbol(self, note: Annotation) -> bool:
        if note.symbol in "()":
            (self._begin if note.symbol == "(" else self._end)(note, "", "")
            return True
        number = self._still_open(note, "")
        if number is None or self.found[number].name:
            return False
        self.found[number] = replace(self.found[number], name=_PEAKS.get(note.symbol, "QRS"))
        return note.symbol in _PEAKS and not note.text  # any other label says more than the bracket

    def _still_open(self, note: Annotation, key: str) -> int | None:
        number = self._open.get((note.annotator, note.signal, key))
        return (
            number
            if number is not None and 0 <= note.time - self.found[number].times[0] <= _LONGEST
            else None
        )

    def _begin(self, note: Annotation, key: str, name: str) -> None:
        self._open[note.annotator, note.signal, key] = len(self.found)
        self.found.append(Wave(name, note.time, None, note.annotator, note.signal))

    def _end(self, note: Annotation, key: str, name: str) -> None:
        if (number := self._still_open(note, key)) is None:
            self.found.append(Wave(name, None, note.time, note.annotator, note.signal))
        else:
            self.found[number] = replace(self.found[number], offset=note.time)
            del self._open[note.annotator, note.signal, key]
