"""What a FHIR document says besides its samples. It works on an opened file and on an archive alike."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.dates import date_of, time_of
from ecgz.formats.fields import (
    decoded_text,
    lines_of,
    named_patient,
    sex_of,
    without_samples,
)
from ecgz.formats.measurements import measurements_of
from ecgz.formats.source import Described, Source
from ecgz.formats.text.characters import Characters
from ecgz.formats.wearables.fhir_document import FhirDocument, parts_of, title_of
from ecgz.formats.wearables.json_values import listed, number_at, text_at, value_at
from ecgz.metadata import Acquisition, Metadata, Patient

_HEART_RATE = "8867-4"  # LOINC


def _characters(source: Source) -> Characters:
    return Characters.of(Data.of_bytes(without_samples(source), source.label))


def _document(source: Source) -> FhirDocument:
    with suppress(InputError):  # salvage can lose a part of the text
        return FhirDocument.of(_characters(source))
    return FhirDocument([], [])


def _header_text(source: Source) -> str:
    characters = _characters(source)
    return decoded_text(characters.head(characters.data.size))


def describe_fhir(source: Source) -> Described:
    """Describe the first Observation that has samples."""
    document = _document(source)
    observation = value_at(document.waveforms, 0)
    start = _start(observation)
    patient, device = (
        _patient(document, value_at(observation, "subject")),
        text_at(observation, "device", "display"),
    )
    study = text_at(observation, "basedOn", 0, "identifier", "value")
    acquisition = Acquisition(date_of(start), time_of(start), study, model=device)
    statements = lines_of(text for each in document.waveforms for text in _statements(each))
    rates = (
        number_at(part, "valueQuantity", "value")
        for part in parts_of(observation)
        if any(text_at(each, "code") == _HEART_RATE for each in listed(value_at(part, "code", "coding")))
    )
    measurements = measurements_of(ventricular_rate=next(rates, None))
    return Described(Metadata(patient, acquisition, measurements, statements), header_text=_header_text)


def _start(observation: Any) -> str:
    times = ("effectiveDateTime",), ("effectivePeriod", "start"), ("effectiveInstant",)
    return next(filter(None, (text_at(observation, *path) for path in times)), "")


def count_patients(document: FhirDocument) -> int:
    """Count those whom the Observations with samples are of, however each refers to its subject."""
    subjects = {json.dumps(value_at(each, "subject")) for each in document.waveforms}
    patients = (_patient(document, json.loads(subject)) for subject in subjects)
    return len({patient.identifier or patient for patient in patients if patient != Patient()})


def count_starts(document: FhirDocument) -> int:
    return len({_start(each) for each in document.waveforms} - {""})


def _patient(document: FhirDocument, subject: Any) -> Patient:
    """Return the patient that an Observation refers to; a Bundle can hold others."""
    reference = text_at(subject, "reference")
    key = reference.replace("#", "/").replace(":", "/").rpartition("/")[2]
    entries = (each for each in document.resources if reference and text_at(each, "fullUrl") == reference)
    candidates = [value_at(entry, "resource") for entry in entries]
    candidates += (each for each in document.having_type("Patient") if key and text_at(each, "id") == key)
    resource = value_at(candidates, 0)
    name = value_at(resource, "name", 0)
    given = " ".join(map(text_at, listed(value_at(name, "given"))))
    named = Patient("", text_at(name, "family"), given)
    if named == Patient():
        named = named_patient(text_at(name, "text") or text_at(subject, "display"))
    return replace(
        named,
        identifier=text_at(resource, "identifier", 0, "value")
        or text_at(subject, "identifier", "value")
        or key,
        birth_date=date_of(text_at(resource, "birthDate")),
        sex=sex_of(text_at(resource, "gender")),
    )


def _statements(observation: Any) -> Iterator[str]:
    for part in parts_of(observation):
        value = text_at(part, "valueString") or title_of(value_at(part, "valueCodeableConcept"))
        if (number := number_at(part, "valueQuantity", "value")) is not None:
            value = f"{number:g} {text_at(part, 'valueQuantity', 'unit')}"
        yield value and f"{title_of(value_at(part, 'code'))}: {value}"
        yield from map(title_of, listed(value_at(part, "interpretation")))
    yield from (text_at(note, "text") for note in listed(value_at(observation, "note")))
