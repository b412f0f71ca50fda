"""Arranges the signals of a record's segments into the signals that a user sees, and into tracks."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ecgz.formats.packing.binary import sample_bits, value_range
from ecgz.formats.packing.stored import StoredFrames
from ecgz.formats.source import Frames, Packing, Slot, slots_in_order
from ecgz.formats.wfdb.flac import FlacFrames
from ecgz.formats.wfdb.folder import stem_of
from ecgz.formats.wfdb.segments import RecordScan, Segment, SignalGroup
from ecgz.formats.wfdb.signal_line import SignalLine
from ecgz.record import Placement, Record, Signal, Track, voltage_unit


class SignalFile(NamedTuple):
    """A signal file in one of its uses. The store's slots are in the order of the group's signals."""

    segment: Segment
    group: SignalGroup
    store: StoredFrames | FlacFrames

    @property
    def lines(self) -> list[SignalLine]:
        signals = self.segment.header.signals
        return [signals[number] for number in self.group.signals]


def _leads(lines: Sequence[SignalLine], packing: Packing, fs: float, frames: int) -> list[Signal]:
    (lowest, highest), is_difference = value_range(packing), packing == Packing.DIFFERENCE8
    resolution = 10 if is_difference else min(12, sample_bits(packing))
    codes = (lowest, highest, None) if is_difference else (lowest + 1, highest, lowest)
    return [
        Signal(
            line.name,
            fs * line.per_frame,
            frames * line.per_frame,
            line.units,
            line.gain,
            line.baseline,
            line.resolution or resolution,
            *codes,
        )
        for line in lines
    ]


def _identities(segment: Segment, by_name: bool) -> Iterator[Hashable]:
    """Yield a key for each signal, equal for signals of different segments that are to be joined."""
    seen: Counter[str] = Counter()
    for number, line in enumerate(segment.header.signals):
        seen[line.name] += 1
        yield (line.name, seen[line.name]) if by_name else number


def _is_layout(segment: Segment) -> bool:
    """Tell whether this is a variable layout's first segment, which lists the signals and has no samples."""
    return segment.listed is not None and segment.start == segment.length == 0


def _counts_per_unit(lead: Signal) -> float:
    """Return a lead's signed gain, in counts per microvolt if it is a voltage."""
    return math.copysign(1 / step, lead.gain) if (step := lead.microvolts_per_count) else lead.gain


def _joined(leads: Sequence[Signal], length: int, has_gaps: bool) -> Signal:
    """Join a signal's segments on the scale of the finest, so that no two of their values merge."""
    finest = max(leads, key=lambda lead: abs(_counts_per_unit(lead)))
    ends = []
    for lead in leads:
        ratio = _counts_per_unit(finest) / _counts_per_unit(lead) if _counts_per_unit(lead) else 1
        scaled = ((end - lead.baseline) * ratio + finest.baseline for end in (lead.lowest, lead.highest))
        ends += [round(max(-(2**31), min(2**31 - 1, end))) for end in scaled]
    lowest, highest, invalid = min(ends), max(ends), finest.invalid
    if has_gaps or any(lead.invalid is not None for lead in leads):
        if invalid is None or invalid >= lowest:
            invalid = -(2**15) if lowest > -(2**15) else -(2**31)
        lowest = max(lowest, invalid + 1)
    return replace(finest, name=leads[0].name, length=length, lowest=lowest, highest=highest, invalid=invalid)


