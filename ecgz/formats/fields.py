"""Reads numbers, dates and names as machines write them. What cannot be understood is left out."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Details, Literal, Source
from ecgz.record import Annotation

_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?0?[0-9]{1,2})?")
_SEXES = {"F": "F", "FEMALE": "F", "M": "M", "MALE": "M", "O": "O", "OTHER": "O", "UN": "O"}
# Bytes that are no part of UTF-8 are taken for Windows' Western code page.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OLDEST_YEARS = 150


@lru_cache(maxsize=256)  # each lead repeats the same few
def number(text: str) -> Fraction | None:
    """Parse a number exactly, so that a rate from "0.002" is 500. The decimal mark may be a comma."""
    text = text.strip().replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def calendar_date(year: int, month: int, day: int) -> datetime.date | None:
    with suppress(ValueError, OverflowError):
        return datetime.date(year, month, day)
    return None


def clock_time(hour: int, minute: int, second: int, microsecond: int = 0) -> datetime.time | None:
    with suppress(ValueError, OverflowError):
        return datetime.time(hour, minute, second, microsecond)
    return None


def date_of(text: str) -> datetime.date | None:
    """With the year first, or else the month, unless that is impossible or dots stand between them."""
    if match := re.match(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.match(r"(\d{4})(\d\d)(\d\d)", text):
        return calendar_date(*map(int, match.groups()))
    if match := re.match(r"(\d\d?)([-/.])(\d\d?)[-/.](\d{4})", text):
        first, second, year = map(int, match.group(1, 3, 4))
        is_day_first = first > 12 or match[2] == "."
        return calendar_date(year, second, first) if is_day_first else calendar_date(year, first, second)
    return None


def time_of(text: str) -> datetime.time | None:
    """To the minute at least, with or without colons. A zone is dropped."""
    match = re.match(r"(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d{1,6}))?)?", text)
    if match := match or re.match(r"(\d\d)(\d\d)(?:(\d\d)\.?(\d{1,6})?)?", text):
        hour, minute, second, fraction = match.groups("0")
        return clock_time(int(hour), int(minute), int(second), int(f"{fraction:0<6}"))
    return None


def sex_of(text: str) -> str:
    return _SEXES.get(text.upper(), "")


def years_of(text: str) -> int | None:
    age = number(text)
    return int(age) if age is not None and 0 <= age <= _OLDEST_YEARS else None


def decoded_text(data: bytes, encoding: str = "") -> str:
    """Decode text as UTF-8 if it is that, since files are saved again under their old declaration."""
    for each in "utf-8", encoding:
        with suppress(ValueError, LookupError):
            return data.decode(each)
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def terminated_text(data: bytes, encoding: str = "") -> str:
    return decoded_text(data.partition(b"\0")[0], encoding).strip()


def statements_of(texts: Iterable[str]) -> list[Annotation]:
    """What holds for the whole recording is at time 0, as in DICOM."""
    return [Annotation(0.0, "", " ".join(text.split())) for text in texts if text.strip()]


def with_comments(details: Details) -> Details:
    """The patient's fields as comments too, under DICOM's names, for exports that have only those."""
    patient = details.patient
    fields = {
        "PatientName": f"{patient.family_name}^{patient.given_name}".rstrip("^"),
        "PatientID": patient.identifier,
        "PatientBirthDate": patient.birth_date.isoformat().replace("-", "") if patient.birth_date else "",
        "PatientSex": patient.sex,
        "PatientAge": "" if patient.age_years is None else f"{patient.age_years:03}Y",
    }
    comments = (f"{name}: {' '.join(value.split())}" for name, value in fields.items() if value)
    return details._replace(comments=(*comments, *details.comments))


def without_samples(source: Source, filler: bytes = b"") -> bytes:
    """Return the source's file with `filler` for each byte of its cuts, so that no sample is decoded."""
    return b"".join(
        b"".join(piece.chunks()) if isinstance(piece, Literal) else filler * piece_size(piece)
        for file in source.files[:1]
        for piece in file.pieces
    )


def described(details: Details) -> str:
    """The fields of a binary header for people to read."""
    fields = {
        "Date": details.date,
        "Time": details.time,
        "Institution": details.institution,
        "Manufacturer": details.manufacturer,
        "Model": details.model,
    }
    lines = [f"{name}: {value}" for name, value in fields.items() if value]
    return "".join(f"{line}\n" for line in (*lines, *details.comments))
