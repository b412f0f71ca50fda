"""What a source says besides its samples. It is read from the source's files, so archives have it too."""

from dataclasses import replace
from functools import partial

from ecgz.formats.fields import at_start, patient_comments
from ecgz.formats.registry import format_named
from ecgz.formats.source import Described, Source
from ecgz.metadata import UNITS, Metadata, with_age
from ecgz.record import Annotation


def _completed(found: Described) -> Described:
    metadata = found.metadata
    comments = (
        (*patient_comments(metadata.patient), *metadata.comments)
        if found.comments is None
        else found.comments
    )
    born, day, doubts = metadata.patient.birth_date, metadata.acquisition.date, found.doubts
    if born and day and born > day:
        doubts += ("its birth date is later than its date of recording, so one of them is wrong",)
    return found._replace(
        metadata=replace(with_age(metadata), doubts=doubts), comments=comments, doubts=doubts
    )


def described(source: Source) -> Described:
    """Ask the source's format, once."""
    if source.described is None:
        entry = format_named(source.format) if source.files or source.descriptor else None
        hook = partial(entry.describe, source) if entry and entry.describe else Described
        source.described = _completed((source.describe or hook)())
    return source.described


def metadata_of(source: Source) -> Metadata:
    return described(source).metadata


def doubts_of(source: Source) -> list[str]:
    """Return a warning for each thing that the metadata may have wrong."""
    return [f"{source.label}: {doubt}" for doubt in described(source).doubts]


def annotations_of(source: Source) -> list[Annotation]:
    found = described(source)
    return found.annotations(source) if found.annotations else at_start(found.metadata.statements)


def header_text_of(source: Source) -> str:
    """Return the source's header for people to read."""
    found = described(source)
    return found.header_text(source) if found.header_text else text_of(found.metadata)


def text_of(metadata: Metadata) -> str:
    """Spell each field that is known on a line of its own, and each statement and comment too."""
    lines = {"statements": metadata.statements, "comments": metadata.comments}
    return "".join(
        " ".join(f"{name}: {each} {UNITS.get(name, '')}".split()) + "\n"
        for name, value in metadata.as_dict().items()
        if value is not None
        for each in lines.get(name, [value])
    )
