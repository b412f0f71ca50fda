"""The patient's and the recording's fields of EDF+, whose words each have their meaning."""

import datetime
import re
import unicodedata
from contextlib import suppress

from ecgz.formats.edf.header import EdfHeader
from ecgz.formats.source import Details, Patient

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_UNKNOWN = "X"
_LONGEST_WORD = 26  # two such words leave room for the last one that a field must have


def _parse_date(word: str) -> datetime.date | None:
    with suppress(ValueError):
        day, month, year = word.upper().split("-")
        return datetime.date(int(year), _MONTHS.index(month) + 1, int(day)) if len(year) == 4 else None
    return None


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


def identification(header: EdfHeader) -> Details:
    """Parse the patient's and the recording's fields. EDF+ has one name, taken as the family name."""
    details = Details()
    if words := _patient_words(header.patient):
        patient = Patient(
            _text(words[0]), _text(words[3]), "", _parse_date(words[2]), _text(words[1].upper())
        )
        details = details._replace(patient=patient)
    if words := _recording_words(header.recording):
        details = details._replace(study=_text(words[0]), model=_text(words[2]))
    return details


def patient_field(details: Details, original: EdfHeader | None) -> str:
    """Return a valid patient field. An EDF source keeps its words, after four unknowns if they are free."""
    if original and (words := _patient_words(original.patient)):
        code, sex, birth, *rest = words
        return " ".join([code[:_LONGEST_WORD], sex.upper(), _spell_date(_parse_date(birth)), *rest])
    if original:
        return f"X X X X {original.patient}".rstrip()
    patient = details.patient
    sex, name = (
        patient.sex if patient.sex in ("F", "M") else "",
        f"{patient.family_name} {patient.given_name}",
    )
    return " ".join(
        [_word(patient.identifier)[:_LONGEST_WORD], _word(sex), _spell_date(patient.birth_date), _word(name)]
    )


def recording_field(details: Details, date: datetime.date | None, original: EdfHeader | None) -> str:
    if original and (words := _recording_words(original.recording)):
        words[:2] = (word[:_LONGEST_WORD] for word in words[:2])
    elif original:
        words = [_UNKNOWN] * 3 + original.recording.split()
    else:
        words = [
            _word(details.study)[:_LONGEST_WORD],
            _UNKNOWN,
            _word(f"{details.manufacturer} {details.model}"),
        ]
    return " ".join(["Startdate", _spell_date(date), *words])
