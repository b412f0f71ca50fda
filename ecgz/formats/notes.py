"""What a source says besides its samples. It is read from the source's files, so archives have it too."""

from importlib import import_module
from typing import Any

from ecgz.formats.source import Details, Source
from ecgz.record import Annotation

# For each format, the module and the function
_ANNOTATIONS = {"wfdb": ("wfdb.notes", "wfdb_annotations")}
_DETAILS = {"wfdb": ("wfdb.notes", "wfdb_details")}


def _ask(table: dict[str, tuple[str, str]], source: Source) -> Any:
    if source.format not in table:
        return None
    module, function = table[source.format]
    return getattr(import_module(f"ecgz.formats.{module}"), function)(source)


def annotations_of(source: Source) -> list[Annotation]:
    return _ask(_ANNOTATIONS, source) or []


def details_of(source: Source) -> Details:
    return _ask(_DETAILS, source) or Details()
