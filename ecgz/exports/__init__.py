"""A recording, or an excerpt of it, in another format. Each writer returns what it could not keep."""

from importlib import import_module
from pathlib import Path
from typing import Any

from ecgz.formats.source import Source
from ecgz.selection import Selection


def export(source: Source, to: str, selection: Selection, path: Path) -> list[str]:
    """`to` is wfdb, hdf5, edf, csv or npy. Only that format's module is imported."""
    warnings: list[str] = getattr(import_module(f"ecgz.exports.{to}"), f"write_{to}")(source, selection, path)
    return warnings


def restore_array(source: Source, path: Path) -> list[str]:
    """The array that an archive was made from, in the kind of file that it came in."""
    module = import_module("ecgz.exports.hdf5" if source.format == "hdf5" else "ecgz.exports.npy")
    module.write_array(source, path)
    return []


def needs_bdf(source: Source, selection: Selection) -> bool:
    """Whether the ADC was wider than EDF's 16 bits. An array's type says nothing about that."""
    signals = (source.record.signals[number] for number in selection.numbers)
    return any(16 < signal.resolution <= 24 for signal in signals)


def to_wfdb_record(source: Source, selection: Selection) -> Any:
    return import_module("ecgz.exports.wfdb").to_wfdb_record(source, selection)
