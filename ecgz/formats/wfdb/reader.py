"""Opens a WFDB record."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.packing.stored import StoredFrames, cut_file, reader_of
from ecgz.formats.source import Literal, Source, SourceFile
from ecgz.formats.wfdb.companions import Companions
from ecgz.formats.wfdb.flac import FlacFrames, has_tags
from ecgz.formats.wfdb.folder import stem_of
from ecgz.formats.wfdb.layout import SignalFile, lay_out
from ecgz.formats.wfdb.lossy import lossy_files
from ecgz.formats.wfdb.segments import RecordScan
from ecgz.record import Record

_STEP_VALUES = 1 << 18


def _record_files(scan: RecordScan, parts: Sequence[SignalFile], repack: bool) -> dict[Path, SourceFile]:
    """Return the record's files, header first. One that segments share is made from the first of them."""
    headers = {file.path: file for file in (scan.master, *(segment.file for segment in scan.segments))}
    files = {path: SourceFile(path.name, (Literal.of(file.content),)) for path, file in headers.items()}
    for part in parts:
        path = part.group.path
        if path in headers:
            raise InputError(f"{part.segment.file.path}: names the header {path.name} as a signal file")
        if path in files:
            continue
        if repack and _can_repack(part):
            files[path] = SourceFile(path.name, (part.store.frames,))
        else:
            stores = [part.store] if isinstance(part.store, StoredFrames) else []
            files[path] = cut_file(path.name, part.group.data, stores)
    return files


def _can_repack(part: SignalFile) -> bool:
    """Tell whether this is a FLAC file of which the record uses every sample."""
    return isinstance(part.store, FlacFrames) and part.group.is_whole


def _tracks_of(parts: Iterable[SignalFile]) -> frozenset[int]:
    return frozenset(slot.track for part in parts for slot in part.store.frames.slots)


def _recoded(kept: Sequence[SignalFile], read: ReadTrack) -> tuple[dict[str, SourceFile], frozenset[int]]:
    """Return FLAC files with their frames as cuts, and the tracks that stay inside their FLAC files."""
    uses, found = Counter(part.group.path for part in kept), {}
    for part in kept:
        path = part.group.path
        if isinstance(part.store, FlacFrames) and part.group.is_whole and uses[path] == 1:
            found[path] = part.store.recoded(path.name, read)
    embedded = _tracks_of(part for part in kept if not found.get(part.group.path))
    coded = (part.group.path for part in kept if not _tracks_of([part]) & embedded)
    return {file.name: file for path in coded if (file := found[path])}, embedded


def _companions(scan: RecordScan, used: dict[Path, SourceFile]) -> Companions:
    companions = Companions()
    for header in dict.fromkeys([scan.master.path, *(segment.file.path for segment in scan.segments)]):
        folder = scan.folder_of(header)
        if not folder.is_listed:
            companions.warnings.append(f"{folder.path}: cannot be listed, so no annotation files were found")
        companions.add(folder, stem_of(header.name), used)
    return companions


def _reader(record: Record, parts: Sequence[SignalFile]) -> ReadTrack:
    """Return a reader that unpacks a short record only once, since encoding reads it several times.

    What it gives may therefore be a read-only view.
    """
    read = reader_of(record, [part.store for part in parts])
    if len(record.tracks) != 1 or record.sample_count > _STEP_VALUES:
        return read
    length, whole = record.tracks[0].length, list[Samples]()

    def read_short(track: int, start: int, stop: int) -> Samples:
        if track or not 0 <= start <= stop <= length:
            return read(track, start, stop)
        if not whole:
            whole.append(read(0, 0, length))
            whole[0].flags.writeable = False
        return whole[0][:, start:stop]

    return read_short


def _owned(samples: Samples) -> Samples:
    return samples if samples.flags.writeable else samples.copy()


def _require_distinct(paths: Sequence[Path]) -> None:
    seen: dict[str, Path] = {}
    for path in paths:
        if seen.setdefault(path.name, path) != path:
            raise InputError(f"{path}: has the same name as {seen[path.name]}, which the record also uses")


def _sums(record: Record, read: ReadTrack, number: int) -> list[int]:
    track = record.tracks[number]
    step, sums = max(1, _STEP_VALUES // len(track.leads)), np.zeros(len(track.leads), np.int32)
    for start in range(0, track.length, step):
        sums += read(number, start, min(track.length, start + step)).sum(axis=1, dtype=np.int32)
    totals: list[int] = sums.tolist()
    return totals


def _wrong_checksums(record: Record, read: ReadTrack, parts: Sequence[SignalFile]) -> Iterator[str]:
    sums: dict[int, list[int]] = {}
    for part in parts:
        if not 0 < part.group.frames == part.segment.header.length:
            continue  # the checksums are of samples that are not there, or are mere placeholders
        wrong = []
        for number, line, slot in zip(part.group.signals, part.lines, part.store.frames.slots, strict=True):
            if line.checksum is not None:
                if slot.track not in sums:
                    sums[slot.track] = _sums(record, read, slot.track)
                if (sums[slot.track][slot.lead] - line.checksum) % 65536:
                    wrong.append(line.name or f"signal {number}")
        if wrong:
            yield f"{part.group.path}: does not match the checksum in its header for {', '.join(wrong)}"


def open_wfdb(header: Data, request: Request) -> Source:
    assert header.path is not None
    scan = RecordScan(header.path, header, is_legacy=request.is_legacy)
    record, parts = lay_out(scan)
    read_view = _reader(record, parts)
    files = _record_files(scan, parts, request.repack)
    companions = _companions(scan, files) if request.annotations else Companions()
    files |= companions.files()
    _require_distinct(list(files))
    compressed = [part for part in parts if isinstance(part.store, FlacFrames)]
    repacked = {
        part.group.path: part.group.data for part in compressed if not files[part.group.path].original
    }
    kept = [part for part in compressed if not (request.repack and _can_repack(part))]
    tags = [f"the FLAC tags of {path.name}" for path, data in repacked.items() if has_tags(data)]
    return Source(
        "wfdb",
        header.label,
        record,
        lambda track, start, stop: _owned(read_view(track, start, stop)),
        tuple(files.values()),
        partial(lossy_files, scan, parts, files),
        was_lossy=scan.master.header.is_lossy
        or any(each.header.is_lossy for each in scan.segments if each.listed),
        warnings=list(dict.fromkeys(scan.warnings + companions.warnings)),
        caveats=scan.caveats,
        omitted=companions.others + tags,
        paths=tuple(files),
        embedded=_tracks_of(kept),
        recoded=cache(partial(_recoded, kept, read_view)) if kept else None,
        repacked=bool(repacked),
        audit=lambda: list(dict.fromkeys(_wrong_checksums(record, read_view, parts))),
    )
