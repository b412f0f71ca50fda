"""Opens anything that holds a recording, archives included."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from ecgz.container.chunks import MAGIC
from ecgz.errors import EcgzError, OptionError
from ecgz.formats.arrays.keywords import ArrayKeywords
from ecgz.formats.data import read_at
from ecgz.formats.entry import Request
from ecgz.formats.opening import open_source
from ecgz.formats.source import Recording, Source
from ecgz.signals.selection import Leads
from ecgz.signals.subset import only_leads
from ecgz.store.read.archive_reader import archive_of, decode_array, open_archive
from ecgz.system.locations import PATH_TYPES, Location, is_url, label_of

SHARED = "shares_options"


def _is_archive_file(path: str) -> bool:
    # A pipe would lose the bytes that are looked at.
    start = read_at(path, 0, len(MAGIC)) if os.path.isfile(path) else b""  # noqa: PTH113 (quicker than Path)
    return start == MAGIC or (".ecgz" in path and Path(path).suffix == ".ecgz")


def is_archive(source: Any) -> bool:
    """Tell whether an input starts as an archive does, or has the ending, as one damaged at its start may."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source[: len(MAGIC)]) == MAGIC
    with suppress(OSError, ValueError, AttributeError):
        if isinstance(source, PATH_TYPES) and not is_url(source):
            return _is_archive_file(os.fspath(source))
        if not is_url(source):
            position = source.tell()
            source.seek(0)
            start = source.read(len(MAGIC))
            source.seek(position)
            return bool(start == MAGIC)
    return is_url(source)


def request_of(
    array_options: Mapping[str, Any],
    annotations: bool = True,
    bounds: Mapping[str, float] | None = None,
    repack: bool = False,
) -> Request:
    """Make a reader's request. Among the options, a batch says that they are shared by many files."""
    array_options = dict(array_options)
    is_shared = array_options.pop(SHARED, False)
    if unknown := [name for name in array_options if name not in ArrayKeywords.__annotations__]:
        raise OptionError(f"there is no option {unknown[0]!r}")
    given = {name: value for name, value in array_options.items() if value is not None}
    return Request("", given, annotations, bounds, repack, decode_array, shares_options=is_shared)


def open_requested(source: Recording, request: Request) -> Source:
    if not is_archive(source):
        return open_source(source, request)
    if request.options:
        flags = ", ".join(f"--{name}" for name in request.options)
        raise OptionError(
            f"{label_of(source)}: {flags} cannot be used with an archive, which describes itself"
        )
    return open_archive(cast(Location, source))


def reading_ahead(source: Source) -> Source:
    """The same source for a caller who reads it from end to end, which an archive can prepare for."""
    archive = archive_of(source)
    return replace(source, read=archive.in_order()) if archive else source


@contextmanager
def open_input(
    source: Recording,
    *,
    annotations: bool = True,
    bounds: Mapping[str, float] | None = None,
    repack: bool = False,
    leads: Leads = None,
    **array_options: Any,
) -> Iterator[Source]:
    with closing(open_requested(source, request_of(array_options, annotations, bounds, repack))) as opened:
        yield opened if leads is None else only_leads(opened, leads)


@contextmanager
def open_inputs(
    inputs: Iterable[Recording], *, annotations: bool = True, **array_options: Any
) -> Iterator[list[Source]]:
    """Open inputs that share array options. Those that describe themselves do without, unless all do."""
    sources, refusals, inputs = [], [], list(inputs)
    array_options[SHARED] = sum(not is_archive(given) for given in inputs) > 1
    with ExitStack() as stack:
        for given in inputs:
            try:
                sources.append(
                    stack.enter_context(open_input(given, annotations=annotations, **array_options))
                )
            except OptionError as refusal:
                try:
                    sources.append(stack.enter_context(open_input(given, annotations=annotations)))
                except EcgzError:
                    raise refusal from None
                refusals.append(refusal)
        if len(refusals) == len(sources):
            raise refusals[0]
        yield sources
