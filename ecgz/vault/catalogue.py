"""A row of facts for each record, which a pack keeps as CSV. No signal is decoded for it."""

import csv
import io
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ecgz.api.beat_table.index import BeatIndex
from ecgz.api.beat_table.indexing import stored_index
from ecgz.api.encoding import Encoding
from ecgz.errors import ArchiveError, EcgzError
from ecgz.exports.spreadsheets import guarded, unguarded
from ecgz.formats.metadata import metadata_of
from ecgz.quality.bounds import Bounds
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.vault.batch.running import Runner
from ecgz.vault.members import Member, PlacedPack, Vault, record_name
from ecgz.vault.packs.layout import Kind

Row: TypeAlias = dict[str, Any]

COLUMNS: dict[str, Callable[[str], Any]] = {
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
}
_MOST_LEAD_NAMES = 64
_WORTH_PROCESSES = 2000  # archives: describing fewer takes less time than starting workers


def _beat_facts(index: BeatIndex | None) -> Row:
    if index is None:
        return {}
    intervals = index.rr[np.isfinite(index.rr)]
    return {
        "beats": len(index),
        "heart_rate": round(60 / float(intervals.mean()), 1) if intervals.any() else None,
        "wide_share": round(float(index.wide.mean()), 4) if len(index) else None,
    }


def row_of(name: str, reader: ArchiveReader, encoded: Encoding | None = None) -> Row:
    """Describe an archive. If it has just been `encoded`, its stored files need not be parsed again."""
    report, source = encoded or (reader.report(), reader.source())
    signals, start = reader.record.signals, metadata_of(source).acquisition.start
    names = [signal.name for signal in signals[:_MOST_LEAD_NAMES]]
    row = dict.fromkeys(COLUMNS) | {
        "name": name,
        "format": report.format,
        "start": start and start.isoformat(),
        "duration": round(max((signal.length / signal.fs for signal in signals), default=0.0), 6),
        "leads": len(signals),
        "lead_names": ";".join(names if len(names) == len(signals) else [*names, "..."]),
        "rate": max((float(signal.fs) for signal in signals), default=None),
        "fidelity": "lossy" if reader.was_lossy else report.fidelity,
        "bounds": Bounds(**report.bounds).note() if report.lossy else None,
        "bytes": report.archive_bytes,
        "sha256": report.sha256,
        **_beat_facts(stored_index(reader.source(with_files=False))),
    }
    return {column: None if value == "" else value for column, value in row.items()}


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guarded(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def csv_line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(map(_cell, cells))
    return text.getvalue()


def _parsed(data: bytes) -> Iterator[Row]:
    for cells in csv.DictReader(io.StringIO(data.decode("utf-8", "surrogateescape"), newline="")):
        yield {
            column: convert(unguarded(cell)) if (cell := cells.get(column)) else None
            for column, convert in COLUMNS.items()
        }


def _stored_rows(part: PlacedPack) -> list[Row] | None:
    """The rows of a pack's catalogue, or None unless it is intact and lists just the pack's records."""
    with suppress(ArchiveError, ValueError, csv.Error):
        for entry in part.pack.entries({Kind.CATALOGUE}):
            rows = list(_parsed(b"".join(part.pack.file.chunks(entry))))
            if [row["name"] or "" for row in rows] == list(map(record_name, part.pack.record_names)):
                return rows
    return None


def _describe(member: Member) -> Row:
    with closing(member.reader(1)) as reader:
        return row_of(member.name, reader)


def _described(vault: Vault, numbers: range, runner: Runner) -> Iterator[Row | EcgzError]:
    if not (runner.jobs or runner.executor) and len(numbers) < _WORTH_PROCESSES:
        runner = replace(runner, jobs=1)
    with closing(runner.map(_describe, map(vault.__getitem__, numbers), len(numbers))) as results:
        yield from (result for _, result in results)


def rows_of(vault: Vault, runner: Runner) -> Generator[Row | EcgzError, None, None]:
    """Yield each record's row in order, from its pack's catalogue or else from the archive itself."""
    runner, given, position = vault.prepared(runner), 0, 0
    for part in vault.parts:
        if isinstance(part, PlacedPack) and (rows := _stored_rows(part)) is not None:
            yield from _described(vault, range(given, position), runner)
            given = position + len(rows)
            yield from (
                row | {"name": name} for row, name in zip(rows, vault.names[position:given], strict=True)
            )
        position += len(part.pack.record_names) if isinstance(part, PlacedPack) else 1
    yield from _described(vault, range(given, position), runner)


def catalogue_of(vault: Vault, runner: Runner) -> list[Row]:
    vault.require_listed()
    rows = []
    with closing(rows_of(vault, runner)) as results:
        for row in results:
            if isinstance(row, EcgzError):
                raise row
            rows.append(row)
    return rows
