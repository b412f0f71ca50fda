"""Recognises an input by its content, and hands it to its format's reader."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ecgz.errors import InputError
from ecgz.formats import registry
from ecgz.formats.data import Data
from ecgz.formats.entry import Format, Request
from ecgz.formats.foreign import foreign_kind, unwrapped_name
from ecgz.formats.plausibility import question
from ecgz.formats.source import Recording, Source
from ecgz.formats.wfdb.folder import header_beside

_START_BYTES = 1024


def open_source(source: Recording, request: Request | None = None) -> Source:
    """Open a path, bytes, a binary file or another library's object."""
    request = request or Request()
    opened = _open(source, request)
    with ExitStack() as on_failure:
        on_failure.callback(opened.close)
        question(opened, request.options)
        on_failure.pop_all()
    opened.files = tuple(file for file in opened.files if request.annotations or not file.is_annotation)
    return opened


def _open(source: Any, request: Request) -> Source:
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source), os.fspath(source), request)
    if isinstance(source, bytes | bytearray | memoryview):
        return open_data(Data.of_bytes(bytes(source)), request)
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        if isinstance(name, str):
            data = Data.of_file(source, name)
            own_name = "" if name.startswith("<") else unwrapped_name(Path(name).name, data)  # as of <stdin>
            return open_data(data, request._replace(name=own_name))
        return open_data(Data.of_file(source, f"<{type(source).__name__}>"), request)
    return _open_object(source, request)


def _agreed(entry: Format, request: Request, source: Source) -> Source:
    if request.options and entry.describes_itself_as:
        from ecgz.formats.agreement import require_agreement

        with ExitStack() as on_refusal:
            on_refusal.callback(source.close)
            require_agreement(source.label, source.record.signals, request.options, entry.describes_itself_as)
            on_refusal.pop_all()
    return source


def _open_path(path: Path, label: str, request: Request) -> Source:
    for entry in registry.formats():
        if entry.locate and (main := entry.locate(path)):
            source = entry.open(Data.of_path(main, label), request._replace(name=main.name))
            return _agreed(entry, request, source)
    source = open_data(Data.of_path(path, label), request._replace(name=path.name))
    source.paths = source.paths or (path,)
    return source


def format_of(data: Data) -> Format | None:
    """Return the format of bytes that are a recording by themselves, as a part of a WFDB record is not."""
    start = data.read(0, _START_BYTES)
    return next((entry for entry in registry.formats() if entry.recognise(start, data)), None)


def open_data(data: Data, request: Request) -> Source:
    if entry := format_of(data):
        return _agreed(entry, request, entry.open(data, request))
    if data.path and (header := header_beside(data.path)):
        raise InputError(f"{data.label}: is not a recording by itself; for the WFDB record, give {header}")
    if cause := foreign_kind(data) if data.size else "is empty":
        raise InputError(f"{data.label}: {cause}")
    start = data.read(0, _START_BYTES)
    for entry in registry.formats():
        if entry.resembles and entry.resembles(start, data):
            return _agreed(entry, request, entry.open(data, request))
    raise InputError(f"{data.label}: is not in a known format ({registry.titles()})")


def _open_object(source: Any, request: Request) -> Source:
    types = [f"{base.__module__.partition('.')[0]}.{base.__name__}" for base in type(source).__mro__]
    for entry in registry.formats():
        if entry.open_object and any(name in entry.object_types for name in types):
            return _agreed(entry, request, entry.open_object(source, request))
    if hasattr(source, "__array__") or isinstance(source, list | tuple):
        from ecgz.formats.arrays.reader import open_array

        return open_array(source, request.options)
    raise InputError(f"an object of the type {type(source).__name__} is not a recording")
