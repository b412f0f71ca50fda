"""What an archived HDF5 file says besides its samples: its start, and what it has in ecgz's layout."""

import json
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from typing import Any

import h5py

from ecgz.errors import ArchiveError, InputError
from ecgz.formats.arrays.restore import signal_arrays
from ecgz.formats.arrays.variables import plain
from ecgz.formats.data import Data
from ecgz.formats.dates import date_of, time_of
from ecgz.formats.fields import field_value
from ecgz.formats.hdf5 import layout
from ecgz.formats.hdf5.access import is_local, open_file, using_h5py
from ecgz.formats.hdf5.variables import attribute, is_opensignals
from ecgz.formats.packing.frames import piece_size, whole_file
from ecgz.formats.source import Described, Literal, Source
from ecgz.metadata import FIELDS, Metadata, metadata_from
from ecgz.record import Annotation

_OLD_NAME = "annotations.json"  # release 1.0 kept them in such a file: see spec/arrays.md
_PAGE = 1 << 22


@contextmanager
def _without_samples(source: Source) -> Iterator[h5py.File]:
    """The source's file with zeros in its cuts, so that no sample is decoded."""
    pieces = source.files[0].pieces
    starts = [0, *accumulate(map(piece_size, pieces))]

    @lru_cache(maxsize=16)
    def page(number: int, first: int) -> bytes:
        piece, position, found = pieces[number], 0, bytearray()
        for part in piece.chunks() if isinstance(piece, Literal) else ():
            found += part[max(0, first - position) : first + _PAGE - position]
            if (position := position + len(part)) >= first + _PAGE:
                break
        return bytes(found).ljust(min(_PAGE, piece_size(piece) - first), b"\0")

    def fetch(start: int, count: int) -> bytes:
        found = bytearray()
        while len(found) < count:
            number = bisect_right(starts, start + len(found)) - 1
            within = start + len(found) - starts[number]
            found += page(number, within - within % _PAGE)[within % _PAGE :][: count - len(found)]
        return bytes(found)

    with using_h5py(source.label), open_file(Data(starts[-1], source.label, fetch)) as file:
        yield file


def _local(file: h5py.File, *names: str) -> Any:
    """The object at a path of hard links, or None."""
    member = file
    for name in names:
        is_hard = isinstance(member, h5py.Group) and isinstance(member.get(name, getlink=True), h5py.HardLink)
        member = member[name] if is_hard else None
    return member


def _start_of(file: h5py.File, first_group: str) -> tuple[Any, Any]:
    """The date and the time as the file spells them."""
    if attribute(file, "format") == layout.FORMAT:
        return attribute(file, "start_date"), attribute(file, "start_time")
    device = _local(file, first_group)
    return (attribute(device, "date"), attribute(device, "time")) if is_opensignals(device) else (None, None)


def _fields(file: h5py.File) -> Metadata:
    group = _local(file, "header") if attribute(file, "format") == layout.FORMAT else None
    names = [] if group is None else [name for name in FIELDS if name in group.attrs]
    values = {name: field_value(name, str(attribute(group, name))) for name in names}
    return metadata_from({name: value for name, value in values.items() if value is not None})


def describe_hdf5(source: Source) -> Described:
    arrays, metadata = signal_arrays(source), Metadata()
    if arrays and source.files:
        with suppress(InputError), _without_samples(source) as file:
            date, time = map(str, _start_of(file, arrays[0].dataset.split("/")[1]))
            metadata = _fields(file)
            metadata = replace(
                metadata, acquisition=replace(metadata.acquisition, date=date_of(date), time=time_of(time))
            )
    return Described(metadata, _annotations)


def _rows_in_file(source: Source) -> Iterable[Sequence[Any]]:
    numbers = {layout.signal_number(array.dataset): array.signal for array in signal_arrays(source)}
    if not source.files or not numbers or None in numbers:
        return ()
    with _without_samples(source) as file:
        tables = [_local(file, "annotations", name) for name in layout.ANNOTATION_COLUMNS]
        if attribute(file, "format") != layout.FORMAT or not all(is_local(t) and t.ndim == 1 for t in tables):
            return ()
        columns = [[plain(each) for each in table[()]] for table in tables]
    return [(*row[:4], numbers.get(row[4]), row[5]) for row in zip(*columns, strict=False)]


def _annotations(source: Source) -> list[Annotation]:
    texts = [whole_file(file, source.read) for file in source.files if file.name == _OLD_NAME]
    try:
        rows = [row for text in texts for row in json.loads(text)] if texts else _rows_in_file(source)
        return [
            Annotation(
                float(time), str(symbol), str(text), str(annotator), signal and int(signal), float(span)
            )
            for time, symbol, text, annotator, signal, span in rows
        ]
    except (OverflowError, RecursionError, TypeError, ValueError) as exc:
        raise ArchiveError(f"{source.label}: the annotations are malformed") from exc
