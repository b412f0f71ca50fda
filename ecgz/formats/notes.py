"""What a source says besides its samples. It is read from the source's files, so archives have it too."""

from importlib import import_module
from typing import Any

from ecgz.formats.frames import whole_file
from ecgz.formats.source import Details, Source
from ecgz.formats.wfdb.folder import is_header_name
from ecgz.formats.wfdb.text import Text, readable
from ecgz.record import Annotation

# The module formats/FORMAT/notes.py of each of these formats has a function FORMAT_QUESTION.
_ANSWERED = {
    "annotations": ("wfdb", "edf", "dicom", "hdf5"),
    "details": ("wfdb", "edf", "dicom"),
    "header_text": ("edf", "dicom"),
}


def _ask(question: str, source: Source) -> Any:
    if source.format not in _ANSWERED[question]:
        return None
    return getattr(import_module(f"ecgz.formats.{source.format}.notes"), f"{source.format}_{question}")(
        source
    )


def annotations_of(source: Source) -> list[Annotation]:
    return _ask("annotations", source) or []


def details_of(source: Source) -> Details:
    return _ask("details", source) or Details()


def header_text_of(source: Source) -> str:
    """The source's header for people to read."""
    if source.format == "wfdb" and source.files and is_header_name(source.files[0].name):
        return readable("".join(Text.of(whole_file(source.files[0], source.read)).lines))
    return _ask("header_text", source) or ""
