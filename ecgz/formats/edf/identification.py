"""The patient's and the recording's fields of EDF+, whose words each have their meaning."""

import datetime
import re
import unicodedata

from ecgz.formats.dates import date_of
from ecgz.formats.edf.header import EdfHeader
from ecgz.formats.fields import sex_of
from ecgz.metadata import Acquisition, Metadata, Patient

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_UNKNOWN = "X"
_LONGEST_CODE = 40  # which leaves room for a name
_LONGEST_WORD = 26  # two such words leave room for the last one that a field must have


def _parse_date(word: str) -> datetime.date | None:
    return date_of(word) if re.fullmatch(r"\d\d?-[A-Za-z]{3}-\d{4}", word) else None


def _spell_date(date: datetime.date | None) -> str:
    return f"{date.day:02}-{_MONTHS[date.month - 1]}-{date.year:04}" if date else _UNKNOWN


def _text(word: str) -> str:
    return "" if word == _UNKNOWN else word.replace("_", " ")


def _word(text: str) -> str:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return "_".join(plain.split()) or _UNKNOWN


def _patient_words(text: str) -> list[str] | None:
    """Split the field into code, sex, birth date, name and the rest. Return None for free text."""
    words = text.split()
    is_sound = len(words) > 3 and words[1].upper() in ("F", "M", _UNKNOWN)
    return words if is_sound and (words[2] == _UNKNOWN or _parse_date(words[2])) else None


def _recording_words(text: str) -> list[str] | None:
    """Split the field into study, technician, equipment and the rest. Return None for free text."""
    words = text.split()
    return words[2:] + [_UNKNOWN] * (3 - len(words[2:])) if words[:1] == ["Startdate"] else None


def identification(header: EdfHeader) -> Metadata:
    """Parse the patient's and the recording's fields. Plain EDF's free texts are an ID and a comment."""
    patient, acquisition, comments = (
        Patient(_text(header.patient) and header.patient),
        Acquisition(),
        tuple[str, ...](),
    )
    if words := _patient_words(header.patient):
        family, _, given = _text(words[3]).partition(", ")
        patient = Patient(_text(words[0]), family, given, _parse_date(words[2]), sex_of(words[1]))
    if words := _recording_words(header.recording):
        acquisition = Acquisition(accession=_text(words[0]), model=_text(words[2]))
    elif header.recording:
        comments = (header.recording,)
    native = ("edf patient", header.patient), ("edf recording", header.recording)
    return Metadata(patient, acquisition, comments=comments, native=native)


def patient_field(metadata: Metadata) -> str:
    """Return a valid patient field. An EDF source keeps its words, after four unknowns if they are free."""
    original, patient = dict(metadata.native).get("edf patient"), metadata.patient
    if original and (words := _patient_words(original)):
        code, sex, birth, *rest = words
        return " ".join([code[:_LONGEST_WORD], sex.upper(), _spell_date(_parse_date(birth)), *rest])
    if original:
        return f"X X X X {original}"
    sex = {"female": "F", "male": "M"}.get(patient.sex, _UNKNOWN)
    return " ".join(
        [_word(patient.identifier)[:_LONGEST_CODE], sex, _spell_date(patient.birth_date), _word(patient.name)]
    )


def recording_field(metadata: Metadata, date: datetime.date | None) -> str:
    original, acquisition = dict(metadata.native).get("edf recording"), metadata.acquisition
    if original and (words := _recording_words(original)):
        words[:2] = (word[:_LONGEST_WORD] for word in words[:2])
    elif original:
        words = [_UNKNOWN] * 3 + original.split()
    else:
        words = [
            _word(acquisition.accession)[:_LONGEST_WORD],
            _UNKNOWN,
            _word(f"{acquisition.manufacturer} {acquisition.model}"),
        ]
    return " ".join(["Startdate", _spell_date(date), *words])
