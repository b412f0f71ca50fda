"""Tells the waveforms among a file's arrays from its labels, times and other numbers, and names them."""

import posixpath
import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ecgz.formats.arrays.axes import Array, AxisLayout
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.variables import Variable, words_of
from ecgz.leads import is_lead_word

_LEAST_SAMPLES = 65
_PROBE_SAMPLES, _PROBE_LEADS = 2048, 16
_FEW_LEVELS = 8  # as labels and digital lines have
_MINOR_SHARE = 1 / 50  # of the largest waveform: a smaller array needs a name or attributes to count
_MOST_SINGLE_LEADS = 64  # more arrays of one lead in a group are records
_SECONDS = {"s": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_LIKELY_RATES = (32, 32000)  # for times of no stated unit, taken as seconds
_ECG = re.compile(r"ecg|ekg|lead|tracing", re.I)
TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "timestamps"}
_OTHER_WORDS = {"index", "idx", "id", "ids", "seq", "counter", "label", "labels", "target", "targets", "mask"}
_OTHER_WORDS |= {"peak", "peaks", "rpeaks", "rr", "annotation", "annotations", "ann"}
_PLAIN_NAMES = ("data", "value", "values", "signal", "samples")


class Course(Enum):
    """What an array's values do in time."""

    FLAT = 0
    RISING = 1
    STEPS = 2
    SMOOTH = 3
    NOISY = 4


class Candidate(NamedTuple):
    variable: Variable
    stated: ArrayOptions  # what the file says, and the axes that the user gave
    layout: AxisLayout
    course: Course

    @property
    def group(self) -> str:
        return posixpath.dirname(self.title)

    @property
    def title(self) -> str:
        """The array's path, without a last part that says nothing, as NWB's "data"."""
        variable = self.variable
        if variable.column >= 0:
            return f"{variable.path}/{variable.name}"
        group, name = posixpath.split(variable.path)
        if variable.name:
            return posixpath.join(group, variable.name)
        return group if name.lower() in _PLAIN_NAMES and group.strip("/") else variable.path

    @property
    def is_named_as_ecg(self) -> bool:
        return _names_ecg(self.title)

    @property
    def words(self) -> set[str]:
        return set(words_of(posixpath.basename(self.title)))

    @property
    def size(self) -> int:
        return self.layout.records * self.layout.samples * self.layout.leads


