"""Recognises an input by its content and hands it to its format, which is imported only then."""

import os
from pathlib import Path
from typing import Any

from ecgz.errors import InputError, OptionError
from ecgz.formats.data import Data
from ecgz.formats.source import Source
from ecgz.formats.wfdb.folder import header_beside, header_path


def open_source(source: Any, *, annotations: bool = True, **options: Any) -> Source:
    """Open a path, bytes, a binary file or another library's object. `options` describe an array."""
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source), os.fspath(source), annotations, options)
    if isinstance(source, bytes | bytearray | memoryview):
        return _open_data(Data.of_bytes(bytes(source)), "record", options)
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        if isinstance(name, str):
            return _open_data(Data.of_file(source, name), Path(name).name, options)
        return _open_data(Data.of_file(source, f"<{type(source).__name__}>"), "record", options)
    return _open_object(source, options)


def _refuse(options: dict[str, Any], label: str, kind: str) -> None:
    if options:
        flags = ", ".join(f"--{name}" for name in options)
        raise OptionError(f"{label}: {flags} cannot be used with {kind}, which describes itself")


def _open_path(path: Path, label: str, annotations: bool, options: dict[str, Any]) -> Source:
    if header := header_path(path):
        from ecgz.formats.wfdb.reader import open_wfdb

        _refuse(options, label, "a WFDB record")
        return open_wfdb(header, label, annotations)
    source = _open_data(Data.of_path(path, label), path.name, options)
    source.paths = source.paths or (path,)
    return source


def _open_data(data: Data, name: str, options: dict[str, Any]) -> Source:
    if data.path and (header := header_beside(data.path)):
        raise InputError(f"{data.label}: is not a recording by itself; for the WFDB record, give {header}")
    cause = "is not a WFDB header, nor an EDF, DICOM, HDF5 or NumPy file" if data.size else "is empty"
    raise InputError(f"{data.label}: {cause}")


def _open_object(source: Any, options: dict[str, Any]) -> Source:
    if any(kind.__module__.startswith("wfdb.") for kind in type(source).__mro__):
        from ecgz.formats.wfdb.objects import open_record

        _refuse(options, "<wfdb.Record>", "a WFDB record")
        return open_record(source)
    raise InputError(f"an object of the type {type(source).__name__} is not a recording")
