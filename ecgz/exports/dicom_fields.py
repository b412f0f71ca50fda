"""The patient, study and equipment of an exported DICOM object, and its annotations."""

import datetime
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydicom import Dataset

from ecgz.exports.excerpt import Excerpt
from ecgz.formats.dicom.elements import text
from ecgz.formats.dicom.metadata import dataset_of

_MOST_BYTES = {"SH": 16, "LO": 64, "PN": 64, "ST": 1024}
_UNKNOWN_DATE = datetime.date(1900, 1, 1)
_MOST_POSITIONS = 16000  # an element of this kind holds under 64 KiB
# What an object keeps of a DICOM source, so that it joins the same study, if it is spelt as it should be
_KEPT = {
    "StudyInstanceUID": r"(?=.{,64}$)[0-2](\.(0|[1-9][0-9]*))+",
    "StudyDate": r"[0-9]{8}",
    "StudyTime": r"([0-9]{2}){1,2}|[0-9]{6}(\.[0-9]{1,6})?",
    "StudyID": r"[ -\[\]-~]{1,16}",
    "StudyDescription": r"[ -\[\]-~]{1,64}",
    "IssuerOfPatientID": r"[ -\[\]-~]{1,64}",
    "PatientName": r"(?=.{,21}$|[ -~]{,64}$)[^\\^\0-\x1f]*(\^[^\\^\0-\x1f]*){1,4}",
    "ReferringPhysicianName": r"(?=.{,21}$|[ -~]{,64}$)[^\\^\0-\x1f]*(\^[^\\^\0-\x1f]*){1,4}",
    "PatientAge": r"[0-9]{3}[DWMY]",
    "PatientSize": r"[0-9]{1,3}(\.[0-9]{1,12})?",
    "PatientWeight": r"[0-9]{1,3}(\.[0-9]{1,12})?",
}


def fitted(value: str, kind: str) -> str:
    """Fit a text to a value of this VR: on one line, without separators, and not too long."""
    separators = {"PN": "\\^=", "ST": ""}.get(kind, "\\")
    plain = "".join(letter if letter.isprintable() and letter not in separators else " " for letter in value)
    return plain.strip().encode()[: _MOST_BYTES[kind]].decode(errors="ignore").strip()


def code(value: str, scheme: str, meaning: str) -> Any:
    item = Dataset()
    item.CodeValue, item.CodingSchemeDesignator, item.CodeMeaning = (
        value,
        scheme,
        fitted(meaning, "LO") or value,
    )
    return item


def _day(date: datetime.date | None) -> str:
    return f"{date.year:04}{date:%m%d}" if date else ""


def _add_times(dataset: Any, excerpt: Excerpt) -> None:
    acquisition, began = excerpt.metadata.acquisition, excerpt.source_metadata.acquisition

    def clock(time: datetime.time | None) -> str:
        return f"{time:%H%M%S.%f}".removesuffix(".000000") if time else ""

    dataset.StudyDate, dataset.StudyTime = _day(began.date), clock(began.time)
    dataset.ContentDate, dataset.ContentTime = (
        _day(acquisition.date or _UNKNOWN_DATE),
        clock(acquisition.time) or "000000",
    )
    dataset.AcquisitionDateTime = dataset.ContentDate + dataset.ContentTime
    if acquisition.date is None:
        excerpt.warn(f"DICOM requires a date of acquisition, so {_UNKNOWN_DATE} stands for an unknown one")


def add_identification(dataset: Any, excerpt: Excerpt) -> None:
    """Fill the modules of patient, study and equipment. A required field that the source lacks is empty."""
    acquisition = excerpt.metadata.acquisition
    patient = excerpt.metadata.patient
    _add_times(dataset, excerpt)
    family, given = fitted(patient.family_name, "PN"), fitted(patient.given_name, "PN")
    name = f"{family}^{given}" if family or given else ""
    dataset.PatientName = name.encode()[: _MOST_BYTES["PN"]].decode(errors="ignore")
    dataset.PatientBirthDate, dataset.PatientSex = _day(patient.birth_date), patient.sex[:1].upper()
    if patient.age is not None and 0 <= patient.age < 1000:
        dataset.PatientAge = f"{int(patient.age):03}Y"
    dataset.ReferringPhysicianName = dataset.StudyID = ""
    for keyword, value, kind, is_required in (
        ("PatientID", patient.identifier, "LO", True),
        ("AccessionNumber", acquisition.accession, "SH", True),
        ("Manufacturer", acquisition.manufacturer, "LO", True),
        ("ManufacturerModelName", acquisition.model, "LO", False),
        ("InstitutionName", acquisition.institution, "LO", False),
    ):
        if value or is_required:
            setattr(dataset, keyword, fitted(value, kind))
        if fitted(value, kind) != value.strip():
            excerpt.warn(f"{keyword} is changed to fit DICOM's {_MOST_BYTES[kind]} characters")
    if excerpt.stored.format == "dicom":
        with dataset_of(excerpt.stored) as original:
            kept = {keyword: text(original, keyword) for keyword in _KEPT}
        dataset.update(
            {keyword: value for keyword, value in kept.items() if re.fullmatch(_KEPT[keyword], value)}
        )


def _parts(words: str) -> Iterator[str]:
    """Split a text into as many Short Text values as it needs."""
    step = _MOST_BYTES["ST"] // (1 if words.isascii() else 4)
    return filter(None, (fitted(words[start : start + step], "ST") for start in range(0, len(words), step)))


def annotation_items(excerpt: Excerpt, groups: Sequence[Sequence[int]]) -> Iterator[Any]:
    """An item for all the annotations that share their words and channel, since beats are many.

    A statement at time 0 holds for the whole waveform, and so do the comments of another format's header.
    """
    places = {
        column: (group, at + 1) for group, each in enumerate(groups, 1) for at, column in enumerate(each)
    }
    comments = excerpt.metadata.comments
    found: dict[tuple[str, tuple[int, int], str], list[int]] = {(each, (1, 0), ""): [] for each in comments}
    for each in excerpt.annotations:
        place = (1, 0) if each.signal is None else places.get(each.signal, (1, 0))
        signal = excerpt.signals[groups[place[0] - 1][0]]
        is_timed = bool(each.symbol or each.duration or abs(each.time + excerpt.start) > 1e-9)
        extent = "SEGMENT" if each.duration else "POINT" if is_timed else ""
        positions = found.setdefault((f"{each.symbol} {each.text}", place, extent), [])
        for time in (each.time, each.time + each.duration)[: is_timed + bool(each.duration)]:
            positions.append(min(max(round(time * signal.fs), 0), signal.length - 1) + 1)
    for (words, place, extent), positions in found.items():
        for part in _parts(words):
            for start in range(0, len(positions) or 1, _MOST_POSITIONS):
                item, some = Dataset(), positions[start : start + _MOST_POSITIONS]
                item.UnformattedTextValue, item.ReferencedWaveformChannels = part, list(place)
                if some:
                    is_single = len(some) == (2 if extent == "SEGMENT" else 1)
                    item.TemporalRangeType = extent if is_single else f"MULTI{extent}"
                    item.ReferencedSamplePositions = some
                yield item
