"""Recognises an input by its content and hands it to its format, which is imported only then."""

import os
from pathlib import Path
from typing import Any

from ecgz.errors import InputError, OptionError
from ecgz.formats.data import Data
from ecgz.formats.dicom.structure import is_dicom
from ecgz.formats.edf.header import is_edf
from ecgz.formats.hdf5 import is_hdf5
from ecgz.formats.source import Source
from ecgz.formats.wfdb.folder import header_beside, header_path

_START_BYTES = 1024


def open_source(source: Any, *, annotations: bool = True, **options: Any) -> Source:
    """Open a path, bytes, a binary file or another library's object. `options` describe an array."""
    opened = _open(source, annotations, options)
    opened.files = tuple(file for file in opened.files if annotations or not file.is_annotation)
    return opened


def _open(source: Any, annotations: bool, options: dict[str, Any]) -> Source:
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source), os.fspath(source), annotations, options)
    if isinstance(source, bytes | bytearray | memoryview):
        return _open_data(Data.of_bytes(bytes(source)), "", options)
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        if isinstance(name, str):
            return _open_data(Data.of_file(source, name), Path(name).name, options)
        return _open_data(Data.of_file(source, f"<{type(source).__name__}>"), "", options)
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


def _format_of(data: Data) -> str | None:
    start = data.read(0, _START_BYTES)
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    return "dicom" if is_dicom(start) else "edf" if is_edf(start) else "hdf5" if is_hdf5(data) else None


def is_recording(data: Data) -> bool:
    """Whether these bytes are a recording by themselves, as a part of a WFDB record is not."""
    return _format_of(data) is not None


def _open_data(data: Data, name: str, options: dict[str, Any]) -> Source:
    """`name` is the file's own, or empty."""
    match _format_of(data):
        case "edf":
            from ecgz.formats.edf.reader import open_edf

            _refuse(options, data.label, "an EDF file")
            return open_edf(data, name)
        case "dicom":
            from ecgz.formats.dicom.reader import open_dicom

            _refuse(options, data.label, "a DICOM file")
            return open_dicom(data, name)
        case "hdf5":
            from ecgz.formats.hdf5.reader import open_hdf5

            return open_hdf5(data, name, options)
        case "npy":
            from ecgz.formats.arrays.npy import open_npy

            return open_npy(data, name, options)
    if data.path and (header := header_beside(data.path)):
        raise InputError(f"{data.label}: is not a recording by itself; for the WFDB record, give {header}")
    cause = "is not a WFDB header, nor an EDF, DICOM, HDF5 or NumPy file" if data.size else "is empty"
    raise InputError(f"{data.label}: {cause}")


def _open_object(source: Any, options: dict[str, Any]) -> Source:
    kinds = {f"{kind.__module__.partition('.')[0]}.{kind.__name__}" for kind in type(source).__mro__}
    if any(kind.startswith("wfdb.") for kind in kinds):
        from ecgz.formats.wfdb.objects import open_record

        _refuse(options, "<wfdb.Record>", "a WFDB record")
        return open_record(source)
    if "pydicom.Dataset" in kinds:
        from ecgz.formats.dicom.reader import open_dataset

        _refuse(options, "<pydicom.Dataset>", "a DICOM object")
        return open_dataset(source)
    if hasattr(source, "__array__") or isinstance(source, list | tuple):
        from ecgz.formats.arrays.reader import open_array

        return open_array(source, options)
    raise InputError(f"an object of the type {type(source).__name__} is not a recording")