def course_of(array: Array, layout: AxisLayout) -> Course:
    """Classify an array by the middle of its first, its middle and its last record."""
    start = max(0, (layout.samples - _PROBE_SAMPLES) // 2)
    window = slice(start, min(layout.samples, start + _PROBE_SAMPLES))
    records = sorted({0, layout.records // 2, layout.records - 1})
    with np.errstate(all="ignore"):
        parts = [layout.take(array, slice(n, n + 1), window)[..., :_PROBE_LEADS] for n in records]
        values = np.nan_to_num(np.concatenate(parts).astype(np.float64), posinf=0, neginf=0)
        steps = np.diff(values, axis=1)
        if not steps.any():
            return Course.FLAT
        if (steps > 0).all():
            return Course.RISING
        is_smooth = np.sum(np.square(steps).mean(axis=1) < values.var(axis=1))
        if 2 * is_smooth < np.sum(steps.any(axis=1)):
            return Course.NOISY
    return Course.STEPS if len(np.unique(values)) <= _FEW_LEVELS else Course.SMOOTH


def waveforms(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Select the arrays that read as signals.

    Any doubt costs only convenience, since the whole file is kept.
    """
    possible = [each for each in candidates if each.variable.is_signal is not False]
    long = [each for each in possible if each.layout.samples >= _LEAST_SAMPLES]
    stacks = {each.layout.records for each in long if each.layout.records > 1}
    likely = [
        each
        for each in long
        if not each.words & (TIME_WORDS | _OTHER_WORDS)
        and each.course != Course.RISING
        and not (each.layout.records == 1 and each.variable.array.shape[0] in stacks)  # a row for each record
    ]
    least = _MINOR_SHARE * max((each.size for each in likely if each.course == Course.SMOOTH), default=0)
    sure = {each.variable.key: each for each in likely if _is_declared(each) or _is_major(each, least)}
    sure |= {each.variable.key: each for each in possible if each.variable.is_signal}
    kinds = set(map(_kind, sure.values()))
    sure |= {
        each.variable.key: each for each in likely if _kind(each) in kinds and each.course != Course.STEPS
    }
    if not sure and (rest := likely or (possible if len(possible) == 1 else [])):
        return [max(rest, key=lambda each: each.size)]
    return [each for each in candidates if each.variable.key in sure]


def _names_ecg(path: str) -> bool:
    return bool(_ECG.search(path)) or is_lead_word(posixpath.basename(path))


def _is_declared(each: Candidate) -> bool:
    own = {said.option for said in each.variable.stated if said.holder == each.variable.path}
    is_named = _names_ecg(posixpath.basename(each.title)) and each.course != Course.STEPS
    return is_named or ("fs" in own and each.variable.column < 0)


def _is_major(each: Candidate, least: float) -> bool:
    return each.course == Course.SMOOTH and (each.size >= least or each.is_named_as_ecg)


def _kind(each: Candidate) -> object:
    """Return what sibling leads share, so that a flat or noisy one is known by its likeness to the others."""
    return each.group, each.variable.array.shape, each.variable.array.dtype


def is_clock(each: Candidate) -> bool:
    return each.course == Course.RISING and each.layout.leads == 1 and bool(each.words & TIME_WORDS)


def rate_of(clock: Candidate, array: Array) -> float | None:
    """Return the rate of evenly spaced times whose unit is stated or evidently seconds, or else None."""
    length = clock.layout.samples
    first, middle, last = (
        clock.layout.stretch(array, at, at + 1).item() for at in (0, length // 2, length - 1)
    )
    step = (last - first) / (length - 1)
    if not (step > 0 and abs(middle - first - step * (length // 2)) <= step):
        return None
    own = (said.value for said in clock.variable.stated if said.holder == clock.variable.path)
    unit = next((_SECONDS[value] for value in own if isinstance(value, str) and value in _SECONDS), None)
    rate = float(f"{1 / (step * (unit or 1)):.6g}")
    return rate if _LIKELY_RATES[0] <= rate <= _LIKELY_RATES[1] or (unit and 1e-3 <= rate <= 1e6) else None


def records_of(signals: Sequence[Candidate]) -> list[str]:
    """Return the record that each array belongs to, or "" if the file seems to hold one."""
    names = Counter(posixpath.basename(each.title) for each in signals)
    if len({each.group for each in signals}) > 1 and max(names.values()) > 1:
        return [each.group.strip("/") or "/" for each in signals]  # a group for each record
    kinds = Counter((each.group, each.layout.leads) for each in signals if each.layout.records == 1)
    lengths = Counter((each.group, each.layout.samples, each.stated.fs) for each in signals)

    stacks = sum(each.layout.records > 1 for each in signals)

    def is_record(each: Candidate) -> bool:
        alike = kinds[each.group, each.layout.leads]
        if each.layout.records > 1:
            return stacks > 1
        if each.layout.leads > 1:
            return alike > 1
        is_numbered = posixpath.basename(each.title).isdecimal() and not (
            each.variable.name or each.stated.names
        )
        return (alike > _MOST_SINGLE_LEADS and not each.variable.is_signal) or (
            alike > 1 and is_numbered and lengths[each.group, each.layout.samples, each.stated.fs] < alike
        )

    return [each.title.strip("/") if is_record(each) else "" for each in signals]


def signal_names(
    signals: Sequence[Candidate], records: Sequence[str], given: Sequence[list[str] | None]
) -> list[list[str]]:
    """Name each array's leads as briefly as leaves them distinct.

    `given` are their names, where they have some.
    """

    def named(each: Candidate, record: str, leads: list[str] | None, depth: int) -> list[str]:
        title = each.title.strip("/")
        is_whole = title == record or (len(signals) == 1 and each.layout.leads > 1)
        needs_title = not is_whole and (depth > 0 or not leads)
        prefix = [title] if depth > 1 else [record, posixpath.basename(title) if needs_title else ""]
        numbers = [str(n) for n in range(each.layout.leads)] if each.layout.leads > 1 or is_whole else [""]
        return ["/".join(filter(None, [*prefix, lead])) for lead in leads or numbers]

    if all(given) and not any(records) and all(each.variable.is_signal for each in signals):
        return [names for names in given if names]  # the file's own, even where two are alike
    for depth in range(3):
        found = [named(*each, depth) for each in zip(signals, records, given, strict=True)]
        if len({name for names in found for name in names}) == sum(len(set(names)) for names in found):
            break
    return found
