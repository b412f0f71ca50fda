"""An HDF5 file that ecgz wrote: as the recording that it was written from, or else whole."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import h5py
import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.axes import Array
from ecgz.formats.arrays.variables import Statement, Variable
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.hdf5 import layout
from ecgz.formats.hdf5.access import attribute_of, contents, is_local, omitted
from ecgz.formats.hdf5.values import Datasets
from ecgz.formats.hdf5.variables import attribute
from ecgz.formats.hdf5.whole import open_whole
from ecgz.formats.source import Source
from ecgz.record import Record

_ROOT = ("format", "version", "record", "source_format", "lossy", "start", "start_time", "start_date")


def open_own(file: h5py.File, data: Data, request: Request) -> Source:
    label = data.label
    if not attribute(file, "version") <= layout.VERSION:
        raise InputError(f"{label}: was written by a newer ecgz")
    if request.options:
        flag = next(iter(request.options))
        raise OptionError(f"{label}: describes itself, so --{flag} has a use only with --dataset")
    has_source = layout.DESCRIPTION in file and not request.stored
    if has_source and _is_unedited(members := contents(file)):
        source = as_described(file, members, label)
        source.repacked = True  # the source's files come back, and this one only by another export
    else:
        source = open_whole(file, data, request, "hdf5", partial(_as_shown, file))
        if has_source:
            note = "has been edited, so it is archived as it is, and not as the files of its source"
            source.warnings.append(f"{label}: {note}")
    source.was_lossy |= "lossy" in file.attrs
    return source


def _is_unedited(members: Mapping[str, Any]) -> bool:
    stamped = tuple(prefix for prefixes in layout.FINGERPRINTED.values() for prefix in prefixes)
    others = {path: member for path, member in members.items() if not f"{path}/".startswith(stamped)}
    known = {attribute_of("/", name) for name in (*_ROOT, *map(layout.stamp, layout.FINGERPRINTED))}
    return (
        set(others) == {"/"}
        and not omitted(others, known)
        and all(
            attribute(members["/"], layout.stamp(part)) == layout.fingerprint(members, part)
            for part in layout.FINGERPRINTED
        )
    )


def _reader(record: Record, signals: Sequence[Array], hidden: Mapping[int, Array]) -> ReadTrack:
    def read(track: int, start: int, stop: int) -> Samples:
        if track in hidden:
            return np.ascontiguousarray(hidden[track][start:stop].T, np.int32)
        places = filter(None, record.tracks[track].placements)
        return np.array([signals[at.signal][at.start + start : at.start + stop] for at in places], np.int32)

    return read


def as_described(file: h5py.File, members: Mapping[str, Any], label: str) -> Source:
    """Return the recording that an unedited file was written from."""
    datasets = Datasets(file, label)

    def values(path: str) -> Array:
        if not is_local(members[path]):
            raise InputError(f"{label}: {path} is not a dataset in this file")
        return datasets.values(members[path])

    description = json.loads(values(layout.DESCRIPTION)[()].tobytes())
    record = layout.described_record(description)
    signals = [values(f"/signals/{number}") for number in range(len(record.signals))]
    hidden = {number: values(f"{layout.TRACKS}/{number}") for number in layout.hidden_tracks(record)}
    return Source(
        description["format"],
        label,
        record,
        _reader(record, signals, hidden),
        layout.described_files(description, values(layout.BYTES)),
        descriptor=description["form"],
        embedded=frozenset(description.get("embedded", ())),
    )


def _as_shown(file: h5py.File, variable: Variable) -> Variable | None:
    """Describe a dataset of an excerpt or an edited file by its own attributes, as anybody sees it."""
    number = layout.signal_number(variable.path)
    if number is None or variable.column >= 0:
        is_annotation = variable.path.startswith("/annotations/")  # these are read without the cuts
        return None if is_annotation else variable._replace(is_signal=False)
    dataset = file[variable.path]
    options = {"names": "name", "fs": "fs", "units": "units", "baseline": "baseline", "invalid": "invalid"}
    options |= {"gain": "gain"} if attribute(dataset, "calibrated") else {}
    stated = [
        Statement(option, attribute(dataset, name))
        for option, name in options.items()
        if name in dataset.attrs
    ]
    bits = attribute(dataset, "resolution")
    return variable._replace(
        stated=stated, is_signal=True, rank=number, adc_bits=bits if bits in range(1, 33) else 0
    )
