"""The error of one recording against another."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ecgz.api.inputs import open_inputs, reading_ahead
from ecgz.arrays import Floats, Mask
from ecgz.errors import InputError
from ecgz.formats.source import Source
from ecgz.quality.metrics import Accumulator, Errors
from ecgz.quality.report import Report, report_on, source_size
from ecgz.record import Signal, count_ratio
from ecgz.signals.non_ecg import non_ecg_in
from ecgz.signals.selection import read_counts
from ecgz.store.read.archive_reader import archive_of
from ecgz.system.threads import Progress

_STEP_SAMPLES = 1 << 20
_ROUNDING = 1e-12  # of a value; what is left when equal values go through different gains


@dataclass
class Pair:
    """A signal of the reference and its counterpart."""

    numbers: tuple[int, int]
    ours: Signal
    theirs: Signal
    accumulator: Accumulator = field(default_factory=Accumulator)
    unmatched: int = 0  # samples that are valid on one side only

    @property
    def length(self) -> int:
        return min(self.ours.length, self.theirs.length)

    def note(self, values: Floats, others: Floats, non_ecg: Mask) -> None:
        """Add samples of both. What is no ECG counts in no denominator, but a change in it is an error."""
        if self.ours.gain and self.theirs.gain:
            others = others * count_ratio(self.theirs, self.ours)
        else:  # only the stored integers can be compared
            others = others + (self.theirs.baseline - self.ours.baseline)
        self.unmatched += int(np.count_nonzero(np.isnan(values) != np.isnan(others)))
        valid = ~np.isnan(values + others)
        values, errors = values[valid], (others - values)[valid]
        errors[np.abs(errors) <= _ROUNDING * np.abs(values)] = 0
        accumulator = Accumulator.of(values[~non_ecg[valid] | (errors != 0)])
        accumulator.note_errors(errors)
        self.accumulator.merge(accumulator)

    def differences(self) -> Iterator[str]:
        ours, theirs = self.ours, self.theirs
        if ours.length != theirs.length:
            yield f"has {theirs.length} samples against {ours.length}; the first {self.length} are compared"
        if self.unmatched:
            yield f"has {self.unmatched} samples that are invalid on one side only; they are not measured"
        is_convertible = ours.units.casefold() == theirs.units.casefold() or (
            ours.is_voltage and theirs.is_voltage
        )
        if ours.gain and theirs.gain and not is_convertible:
            yield f"is in {theirs.units!r} against {ours.units!r}"


def pair_signals(reference: Source, other: Source) -> list[Pair]:
    """Pair signals by name, or by position if there are as many and no name is in both."""
    ours, theirs = reference.record.signals, other.record.signals
    named: dict[str, list[int]] = defaultdict(list)
    for number, signal in enumerate(theirs):
        named[signal.name.strip().casefold()].append(number)
    names = [signal.name.strip().casefold() for signal in ours]
    matches = [(number, named[name].pop(0)) for number, name in enumerate(names) if named[name]]
    if len(matches) < len(ours) == len(theirs) and all(first == second for first, second in matches):
        matches = [(number, number) for number in range(len(ours))]
    if ours and not matches:
        raise InputError(f"{other.label}: has no signal in common with {reference.label}")
    pairs = [Pair(match, ours[match[0]], theirs[match[1]]) for match in matches]
    for pair in pairs:
        if not math.isclose(pair.ours.fs, pair.theirs.fs, rel_tol=1e-6):
            rates = f"{pair.theirs.fs:g} Hz, against {pair.ours.fs:g} Hz in {reference.label}"
            raise InputError(f"{other.label}: signal {pair.theirs.name!r} is sampled at {rates}")
    return pairs


def _measure(reference: Source, other: Source, pairs: list[Pair], progress: Progress | None) -> None:
    groups: dict[int, list[Pair]] = defaultdict(list)
    for pair in pairs:
        groups[pair.length].append(pair)
    done, total = 0, sum(pair.length for pair in pairs)
    for length, group in groups.items():
        step = max(1, _STEP_SAMPLES // len(group))
        for start in range(0, length, step):
            stop = min(length, start + step)
            values = read_counts(reference, [pair.numbers[0] for pair in group], start, stop)
            others = read_counts(other, [pair.numbers[1] for pair in group], start, stop)
            for pair, ours, theirs in zip(group, values.T, others.T, strict=True):
                pair.note(ours, theirs, non_ecg_in(reference, pair.numbers[0], start, ours))
            done += values.size
            if progress:
                progress(done / total)


def _differences(reference: Source, other: Source, pairs: list[Pair]) -> Iterator[str]:
    for side, source in enumerate([reference, other]):
        paired = {pair.numbers[side] for pair in pairs}
        signals = enumerate(source.record.signals)
        if alone := [signal.name or str(number) for number, signal in signals if number not in paired]:
            yield f"{source.label}: not compared, as the other lacks them: {', '.join(alone)}"
    for pair in pairs:
        for difference in pair.differences():
            yield f"{other.label}: signal {pair.theirs.name or pair.numbers[1]!r} {difference}"


def _report(reference: Source, other: Source, pairs: list[Pair]) -> Report:
    errors = [Errors.unknown()] * len(reference.record.signals)
    for pair in pairs:
        errors[pair.numbers[0]] = pair.accumulator.errors(pair.ours)
    differences = tuple(_differences(reference, other, pairs))
    by_position = [
        f"{other.label}: signal {pair.theirs.name!r} is taken for {pair.ours.name!r}, by its position"
        for pair in pairs
        if pair.ours.name.strip().casefold() != pair.theirs.name.strip().casefold()
    ]
    archive = archive_of(other)
    return replace(
        report_on(reference, errors),
        output=other.label,
        lossy=bool(differences) or any(pair.accumulator.max_error for pair in pairs),
        archive_bytes=archive.container.storage.size if archive else None,
        source_bytes=source_size(reference),
        warnings=(*reference.all_warnings, *other.all_warnings, *by_position, *differences),
    )


def compare(reference: Any, other: Any, *, progress: Progress | None = None, **array_options: Any) -> Report:
    """Measure `other` against `reference`; each is anything that `encode` takes.

    The report's `lossy` says whether they differ. `array_options` describe whichever is an array.
    """
    with open_inputs([reference, other], annotations=False, **array_options) as sources:
        ours, theirs = map(reading_ahead, sources)
        pairs = pair_signals(ours, theirs)
        _measure(ours, theirs, pairs, progress)
        return _report(ours, theirs, pairs)
