"""The records of a stack, or of a file with a dataset for each, one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Integral

import numpy as np

from ecgz.arrays import Samples
from ecgz.errors import OptionError
from ecgz.formats.arrays.descriptor import ArrayDescriptor, descriptor_text, descriptors
from ecgz.formats.arrays.leads import ArrayLeads
from ecgz.formats.arrays.restore import StoredArray, signal_arrays
from ecgz.formats.arrays.tracks import placed
from ecgz.formats.source import Source
from ecgz.record import Record

_MOST_LISTED = 6


def _members(source: Source) -> dict[str, list[tuple[ArrayDescriptor, int]]]:
    """Map each record's name to the arrays that it lies in, and its number in each."""
    is_list = source.descriptor.startswith("[")  # which depends on no record
    return _listed_members(source.descriptor) if is_list else _members_of(signal_arrays(source))


@lru_cache(maxsize=4)  # a file can have thousands of datasets, and each record that is read needs this
def _listed_members(descriptor: str) -> dict[str, list[tuple[ArrayDescriptor, int]]]:
    return _members_of([array for array in descriptors(descriptor, Record("", (), ())) if array.signal >= 0])


def _members_of(arrays: Sequence[ArrayDescriptor]) -> dict[str, list[tuple[ArrayDescriptor, int]]]:
    members: dict[str, list[tuple[ArrayDescriptor, int]]] = {}
    for array in arrays:
        if array.records > 1:
            prefix = f"{array.record}/" if array.record else ""
            for number in range(array.records):
                members.setdefault(f"{prefix}{number}", []).append((array, number))
        elif array.record:
            members.setdefault(array.record, []).append((array, 0))
    return members


def record_names(source: Source) -> Sequence[str]:
    """List a source's records, or none if it is a single one. Those of a stack are named by their numbers."""
    return list(_members(source))


def record_durations(source: Source) -> dict[str, float]:
    """Map each record's name to the seconds of its longest signal."""
    signals = source.record.signals
    return {
        name: max(array.samples / signals[array.signal].fs for array, _ in members)
        for name, members in _members(source).items()
    }


def _chosen(source: Source, which: int | str) -> tuple[str, list[tuple[ArrayDescriptor, int]]]:
    arrays = signal_arrays(source)
    is_number = isinstance(which, Integral) and not isinstance(which, bool)
    number = (
        int(which) if is_number or (isinstance(which, str) and which.isdecimal() and len(which) < 15) else -1
    )
    stacks = [(array, number) for array in arrays if max(1, number) < array.records]
    if stacks and number >= 0 and not any(array.record for array in arrays):  # without listing all records
        return str(number), stacks
    members = _members(source)
    names = list(members)
    if not members:
        raise OptionError(f"{source.label}: holds one record, so --record has no meaning")
    if isinstance(which, str) and which.strip("/") in members:
        return which.strip("/"), members[which.strip("/")]
    if 0 <= number < len(names):
        return names[number], members[names[number]]
    listed = ", ".join(names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        listed += f", ... {names[-1]}"
    raise OptionError(f"{source.label}: has no record {which!r}; it has {listed}")


def _alone(source: Source, array: ArrayDescriptor) -> ArrayLeads:
    """Return an array's leads, as long as one of its records."""
    leads = tuple(
        replace(signal, name=signal.name.removeprefix(f"{array.record}/"), length=array.samples)
        for signal in source.record.signals[array.signal : array.signal + array.leads]
    )
    if array.records > 1:
        axes = ",".join(axis for axis in array.layout.axes if axis != "records")
        array = replace(array, axes=axes, records=1, shape=())
    return ArrayLeads(replace(array, record=""), leads)


def one_record(source: Source, which: int | str) -> Source:
    """Return one record, by its name or its number from 0, as a source that has no files."""
    return _record(source, *_chosen(source, which))


def samples_of_record(source: Source, which: int | str) -> dict[int, range]:
    """Map each of the source's signals that a record has a part of to the samples of that part."""
    return {
        signal: range(number * array.samples, (number + 1) * array.samples)
        for array, number in _chosen(source, which)[1]
        for signal in range(array.signal, array.signal + array.leads)
    }


def each_record(source: Source) -> Iterator[Source]:
    return (_record(source, name, members) for name, members in _members(source).items())


def _record(source: Source, name: str, members: list[tuple[ArrayDescriptor, int]]) -> Source:
    title = f"{source.record.name}_{name.replace('/', '_')}"
    record, arrays = placed(title, [_alone(source, array) for array, _ in members])

    def read(track: int, start: int, stop: int) -> Samples:
        if start == stop:
            return np.empty((len(record.tracks[track].leads), 0), np.int32)
        parts = []
        for array, (whole, number) in zip(arrays, members, strict=True):
            origin = number * whole.samples
            if track == array.track:
                parts.append(StoredArray(whole, source.read).counts(origin + start, origin + stop))
            elif array.remainders and track == array.remainder_track:
                parts.append(source.read(whole.remainder_track, origin + start, origin + stop))
        return np.concatenate(parts)

    descriptor = descriptor_text(arrays, record)
    return Source(
        source.format,
        source.label,
        record,
        read,
        was_lossy=source.was_lossy,
        descriptor=descriptor,
        paths=source.paths,
        caveats=source.caveats,
        bounds=source.bounds,
        lost=source.lost,
    )
