"""What the writers need of a selection: its samples a window at a time, and what goes with them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from ecgz.errors import MissingExtraError
from ecgz.exports.identity import repeated_fields
from ecgz.exports.signals_only import SignalsOnly
from ecgz.formats.fields import PATIENT_COMMENT, at_start, lines_of
from ecgz.formats.metadata import annotations_of, described
from ecgz.formats.source import Described, Source
from ecgz.metadata import Metadata, with_age
from ecgz.quality.bounds import Bounds
from ecgz.record import Annotation, count_ratio
from ecgz.signals.limb_leads import WithLimbLeads
from ecgz.signals.overlay import origin_of
from ecgz.signals.selection import Selection, read_signals

WINDOW_VALUES = 1 << 20


def lossy_note(source: Source) -> str:
    """Return the bound of a source's lossy coding in words, or "" if it is not known to be lossy."""
    bounds = origin_of(source).bounds
    return Bounds(**bounds).note() if bounds else "bound unknown" if source.was_lossy else ""


def is_timed(annotation: Annotation, start: float = 0.0) -> bool:
    """Tell whether an annotation, in an excerpt from `start` on, marks a time and not the whole recording."""
    return bool(annotation.symbol or annotation.duration or abs(annotation.time + start) > 1e-9)


def _is_restated(annotation: Annotation, statements: Sequence[str]) -> bool:
    """Tell whether an annotation only repeats statements, or the patient as release 1.1's exports did."""
    lines = () if is_timed(annotation) else lines_of(annotation.text.splitlines())
    return bool(lines) and all(line in statements or PATIENT_COMMENT.match(line) for line in lines)