class _Layout:
    def __init__(self, scan: RecordScan) -> None:
        self._scan, self._fs = scan, scan.master.header.fs
        names = {tuple(sorted(line.name for line in segment.header.signals)) for segment in scan.segments}
        self._by_name = len(names) == 1 or any(map(_is_layout, scan.segments))
        self._announced: dict[Hashable, int] = {}  # by the layout, and not yet met in a segment
        self._numbers: dict[Hashable, int] = {}
        self._declared: list[SignalLine] = []
        self._placed: list[list[tuple[Signal, int]]] = []  # each signal's leads, and where they start
        self._tracks: list[Track] = []
        self.parts: list[SignalFile] = []
        for segment in scan.segments:
            self._add(segment)
        signals = tuple(map(self._signal, self._declared, self._placed))
        self.record = Record(stem_of(scan.master.path.name), signals, tuple(self._tracks))

    def _declare(self, line: SignalLine) -> int:
        self._declared.append(line)
        self._placed.append([])
        return len(self._declared) - 1

    def _number(self, identity: Hashable, line: SignalLine) -> int:
        """Return the signal that a line belongs to. Unlike rates or quantities are never joined."""
        key = identity, line.per_frame, "" if voltage_unit(line.units) else line.units.lower()
        if key not in self._numbers:
            is_announced = identity in self._announced
            self._numbers[key] = self._announced.pop(identity) if is_announced else self._declare(line)
            self._declared[self._numbers[key]] = line
        return self._numbers[key]

    def _add(self, segment: Segment) -> None:
        lines = segment.header.signals
        identities = _identities(segment, self._by_name)
        if _is_layout(segment) and not self._declared:
            self._announced = dict(zip(identities, map(self._declare, lines), strict=True))
            numbers = []
        else:
            numbers = list(map(self._number, identities, lines))
        groups = {index: group for group in segment.groups if group.frames for index in group.signals}
        alike: dict[Hashable, list[int]] = {}
        for index, group in sorted(groups.items()):
            # A track's samples stay in FLAC files, or else none of them do.
            storage = group.is_flac and ("whole" if group.is_whole else "part")
            alike.setdefault((lines[index].per_frame, group.frames, storage), []).append(index)
        slots = {}
        for indices in alike.values():
            leads, places = [], []
            for row, index in enumerate(indices):
                line, group = lines[index], groups[index]
                leads += _leads([line], group.packing, self._fs, group.frames)
                places.append(Placement(numbers[index], (segment.start - line.skew) * line.per_frame))
                self._placed[numbers[index]].append((leads[-1], places[-1].start))
                initial = line.initial if group.packing == Packing.DIFFERENCE8 else 0
                slots[index] = Slot(len(self._tracks), row, line.per_frame, initial)
            self._tracks.append(Track(tuple(leads), tuple(places)))
        for group in segment.groups:
            self.parts.append(
                SignalFile(segment, group, _store(group, [slots[i] for i in group.signals if i in slots]))
            )

    def _signal(self, line: SignalLine, placed: list[tuple[Signal, int]]) -> Signal:
        length = self._scan.length * line.per_frame
        if not placed:
            return _leads([line], Packing.INT16, self._fs, self._scan.length)[0]
        if len(placed) == 1 and placed[0][1] == 0 and placed[0][0].length == length:
            return placed[0][0]
        covered = 0
        for lead, start in placed:
            covered = start + lead.length if start <= covered else covered
        return _joined([lead for lead, _ in placed], length, covered < length)


def lay_out(scan: RecordScan) -> tuple[Record, list[SignalFile]]:
    """Return the record, and each use of a signal file. Most records are one file of equal signals."""
    if scan.master.header.segments is None and len((segment := scan.segments[0]).groups) == 1:
        lines, (group,) = segment.header.signals, segment.groups
        is_regular = {(line.per_frame, line.skew) for line in lines} == {(1, 0)}
        if (
            is_regular
            and group.frames
            and len(group.signals) == len(lines)
            and group.packing != Packing.DIFFERENCE8
        ):
            leads = tuple(_leads(lines, group.packing, segment.header.fs, group.frames))
            part = SignalFile(segment, group, _store(group, slots_in_order(0, len(leads))))
            return Record(stem_of(scan.master.path.name), leads, (Track.of(leads),)), [part]
    layout = _Layout(scan)
    return layout.record, layout.parts


def _store(group: SignalGroup, slots: Sequence[Slot]) -> StoredFrames | FlacFrames:
    if group.is_flac and slots:
        singles = tuple(replace(slot, count=1) for slot in slots)
        return FlacFrames(
            group.data, group.offset, Frames(group.packing, singles, group.frames * slots[0].count)
        )
    packing = group.packing if slots else Packing.INT8
    return StoredFrames(group.data, group.offset, Frames(packing, tuple(slots), group.frames))
