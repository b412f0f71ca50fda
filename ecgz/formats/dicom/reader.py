"""A DICOM waveform object as a recording: a track for each multiplex group."""

import copy
import io
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

from ecgz.caveats import Caveat
from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.dicom.cutting import Cutter
from ecgz.formats.dicom.deflated import undeflated
from ecgz.formats.dicom.description import UnreadableError, channel_count, read_group
from ecgz.formats.dicom.elements import file_bytes, read_skeleton, text, using_pydicom
from ecgz.formats.dicom.groups import MultiplexGroup
from ecgz.formats.dicom.lossy import lossy_files
from ecgz.formats.dicom.metadata import describe_dataset, group_offsets
from ecgz.formats.dicom.recognition import other_dicom_kind
from ecgz.formats.dicom.structure import read_structure
from ecgz.formats.entry import Request
from ecgz.formats.lossy_marks import LOSSY_WORDS
from ecgz.formats.source import Source
from ecgz.formats.units import with_given_units
from ecgz.record import Placement, Record, Signal, Track, gap_code

_LATEST_START = 1 << 28  # samples by which a group may follow the first
_START_BYTES = 1024  # in which an object says what it is
_ENDINGS = (".dcm", ".dicom", ".ima")


def open_dataset(dataset: Any, request: Request) -> Source:
    """Open the file that pydicom would save. A Dataset that came without a file's header gets one."""
    label = "<pydicom.Dataset>"
    with using_pydicom(label, "cannot be saved as DICOM") as pydicom:
        path = getattr(dataset, "filename", None)
        if getattr(dataset, "preamble", None) and getattr(dataset, "file_meta", {}).get("TransferSyntaxUID"):
            pydicom.dcmwrite(buffer := io.BytesIO(), dataset)
            data = buffer.getvalue()
        else:
            data = file_bytes(pydicom, copy.deepcopy(dataset))
    name = PurePath(path).name if isinstance(path, str) else ""
    return open_dicom(Data.of_bytes(data, label), request._replace(name=name))


def open_dicom(data: Data, request: Request) -> Source:
    label, warnings, caveats = data.label, list[str](), list[Caveat]()
    with using_pydicom(label) as pydicom:
        plain, structure = undeflated(data, read_structure(data.read, data.size))
        if not structure.sites:
            raise InputError(f"{label}: {other_dicom_kind(data.read(0, _START_BYTES))}")
        dataset, groups = read_skeleton(pydicom, plain.read, plain.size, structure), []
        items = dataset.WaveformSequence
        for index, (item, site) in enumerate(zip(items, structure.sites, strict=True)):
            try:
                width = channel_count(index, item, site, request.stored and request.stored[0], caveats)
                group = read_group(index, item, plain, site, width, structure.order, warnings)
                groups.append(replace(group, signals=with_given_units(group.signals, request.options)))
            except UnreadableError as exc:
                caveats.append(
                    Caveat.unread(f"multiplex group {index + 1} is kept, but not as signals: {exc}")
                )
        groups = _named(groups, [text(item, "MultiplexGroupLabel") for item in items])
        starts = _starts(groups, group_offsets(dataset), warnings)
        name = request.name or f"{_identifier(dataset)}.dcm"
        was_lossy = LOSSY_WORDS in text(dataset, "DerivationDescription")
    is_repacked = request.repack and plain is not data
    # A lossy archive has no use for spare bits.
    cutter = Cutter(plain if is_repacked else data, groups, keeps_spare_bits=request.bounds is None)
    stem = name.rpartition(".")[0] if name.lower().endswith(_ENDINGS) else name
    return Source(
        "dicom",
        label,
        _record(stem, groups, starts, cutter.spare_tracks),
        cutter.read,
        (cutter.file(name),),
        partial(lossy_files, dataset, plain, structure, groups, label, name),
        was_lossy=was_lossy,
        embedded=frozenset(cutter.embedded),
        repacked=is_repacked,
        caveats=[*caveats, *map(Caveat.note, warnings)],
        describe=partial(describe_dataset, dataset, label),
    )


def _identifier(dataset: Any) -> str:
    uid = text(dataset, "SOPInstanceUID")
    return uid if uid.replace(".", "").isdecimal() and len(uid) <= 64 else "record"


def _named(groups: Sequence[MultiplexGroup], labels: Sequence[str]) -> list[MultiplexGroup]:
    """Put the group's label before each name that an earlier group has, as in "MEDIAN BEAT II"."""
    named, taken, uses = [], set[str](), Counter(labels)
    for group in groups:
        label = labels[group.index]
        prefix = label if label and uses[label] == 1 else f"{label or 'group'} {group.index + 1}"
        signals = tuple(
            replace(signal, name=f"{prefix} {signal.name}") if signal.name in taken else signal
            for signal in group.signals
        )
        taken.update(signal.name for signal in signals if signal.name)
        named.append(replace(group, signals=signals))
    return named


def _starts(groups: Sequence[MultiplexGroup], offsets: Mapping[int, float], warnings: list[str]) -> list[int]:
    """Return the sample at which each group begins, counted from the earliest group's start."""
    earliest = min(offsets.values(), default=0)
    starts = [(offsets.get(group.index, earliest) - earliest) * group.signals[0].fs for group in groups]
    if max(starts, default=0) <= _LATEST_START:
        return [round(start) for start in starts]
    warnings.append("the time offsets of its multiplex groups are too far apart; all are shown from 0")
    return [0] * len(groups)


def _record(
    name: str, groups: Sequence[MultiplexGroup], starts: Sequence[int], hidden: Sequence[Track]
) -> Record:
    signals, tracks = list[Signal](), []
    for group, start in zip(groups, starts, strict=True):
        tracks.append(
            Track(group.signals, tuple(Placement(len(signals) + n, start) for n in range(group.width)))
        )
        signals += (
            replace(lead, length=start + lead.length, invalid=gap_code(lead)) if start else lead
            for lead in group.signals
        )
    return Record(name, tuple(signals), (*tracks, *hidden))
