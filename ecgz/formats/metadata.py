"""What a source says besides its samples. It is read from the source's files, so archives have it too."""

from dataclasses import replace

from ecgz.formats.fields import at_start, patient_comments
from ecgz.formats.registry import format_named
from ecgz.formats.source import Described, Source
from ecgz.metadata import Metadata, age_on
from ecgz.record import Annotation


def _completed(found: Described) -> Described:
    metadata, patient = found.metadata, found.metadata.patient
    if found.comments is None:
        found = found._replace(comments=(*patient_comments(patient), *metadata.comments))
    if patient.age is None and (age := age_on(metadata.acquisition.date, patient.birth_date)) is not None:
        found = found._replace(metadata=replace(metadata, patient=replace(patient, age=age)))
    return found


def described(source: Source) -> Described:
    """Ask the source's format, once."""
    if source.described is None:
        entry = format_named(source.format)
        source.described = _completed(entry.describe(source) if entry and entry.describe else Described())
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
    if found.header_text:
        return found.header_text(source)
    fields = found.metadata.as_dict().items()
    return "".join(f"{name}: {value}\n" for name, value in fields if value is not None)
