"""The files of a record whose samples have changed: true checksums and initial values, and a note."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from ecgz.arrays import ReadTrack
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.stored import StoredFrames
from ecgz.formats.source import Frames, Literal, LossyOutcome, Packing, Slot, SourceFile
from ecgz.formats.wfdb.folder import folded, stem_of
from ecgz.formats.wfdb.layout import SignalFile
from ecgz.formats.wfdb.segments import HeaderFile, RecordScan, Segment
from ecgz.formats.wfdb.signal_line import CHECKSUM, FILE, FORMAT, FORMATS, INITIAL, SignalLine
from ecgz.formats.wfdb.text import FIELD, with_fields
from ecgz.formats.wfdb.writing import signed_checksum

_STEP = 1 << 16


def _narrowest(frames: Frames, read: ReadTrack | None) -> Packing:
    """Return format 8 if every step of the decoded samples still fits in a byte, and else a plain one."""
    if read is None:
        return Packing.INT32
    step = reach = 0
    for slot in frames.slots:
        previous, length = slot.initial, frames.count * slot.count
        for start in range(0, length, _STEP):
            samples = read(slot.track, start, min(length, start + _STEP))[slot.lead].astype(np.int64)
            steps, previous = np.diff(samples, prepend=previous), int(samples[-1])
            step = max(step, int(steps.max()), -1 - int(steps.min()))
            reach = max(reach, int(np.abs(samples).max()))
    return Packing.DIFFERENCE8 if step < 2**7 else Packing.INT16 if reach < 2**15 else Packing.INT32


def _spelt_checksum(total: int, old: int) -> int:
    """Return the checksum signed, as the format has it, unless the old one is unsigned."""
    return total % 65536 if old > 32767 else signed_checksum(total)


class _Rewriter:
    """Writes a lossy record's files. Segments that share a file decode differently, so each gets a copy."""

    def __init__(self, files: Mapping[Path, SourceFile], outcome: LossyOutcome) -> None:
        self._outcome, self._sources = outcome, files
        self._taken = {folded(file.name) for file in files.values()}
        self._used: set[Path] = set()
        self.files: list[SourceFile] = []

    def _name(self, path: Path) -> str:
        if path not in self._used:
            self._used.add(path)
            return path.name
        stem = re.sub(r"\W", "_", stem_of(path.name), flags=re.ASCII)
        names = (f"{stem}_{number}{path.suffix}" for number in count(2))
        name = next(name for name in names if folded(name) not in self._taken)
        self._taken.add(folded(name))
        return name

    def header(self, file: HeaderFile, name: str, changes: Mapping[int, Mapping[int, str]]) -> SourceFile:
        text = file.header.text
        lines = {number: with_fields(text.lines[number], fields) for number, fields in changes.items()}
        return SourceFile(name, (Literal.of(text.edited(lines, [f"# {LOSSY_MARK} {self._outcome.note}"])),))

    def segment(self, segment: Segment, parts: Sequence[SignalFile]) -> str:
        """Add a segment's files, and return the name of its header."""
        name, place = self._name(segment.file.path), len(self.files)
        changes: dict[int, Mapping[int, str]] = {}
        if name != segment.file.path.name:
            changes[segment.header.line] = {0: stem_of(name)}
        for part in parts:
            changes |= self._signal_file(part)
        self.files.insert(place, self.header(segment.file, name, changes))
        return name

    def _signal_file(self, part: SignalFile) -> dict[int, Mapping[int, str]]:
        """Add a signal file, and return the header's new fields by line."""
        name, frames, data = self._name(part.group.path), part.store.frames, part.group.data
        renamed = {} if name == part.group.path.name else {FILE: name}
        if not frames.slots:
            self.files.append(replace(self._sources[part.group.path], name=name))
            return {line.line: renamed for line in part.lines}
        pieces: list[Frames | Literal] = [frames := self._frames(part)]
        if isinstance(part.store, StoredFrames):
            pieces = [data.literal(0, part.store.offset), frames, data.literal(part.store.end, data.size)]
        self.files.append(SourceFile(name, tuple(p for p in pieces if isinstance(p, Frames) or p.size)))
        return {
            line.line: renamed | self._storage(part, line, frames) | self._check_fields(line, slot)
            for line, slot in zip(part.lines, frames.slots, strict=True)
        }

    def _frames(self, part: SignalFile) -> Frames:
        frames = part.store.frames
        if frames.packing != Packing.DIFFERENCE8:
            return frames
        slots = tuple(
            replace(slot, initial=self._first(slot)) if line.has_initial else slot
            for line, slot in zip(part.lines, frames.slots, strict=True)
        )
        frames = replace(frames, slots=slots)
        packing = _narrowest(frames, self._outcome.read)
        if packing == Packing.DIFFERENCE8:
            return frames
        return Frames(packing, tuple(replace(slot, initial=0) for slot in slots), frames.count)

    def _first(self, slot: Slot) -> int:
        return self._outcome.first_samples[slot.track][slot.lead]

    def _storage(self, part: SignalFile, line: SignalLine, frames: Frames) -> dict[int, str]:
        field = _fields(part, line)[FORMAT]
        if not isinstance(part.store, StoredFrames):  # a FLAC file's offset is in samples, and they are gone
            return {FORMAT: re.sub(r"\+[0-9]+", "", field)}
        if frames.packing != part.group.packing:
            return {FORMAT: re.sub("^[0-9]+", str(FORMATS[frames.packing]), field)}
        return {}

    def _check_fields(self, line: SignalLine, slot: Slot) -> dict[int, str]:
        fields = {INITIAL: str(self._first(slot))} if line.has_initial else {}
        total = self._outcome.sums[slot.track][slot.lead]
        if line.checksum is not None and (total - line.checksum) % 65536:
            fields[CHECKSUM] = str(_spelt_checksum(total, line.checksum))
        return fields


def _fields(part: SignalFile, line: SignalLine) -> list[str]:
    return FIELD.findall(part.segment.header.text.lines[line.line])


def lossy_files(
    scan: RecordScan, parts: Sequence[SignalFile], files: Mapping[Path, SourceFile], outcome: LossyOutcome
) -> tuple[SourceFile, ...]:
    rewriter, renamed = _Rewriter(files, outcome), {}
    parts_of = defaultdict(list)
    for part in parts:
        parts_of[id(part.segment)].append(part)
    for segment in scan.segments:
        name = rewriter.segment(segment, parts_of[id(segment)])
        if segment.listed and name != segment.file.path.name:
            renamed[segment.listed.line] = {0: stem_of(name)}
    if scan.master.header.segments is not None:
        rewriter.files.insert(0, rewriter.header(scan.master, scan.master.path.name, renamed))
    return (*rewriter.files, *(file for file in files.values() if file.is_annotation))
