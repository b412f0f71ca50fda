"""The HDF5 file that ecgz writes, as docs/exports.md describes it: what writing and reading share."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import astuple
from functools import cache, partial
from typing import Any

import h5py
import numpy as np

from ecgz.formats.arrays.variables import plain
from ecgz.formats.hdf5.access import is_local
from ecgz.formats.packing.cuts import CODINGS
from ecgz.formats.source import Cut, Frames, LeadRange, Literal, Packing, Piece, Slot, Source, SourceFile
from ecgz.record import Placement, Record, Signal, Track

FORMAT, VERSION = "ecgz-hdf5", 1
DESCRIPTION, BYTES, TRACKS = "/source/description", "/source/bytes", "/source/tracks"
# Each part's fingerprint is an attribute of the root, so that an edit is noticed when the file comes back.
FINGERPRINTED = {
    "signals": ("/signals/", "/source/"),
    "annotations": ("/annotations/",),
    "beats": ("/beats/",),
    "header": ("/header/",),
}
ANNOTATION_COLUMNS = ("time", "symbol", "text", "annotator", "signal", "duration")

_STEP = 1 << 20


def signal_number(path: str) -> int | None:
    name = path.removeprefix("/signals/")
    return int(name) if name.isdecimal() and len(name) < 10 else None


def stamp(part: str) -> str:
    return f"sha256_{part}"


def fingerprint(members: Mapping[str, Any], part: str) -> str:
    digest = hashlib.sha256()
    for path in sorted(path for path in members if f"{path}/".startswith(FINGERPRINTED[part])):
        member = members[path]
        attributes = sorted((name, plain(value)) for name, value in getattr(member, "attrs", {}).items())
        digest.update(json.dumps([path, attributes, getattr(member, "shape", None)], default=str).encode())
        for values in _parts(member) if is_local(member) else ():
            if values.dtype.kind in "iuf":
                digest.update(values.astype(values.dtype.newbyteorder("<")).tobytes())
            else:
                spelt = cache(plain)  # a million annotations have few different texts
                listed = [spelt(each) if type(each) is bytes else plain(each) for each in values.ravel()]
                digest.update(json.dumps(listed, default=str).encode())
    return digest.hexdigest()


def _parts(dataset: h5py.Dataset) -> Iterator[Any]:
    if not dataset.shape:
        yield np.asarray(dataset[()])
        return
    step = max(1, _STEP * len(dataset) // max(1, dataset.size))
    yield from (dataset[start : start + step] for start in range(0, len(dataset), step))


def hidden_tracks(record: Record) -> list[int]:
    """List the tracks that cannot be read back out of the signals: rescaled, skewed or not shown."""
    hidden = {number for number, track in enumerate(record.tracks) if not all(track.placements)}
    for signal, leads in zip(record.signals, record.leads_of, strict=True):
        end, last = 0, None
        for track, row, start in sorted(leads, key=lambda lead: lead[2]):
            lead = record.tracks[track].leads[row]
            is_alike = (lead.gain, lead.baseline, lead.units) == (signal.gain, signal.baseline, signal.units)
            if (
                not is_alike
                or lead.invalid not in (None, signal.invalid)
                or start + lead.length > signal.length
            ):
                hidden.add(track)
            if start < end:
                hidden.update((track, track if last is None else last))
            if start + lead.length > end:
                end, last = start + lead.length, track
    return sorted(hidden)


def describe(source: Source, embedded: Collection[int]) -> bytes:
    """Return the record and how its files are made, as JSON. Literal pieces lie end to end in BYTES."""
    record, kinds = source.record, dict[Signal, int]()

    def kind(signal: Signal) -> int:
        return kinds.setdefault(signal, len(kinds))

    def piece(each: Piece) -> Any:
        if isinstance(each, Literal):
            return each.size
        if isinstance(each, Cut):
            return {
                "coding": each.coding,
                "parameters": each.parameters.hex(),
                "ranges": each.ranges,
                "size": each.size,
            }
        return [int(each.packing), [astuple(slot) for slot in each.slots], each.count, each.spare_bits]

    description: dict[str, Any] = {
        "format": source.format,
        "name": record.name,
        "form": source.descriptor,
        "signals": [kind(signal) for signal in record.signals],
        "tracks": [
            [
                [kind(lead), *((at.signal, at.start) if at else ())]
                for lead, at in zip(t.leads, t.placements, strict=True)
            ]
            for t in record.tracks
        ],
        "kinds": [astuple(signal) for signal in kinds],
        "files": [[file.name, file.is_annotation, [*map(piece, file.pieces)]] for file in source.files],
    }
    if embedded:
        description["embedded"] = sorted(embedded)
    return json.dumps(description, separators=(",", ":")).encode()


def described_record(description: Mapping[str, Any]) -> Record:
    kinds = [Signal(*fields) for fields in description["kinds"]]
    tracks = (
        Track(
            tuple(kinds[lead[0]] for lead in leads),
            tuple(Placement(*lead[1:]) if lead[1:] else None for lead in leads),
        )
        for leads in description["tracks"]
    )
    return Record(description["name"], tuple(kinds[kind] for kind in description["signals"]), tuple(tracks))


def described_files(description: Mapping[str, Any], literals: Any) -> tuple[SourceFile, ...]:
    offset = 0

    def chunks(start: int, stop: int) -> Iterator[bytes]:
        return (literals[at : min(stop, at + _STEP)].tobytes() for at in range(start, stop, _STEP))

    def piece(fields: Any) -> Piece:
        nonlocal offset
        if isinstance(fields, int):
            offset += fields
            return Literal(fields, partial(chunks, offset - fields, offset))
        if isinstance(fields, dict):
            if fields["coding"] not in CODINGS:
                raise ValueError("it was written by a newer ecgz")
            ranges = tuple(LeadRange(*each) for each in fields["ranges"])
            return Cut(fields["coding"], bytes.fromhex(fields["parameters"]), ranges, fields["size"])
        packing, slots, count, spare_bits = fields
        return Frames(Packing(packing), tuple(Slot(*slot) for slot in slots), count, spare_bits)

    files = description["files"]
    return tuple(SourceFile(name, tuple(map(piece, pieces)), is_note) for name, is_note, pieces in files)