class Excerpt:
    """A selection of a source. `signals` have their lengths within it, and times count from `start`."""

    def __init__(self, source: Source, selection: Selection) -> None:
        self.source, self.selection = source, selection
        chosen = [source.record.signals[number] for number in selection.numbers]
        self.ranges = [selection.range_of(signal) for signal in chosen]
        self.signals = [replace(s, length=len(part)) for s, part in zip(chosen, self.ranges, strict=True)]
        # The time of each signal's first sample, and of the earliest, in the source
        self.starts = [part.start / s.fs for s, part in zip(chosen, self.ranges, strict=True)]
        pairs = zip(self.starts, self.ranges, strict=True)
        self.start = min((start for start, part in pairs if part), default=selection.start)
        # Where the files and the metadata are: derived leads have none
        self.stored = source.base if isinstance(source, WithLimbLeads) else source
        self.is_whole = self._holds_everything()
        self._warnings: dict[str, list[str]] = {}

    @property
    def is_damaged(self) -> bool:
        """Tell whether the source is a salvaged archive, whose exports must not pass for whole."""
        return bool(origin_of(self.source).lost)

    def _holds_everything(self) -> bool:
        """Tell whether the first columns are the stored signals, whole and in order."""
        stored, selection = self.stored.record.signals, self.selection
        return (
            not isinstance(self.source, SignalsOnly)
            and selection.numbers[: len(stored)] == tuple(range(len(stored)))
            and all(number >= len(stored) for number in selection.numbers[len(stored) :])
            and tuple(self.signals[: len(stored)]) == stored
            and (bool(stored) or (selection.start, selection.stop) == (0, math.inf))
        )

    def warn(self, cause: str, column: int | None = None) -> None:
        names = self._warnings.setdefault(cause, [])
        if column is not None:
            names.append(self.name(column))

    @property
    def warnings(self) -> list[str]:
        causes = (": ".join(filter(None, (cause, listed(names)))) for cause, names in self._warnings.items())
        return [f"{self.source.label}: {cause}" for cause in causes]

    def name(self, column: int) -> str:
        return self.signals[column].name or str(self.selection.numbers[column])

    def read(self, parts: Sequence[range], physical: bool = False) -> list[NDArray[Any]]:
        """Read the samples that each signal has of a range, which counts from its first in the excerpt."""
        groups: dict[tuple[float, int, int], list[int]] = {}
        for column, (part, own) in enumerate(zip(parts, self.ranges, strict=True)):
            wanted = own[part.start : part.stop]
            groups.setdefault((self.signals[column].fs, wanted.start, len(wanted)), []).append(column)
        rows: dict[int, NDArray[Any]] = {}
        for (_, start, count), columns in groups.items():
            numbers = [self.selection.numbers[column] for column in columns]
            values = read_signals(self.source, numbers, start, start + count, physical)
            rows.update(zip(columns, values.T, strict=True))
        return [rows[column] for column in range(len(parts))]

    def windows(self, values: int = WINDOW_VALUES) -> Iterator[list[range]]:
        """Yield ranges for `read` that cover the same time in every signal, in order."""
        seconds = values / (sum(signal.fs for signal in self.signals) or 1)
        edges, time = [0] * len(self.signals), self.start
        while any(edge < signal.length for edge, signal in zip(edges, self.signals, strict=True)):
            time += seconds
            until = Selection((), self.start, time)
            stops = [
                max(0, min(until.range_of(replace(signal, length=own.stop)).stop, own.stop) - own.start)
                for signal, own in zip(self.signals, self.ranges, strict=True)
            ]
            yield list(map(range, edges, stops))
            edges = stops

    def extents(self) -> tuple[list[tuple[int, int]], list[int]]:
        """Return each signal's least and greatest valid sample, and how many of its samples are invalid."""
        ends, gaps = [list[int]() for _ in self.signals], [0] * len(self.signals)
        for parts in self.windows():
            for column, values in enumerate(self.read(parts)):
                valid = values[values != self.signals[column].invalid]
                gaps[column] += len(values) - len(valid)
                ends[column] += [int(valid.min()), int(valid.max())] if valid.size else []
        return [(min(each, default=0), max(each, default=0)) for each in ends], gaps

    def warn_of_late_starts(self, kind: str) -> None:
        for column, signal in enumerate(self.signals):
            if signal.length and self.starts[column] - self.start > 1e-9:
                self.warn(f"{kind} starts all signals at once, which moves these by under a sample", column)

    def warn_of_rescaling(self) -> None:
        """Warn of signals whose segments had other gains, which a writer of integers rounds to one."""
        record, stored = self.source.record, len(origin_of(self.source).record.signals)
        for column, (number, signal) in enumerate(zip(self.selection.numbers, self.signals, strict=True)):
            leads = {record.tracks[track].leads[row] for track, row, _ in record.leads_of[number]}
            if number < stored and any(count_ratio(lead, signal) % 1 for lead in leads):
                self.warn("segments of other gains are rounded to the finest", column)

    def holds(self, time: float, duration: float = 0) -> bool:
        """Tell whether an annotation belongs here. Those beyond an end of the record go with that end."""
        start, stop = self.selection.start - 1e-9, self.selection.stop - 1e-9
        return (not self.selection.start or time + duration >= start) and time < stop

    @cached_property
    def annotations(self) -> list[Annotation]:
        """The statements, and the annotations that touch the excerpt. `signal` is a column, or None."""
        columns: dict[int | None, int] = {
            number: column for column, number in enumerate(self.selection.numbers)
        }
        found, statements = [], self.source_metadata.statements
        with suppress(MissingExtraError):  # `described` has warned of it
            found = annotations_of(self.stored)
        found = [each for each in found if each.symbol or not _is_restated(each, statements)]
        if self.is_whole and not self.start:
            return at_start(statements) + found
        return at_start(statements) + [
            Annotation(
                each.time - self.start,
                each.symbol,
                each.text,
                each.annotator,
                columns.get(each.signal),
                each.duration,
            )
            for each in found
            if self.holds(each.time, each.duration)
        ]

    @cached_property
    def described(self) -> Described:
        """All that a writer may know of the recording besides its signals."""
        try:
            found = described(self.stored)
        except MissingExtraError as exc:
            self.warn(
                f"annotations and header are left out: {str(exc).removeprefix(self.source.label + ': ')}"
            )
            return Described()
        for doubt in found.doubts:
            self.warn(doubt)
        return found

    @property
    def source_metadata(self) -> Metadata:
        return self.described.metadata

    @property
    def metadata(self) -> Metadata:
        """The source's metadata, with the time of the excerpt's first sample."""
        return replace(self.source_metadata, acquisition=self.source_metadata.acquisition.later(self.start))

    def warn_of_identity(self, written: Metadata) -> None:
        """Warn if the annotations, or the comments that are `written`, repeat who the patient is."""
        texts = {*written.comments, *(each.text for each in self.annotations)}
        if names := repeated_fields(self.metadata.patient, texts):
            self.warn(f"its free text, which an anonymiser may keep, seems to repeat {', '.join(names)}")

    def warn_of_fields(self, kind: str, written: Metadata) -> None:
        """Name each field that is not in `written`, which is what a reader gets from the export."""
        self.warn_of_identity(written)
        self._warn_of_lost_fields(kind, written)

    def _warn_of_lost_fields(self, kind: str, written: Metadata) -> None:
        meant, found = self.metadata.as_dict(), with_age(written).as_dict()
        lost = [name for name, value in meant.items() if value not in (None, found[name])]
        if "comments" in lost and set(" ".join(self.metadata.comments).split()) <= set(
            " ".join(written.comments).split()
        ):
            lost.remove("comments")  # they may be wrapped, and marks may be added
        absent, changed = (
            [name for name in lost if (found[name] is None) == wanted] for wanted in (True, False)
        )
        if absent:
            self.warn(f"{kind} has no field for {', '.join(absent)}")
        if changed:
            self.warn(f"changed to fit {kind}: {', '.join(changed)}")

    def warn_of_plain_values(self, kind: str) -> None:
        """Warn of all that a format with a place for nothing but values leaves out."""
        lacking = {
            f"{len(self.annotations)} annotations": self.annotations,
            f"the mark of lossy coding ({lossy_note(self.source)})": self.source.was_lossy,
            "the mark of damage": self.is_damaged,
        }
        if parts := [part for part, is_there in lacking.items() if is_there]:
            self.warn(f"{kind} has no place for {', nor for '.join(parts)}")
        self._warn_of_lost_fields(kind, Metadata())


def listed(names: Sequence[str], most: int = 16) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
