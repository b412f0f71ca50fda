"""Reads numbers, ages and names as machines write them. What cannot be understood is left out."""

import re
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from ecgz.formats.dates import Order, date_of
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Literal, Source
from ecgz.metadata import DAYS_A_YEAR, OLDEST_YEARS, UNITS, Patient, Sex
from ecgz.record import Annotation

PATIENT_COMMENT = re.compile(r"Patient(?:Name|ID|BirthDate|Sex|Age): ")  # how `patient_comments` begin

_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?0?[0-9]{1,2})?")
_SEXES: dict[str, Sex] = {
    **dict.fromkeys(("f", "female", "woman", "w", "weiblich"), "female"),
    **dict.fromkeys(("m", "male", "man", "männlich"), "male"),
    **dict.fromkeys(("o", "other", "un"), "other"),  # HL7's "UN" is undifferentiated, and not unknown
}
_AGE = re.compile(r"([0-9]{1,5}(?:[.,][0-9]{0,9})?)\s*([a-z]?)[a-z. ]*", re.IGNORECASE)
_YEARS_IN = {"": 1, "y": 1, "a": 1, "j": 1, "m": 1 / 12, "w": 7 / DAYS_A_YEAR, "d": 1 / DAYS_A_YEAR}
_YEARS_IN["h"] = _YEARS_IN["d"] / 24
# Bytes that are no part of UTF-8 are taken for Windows' Western code page.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@lru_cache(maxsize=256)  # each lead repeats the same few
def number(text: str) -> Fraction | None:
    """Parse a number exactly, so that a rate from "0.002" is 500. The decimal mark may be a comma."""
    text = text.strip().replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def plain_number(value: float) -> float:
    """Return a whole number as an int, so that it is printed without a decimal point."""
    return int(value) if float(value).is_integer() else value


def sex_of(text: str) -> Sex:
    return _SEXES.get(text.strip().lower(), "")


def age_of(text: str) -> float | None:
    """Read an age such as "58", "058Y" or "6 months" as years."""
    found = _AGE.fullmatch(text.strip())
    if not found or found[2].lower() not in _YEARS_IN:
        return None
    years = round(float(found[1].replace(",", ".")) * _YEARS_IN[found[2].lower()], 3)
    return plain_number(years) if years < OLDEST_YEARS else None


def named_patient(name: str) -> Patient:
    """Split a name that is spelt "Family^Given", "Family, Given" or "Given Family"."""
    if "^" in name or "," in name:
        family, given = name.split("^")[:2] if "^" in name else name.split(",", 1)
    else:
        given, _, family = name.strip().rpartition(" ")
    return Patient(family_name=family.strip(), given_name=given.strip())


def field_value(name: str, text: str) -> object:
    """Read a field of `Metadata.as_dict` from a text such as "420 ms". Return None if it does not fit."""
    text = text.strip()
    if name in UNITS:
        value = number(text.removesuffix(UNITS[name]))
        return None if value is None else plain_number(float(value))
    match name:
        case "age":
            return age_of(text)
        case "birth_date":
            return date_of(text, Order.DAY_FIRST)
        case "confirmed":
            return {"yes": True, "true": True, "no": False, "false": False}.get(text.lower())
        case "patient_name":
            text = ", ".join(filter(None, text.split("^")[:2]))
        case "sex":
            text = sex_of(text)
    return text or None


def decoded_text(data: bytes, encoding: str = "") -> str:
    """Decode text as UTF-8 if it is that, since files are saved again under their old declaration."""
    for each in "utf-8", encoding:
        with suppress(ValueError, LookupError):
            return data.decode(each)
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def terminated_text(data: bytes, encoding: str = "") -> str:
    return decoded_text(data.partition(b"\0")[0], encoding).strip()


def lines_of(texts: Iterable[str]) -> tuple[str, ...]:
    """Put each text on one line, and leave out the empty ones."""
    return tuple(" ".join(words) for text in texts if (words := text.split()))


def at_start(texts: Iterable[str]) -> list[Annotation]:
    """Return annotations for what holds for the whole recording, which are at time 0 as in DICOM."""
    return [Annotation(0.0, "", text) for text in texts]


def patient_comments(patient: Patient) -> list[str]:
    """Spell the patient under DICOM's names, as `Archive.comments` has it."""
    fields = {
        "PatientName": f"{patient.family_name}^{patient.given_name}".rstrip("^"),
        "PatientID": patient.identifier,
        "PatientBirthDate": patient.birth_date.isoformat().replace("-", "") if patient.birth_date else "",
        "PatientSex": patient.sex[:1].upper(),
        "PatientAge": f"{patient.age:03}Y" if isinstance(patient.age, int) else "",
    }
    return [f"{name}: {' '.join(value.split())}" for name, value in fields.items() if value]


def without_samples(source: Source, filler: bytes = b"") -> bytes:
    """Return the source's file with `filler` for each byte of its cuts, so that no sample is decoded."""
    return b"".join(
        b"".join(piece.chunks()) if isinstance(piece, Literal) else filler * piece_size(piece)
        for file in source.files[:1]
        for piece in file.pieces
    )
