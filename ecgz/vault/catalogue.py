"""A row of facts for each record, which a pack keeps as CSV. No signal is decoded for it."""

import csv
import io
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from ecgz.api.beat_table.index import BeatIndex
from ecgz.api.beat_table.indexing import stored_index
from ecgz.api.encoding import Encoding
from ecgz.errors import ArchiveError
from ecgz.exports.spreadsheets import guarded, unguarded
from ecgz.formats.metadata import metadata_of
from ecgz.formats.source import Source
from ecgz.formats.wfdb.folder import stem_of
from ecgz.metadata import FIELDS
from ecgz.quality.bounds import Bounds
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.vault.members import record_name
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import Kind

Row: TypeAlias = dict[str, Any]


def _number(cell: str | float) -> float:
    number = float(cell)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _truth(cell: str) -> bool:
    return cell == "true"


_PARSERS: Mapping[type, Callable[[str], Any]] = {str: str, float: _number, bool: _truth}

# What `list` shows unasked. None of it says who the patient is.
DEFAULT_COLUMNS: Mapping[str, Callable[[str], Any]] = {
    "name": str,
    "format": str,
    "start": str,
    "duration": float,
    "leads": int,
    "lead_names": str,
    "rate": float,
    "fidelity": str,
    "bounds": str,
    "bytes": int,
    "sha256": str,
    "beats": int,
    "heart_rate": float,
    "wide_share": float,
    "caveats": str,
}
COLUMNS = {
    **DEFAULT_COLUMNS,
    "records": int,
    "other_files": str,
    **{name: _PARSERS[kind] for name, kind in FIELDS.items()},
}
_MOST_LEAD_NAMES = 64


def _beat_facts(index: BeatIndex | None) -> Row:
    if index is None:
        return {}
    intervals = index.rr[np.isfinite(index.rr)]
    return {
        "beats": len(index),
        "heart_rate": round(60 / float(intervals.mean()), 1) if intervals.any() else None,
        "wide_share": round(float(index.wide.mean()), 4) if len(index) else None,
    }


def _stacked_records(source: Source) -> int:
    from ecgz.formats.arrays.records import record_names

    return max(1, len(record_names(source)))


def name_cells(name: str, files: Iterable[str]) -> Row:
    """A record's name, and those of its files that the name does not lead to."""
    own = name.rpartition("/")[2]
    others = sorted(file for file in files if own not in (file, stem_of(file)))
    return {"name": name, "other_files": "/".join(others) or None}


def row_of(name: str, reader: ArchiveReader, encoded: Encoding | None = None) -> Row:
    """Describe an archive. If it has just been `encoded`, its stored files need not be parsed again."""
    report, source = encoded or (reader.report(), reader.source())
    signals = reader.record.signals
    names = [signal.name for signal in signals[:_MOST_LEAD_NAMES]]
    fields = metadata_of(source).as_dict()
    numbers = (field for field, kind in FIELDS.items() if kind is float and fields[field] is not None)
    row = dict.fromkeys(COLUMNS) | {
        **name_cells(name, report.files),
        "format": report.format,
        "duration": round(max((signal.length / signal.fs for signal in signals), default=0.0), 6),
        "leads": len(signals),
        "lead_names": ";".join(names if len(names) == len(signals) else [*names, "..."]),
        "rate": max((float(signal.fs) for signal in signals), default=None),
        "fidelity": "lossy" if reader.was_lossy else report.fidelity,
        "bounds": Bounds(**report.bounds).note() if report.lossy else None,
        "bytes": report.archive_bytes,
        "sha256": report.sha256,
        **_beat_facts(stored_index(reader.source(with_files=False))),
        "caveats": "; ".join(report.caveats),
        "records": _stacked_records(source) if source.descriptor else 1,
        **fields,
        **{field: _number(fields[field]) for field in numbers},
    }
    return {column: None if value == "" else value for column, value in row.items()}


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, bool):
        return str(value).lower()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def csv_text(lines: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(lines)
    return text.getvalue()


def csv_line(cells: Iterable[object]) -> str:
    return csv_text([map(_cell, cells)])


def _stored_cells(pack: Pack) -> list[list[str]] | None:
    """The lines of a pack's catalogue, or None unless it is intact and lists just the pack's records."""
    with suppress(ArchiveError, ValueError, csv.Error):
        for entry in pack.entries({Kind.CATALOGUE}):
            text = b"".join(pack.file.chunks(entry)).decode("utf-8", "surrogateescape")
            titles, *lines = csv.reader(io.StringIO(text, newline=""))
            if all(len(line) == len(titles) for line in lines):
                place = titles.index("name")
                if [unguarded(line[place]) for line in lines] == list(map(record_name, pack.record_names)):
                    return [titles, *lines]
    return None


def stored_columns(pack: Pack, wanted: Collection[str]) -> dict[str, list[Any]]:
    """Return the wanted columns that a pack's catalogue has, with a value for each of its records."""
    if (cells := _stored_cells(pack)) is None:
        return {}
    columns = {title: values for title, *values in zip(*cells, strict=True)}
    columns.setdefault("caveats", [""] * len(pack.record_names))  # which came to archives with the column
    with suppress(ValueError):
        return {
            title: [convert(unguarded(cell)) if cell else None for cell in columns[title]]
            for title, convert in COLUMNS.items()
            if title in wanted and title in columns
        }
    return {}


def catalogue_with(pack: Pack, kept: Sequence[int]) -> bytes:
    """A pack's catalogue with only the records of these numbers. One that cannot be read gives names."""
    titles, *lines = _stored_cells(pack) or [
        ["name"],
        *([guarded(record_name(n))] for n in pack.record_names),
    ]
    return csv_text([titles, *(lines[number] for number in kept)]).encode("utf-8", "surrogateescape")
