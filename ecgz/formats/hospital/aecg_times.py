"""When each sequence set of an HL7 aECG begins, and which of them share a time axis."""

from fractions import Fraction
from typing import NamedTuple

from ecgz.formats.dates import moment_of
from ecgz.formats.fields import number
from ecgz.formats.hospital.xml_tree import Element

SERIES = "component/series"

_SECONDS: dict[str, Fraction | int] = {
    "": 1,
    "s": 1,
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "min": 60,
    "h": 3600,
}
_ENDS = "effectiveTime/low@value", "effectiveTime/center@value", "effectiveTime@value"
_LONGEST_WAIT = 60  # seconds between the starts of two sets of one ECG, whose leads may come in turn


class TimedSet(NamedTuple):
    """A sequence set on a time axis. Axis 1 is the first set's; another is that of a separate ECG."""

    series: Element
    sequences: Element
    axis: int
    origin: float  # of the axis, in seconds after the first sample
    start: float  # on the axis

    @property
    def label(self) -> str:
        return f"group {self.axis}" if self.axis > 1 else ""


def seconds_of(quantity: Element | None) -> Fraction | None:
    if quantity is None or (value := number(quantity.get("@value"))) is None:
        return None
    factor = _SECONDS.get(quantity.get("@unit").lower())
    return None if factor is None else value * factor


def is_beat(series: Element) -> bool:
    return "BEAT" in series.get("code@code").upper()


def start_stamp(root: Element) -> str:
    """Return the time of the first sample, or failing that of the series or the document."""
    for sequence in root.all(f"{SERIES}/component/sequenceSet/component/sequence")[:1]:
        if moment_of(stamp := sequence.get("value/head@value")):
            return stamp
    return root.get(*(f"{SERIES}/{end}" for end in _ENDS), *_ENDS)


def _seconds_until(stamp: str, first_stamp: str) -> float | None:
    moment, first = moment_of(stamp), moment_of(first_stamp)
    return (moment - first).total_seconds() if moment and first else None


def _time(series: Element, sequences: Element, first_stamp: str) -> float:
    """Return a set's start, which is absolute or counts from that of its series."""
    head = sequences.first("component/sequence/value/head")
    if head and moment_of(head.get("@value")):
        return _seconds_until(head.get("@value"), first_stamp) or 0.0
    return (_seconds_until(series.get(*_ENDS), first_stamp) or 0.0) + float(seconds_of(head) or 0)


def timed_sets(root: Element) -> list[TimedSet]:
    """Return the sets of the rhythms, in the file's order."""
    first_stamp, found = start_stamp(root), []
    spans: list[tuple[float, float]] = []  # the first and the last start on each axis
    for series in root.all(SERIES):
        for sequences in () if is_beat(series) else series.all("component/sequenceSet"):
            time = _time(series, sequences, first_stamp)
            near = (n for n, (first, last) in enumerate(spans) if first <= time <= last + _LONGEST_WAIT)
            if (index := next(near, len(spans))) == len(spans):
                spans.append((time, time))
            first, last = spans[index]
            spans[index] = first, max(last, time)
            found.append(TimedSet(series, sequences, index + 1, first - spans[0][0], time - first))
    return found
