"""Takes one patient's ECGs out of a FHIR document that has those of several, as a bulk export does."""

import json
from collections.abc import Sequence
from typing import Any

from ecgz.errors import OptionError
from ecgz.formats.fields import decoded_text
from ecgz.formats.wearables.fhir_document import FhirDocument
from ecgz.formats.wearables.fhir_metadata import observations_by_patient, patient_resource
from ecgz.formats.wearables.json_values import text_at, value_at

_MOST_LISTED = 6


def of_one_patient(document: FhirDocument, wanted: str | None, label: str) -> bytes | None:
    """Return a Bundle of the wanted patient's ECGs, or None if the document has no other patient's."""
    observations = observations_by_patient(document)
    patients = [patient for patient in observations if patient]
    if len(patients) <= 1 and (wanted is None or wanted in patients):
        return None
    if wanted is None or wanted not in patients:
        cause = "an archive is of one" if wanted is None else f"none is {wanted!r}"
        raise OptionError(
            f"{label}: holds the recordings of {len(patients)} patients, and {cause}; take one out with"
            f" --dataset ID ({_listed(patients)}), or keep the whole file with `ecgz pack`"
        )
    subjects = (value_at(each, "subject") for each in observations[wanted])
    entries: list[Any] = [
        {"fullUrl": reference, "resource": patient}
        for reference, subject in {text_at(each, "reference"): each for each in subjects}.items()
        if (patient := patient_resource(document, subject))
    ]
    entries += ({"resource": each} for each in observations[wanted])
    bundle = {"resourceType": "Bundle", "type": "collection", "entry": _restored(document, entries)}
    return json.dumps(bundle).encode()


def _listed(patients: Sequence[str]) -> str:
    return ", ".join(patients[:_MOST_LISTED]) + (", ..." if len(patients) > _MOST_LISTED else "")


def _restored(document: FhirDocument, value: Any) -> Any:
    """Put back the strings of data, for which the document has numbers."""
    if isinstance(value, list):
        return [_restored(document, each) for each in value]
    if not isinstance(value, dict):
        return value
    members = {key: _restored(document, each) for key, each in value.items()}
    if isinstance(value.get("data"), str) and (string := document.string_of(value)):
        members["data"] = json.loads(f'"{decoded_text(string.text)}"', strict=False)
    return members
