"""What a FHIR document says besides its samples. It works on an opened file and on an archive alike."""

import datetime
import json
from collections import defaultdict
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


def observations_by_patient(document: FhirDocument) -> dict[str, list[Any]]:
    """Group the Observations with samples by the ID or name of their subject, however each refers to it."""
    keys, found = dict[str, str](), defaultdict[str, list[Any]](list)
    for observation in document.waveforms:
        if (subject := json.dumps(value_at(observation, "subject"))) not in keys:
            patient = _patient(document, json.loads(subject))
            keys[subject] = patient.identifier or str(Metadata(patient).as_dict()["patient_name"] or "")
        found[keys[subject]].append(observation)
    return dict(found)


def ecg_numbers(document: FhirDocument) -> list[int]:
    """Number the ECG that each Observation with samples is of, from 1. Leads within a second are of one."""
    numbers, seconds = dict[float | str, int](), dict[str, float | str]()
    for start in filter(None, map(_start, document.waveforms)):
        try:
            moment = datetime.datetime.fromisoformat(start)
            own = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
            seconds[start] = next(
                (at for at in (int(own) + step for step in (0, -1, 1)) if at in numbers), int(own)
            )
        except (ValueError, OverflowError):
            seconds[start] = start
        numbers.setdefault(seconds[start], len(numbers) + 1)
    return [numbers[seconds[start]] if start else 1 for start in map(_start, document.waveforms)]


def patient_resource(document: FhirDocument, subject: Any) -> Any:
    """Return the Patient that a subject refers to, or None; a Bundle can hold others."""
    reference, key = text_at(subject, "reference"), _key(subject)
    entries = (each for each in document.resources if reference and text_at(each, "fullUrl") == reference)
    candidates = [value_at(entry, "resource") for entry in entries]
    candidates += (each for each in document.having_type("Patient") if key and text_at(each, "id") == key)
    return value_at(candidates, 0)


def _key(subject: Any) -> str:
    return text_at(subject, "reference").replace("#", "/").replace(":", "/").rpartition("/")[2]


def _patient(document: FhirDocument, subject: Any) -> Patient:
    resource = patient_resource(document, subject)
    name = value_at(resource, "name", 0)
    given = " ".join(map(text_at, listed(value_at(name, "given"))))
    named = Patient("", text_at(name, "family"), given)
    if named == Patient():
        named = named_patient(text_at(name, "text") or text_at(subject, "display"))
    return replace(
        named,
        identifier=text_at(resource, "identifier", 0, "value")
        or text_at(subject, "identifier", "value")
        or _key(subject),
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
