"""What a source says besides its samples. It is read from the source's files, so archives have it too."""

from ecgz.formats.registry import format_named
from ecgz.formats.source import Details, Source
from ecgz.record import Annotation


def annotations_of(source: Source) -> list[Annotation]:
    entry = format_named(source.format)
    return entry.annotations(source) if entry and entry.annotations else []


def details_of(source: Source) -> Details:
    entry = format_named(source.format)
    return entry.details(source) if entry and entry.details else Details()


def header_text_of(source: Source) -> str:
    """Return the source's header for people to read."""
    entry = format_named(source.format)
    return entry.header_text(source) if entry and entry.header_text else ""
