"""A recording, or an excerpt of it, in another format. Each writer returns what it could not keep."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from ecgz.arrays import Floats
from ecgz.formats.source import Source
from ecgz.signals.selection import Selection


class Beats(Protocol):
    """The columns of the beat table that an export holds."""

    @property
    def lead(self) -> str | None: ...
    @property
    def time(self) -> Floats: ...
    @property
    def rr(self) -> Floats: ...


FindBeats: TypeAlias = Callable[[Source], Beats]


def export(source: Source, to: str, selection: Selection, path: Path, find_beats: FindBeats) -> list[str]:
    """Write the selection as wfdb, hdf5, edf, dicom, csv or npy, and return the warnings."""
    write = getattr(import_module(f"ecgz.exports.{to}"), f"write_{to}")
    if to == "hdf5":
        write = partial(write, find_beats=find_beats)
    warnings: list[str] = write(source, selection, path)
    return warnings


def restore_array(source: Source, path: Path) -> list[str]:
    """Write the array that an archive was made from, in the kind of file that it came in."""
    module = import_module("ecgz.exports.hdf5" if source.format == "hdf5" else "ecgz.exports.npy")
    module.write_array(source, path)
    return []


def needs_bdf(source: Source, selection: Selection) -> bool:
    """Tell whether the ADC was wider than EDF's 16 bits. An array's type says nothing about that."""
    signals = (source.record.signals[number] for number in selection.numbers)
    return any(16 < signal.resolution <= 24 for signal in signals)


def to_wfdb_record(source: Source, selection: Selection) -> Any:
    return import_module("ecgz.exports.wfdb").to_wfdb_record(source, selection)
