"""The patient, study and equipment of an exported DICOM object, and its annotations."""

import datetime
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydicom import Dataset

from ecgz.exports.excerpt import Excerpt, is_timed
from ecgz.formats.dicom.findings import (
    COMMENT_GROUP,
    MEASUREMENT_CODES,
    OTHER_GROUP,
    OWN_SCHEME,
    STATUS_CODES,
)
from ecgz.formats.dicom.metadata import NATIVE, UNKNOWN_DATE
from ecgz.formats.dicom.writing import decimal_string
from ecgz.formats.fields import age_of
from ecgz.metadata import DAYS_A_YEAR, UNITS, Metadata

_MOST_BYTES = {"SH": 16, "LO": 64, "PN": 64, "ST": 1024}
_MOST_POSITIONS = 16000  # an element of this kind holds under 64 KiB
_UNIT_MEANINGS = {"/min": "per minute", "ms": "millisecond", "deg": "degree"}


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
        _day(acquisition.date or UNKNOWN_DATE),
        clock(acquisition.time) or "000000",
    )
    dataset.AcquisitionDateTime = dataset.ContentDate + dataset.ContentTime
    if acquisition.date is None:
        excerpt.warn(f"DICOM requires a date of acquisition, so {UNKNOWN_DATE} stands for an unknown one")


def _age(years: float) -> str:
    """Spell an age in the longest unit that keeps it, or failing that, in whole years."""
    for unit, count in (
        ("Y", years),
        ("M", years * 12),
        ("W", years * DAYS_A_YEAR / 7),
        ("D", years * DAYS_A_YEAR),
    ):
        if round(count) < 1000 and age_of(spelt := f"{round(count):03}{unit}") == years:
            return spelt
    return f"{int(years):03}Y"


def add_identification(dataset: Any, excerpt: Excerpt) -> None:
    """Fill the modules of patient, study and equipment. A required field that the source lacks is empty."""
    acquisition = excerpt.metadata.acquisition
    patient = excerpt.metadata.patient
    _add_times(dataset, excerpt)
    family, given = fitted(patient.family_name, "PN"), fitted(patient.given_name, "PN")
    name = f"{family}^{given}" if family or given else ""
    dataset.PatientName = name.encode()[: _MOST_BYTES["PN"]].decode(errors="ignore")
    dataset.PatientBirthDate, dataset.PatientSex = _day(patient.birth_date), patient.sex[:1].upper()
    if patient.age is not None:
        dataset.PatientAge = _age(patient.age)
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
    native = excerpt.metadata.native
    dataset.update(
        {name: value for name, value in native if name in NATIVE and re.fullmatch(NATIVE[name], value)}
    )


def _parts(words: str) -> Iterator[str]:
    """Split a text into as many Short Text values as it needs."""
    step = _MOST_BYTES["ST"] // (1 if words.isascii() else 4)
    return filter(None, (fitted(words[start : start + step], "ST") for start in range(0, len(words), step)))


def _item(**elements: Any) -> Any:
    item = Dataset()
    item.ReferencedWaveformChannels = [1, 0]
    for keyword, value in elements.items():
        setattr(item, keyword, value)
    return item


def reading_items(metadata: Metadata) -> Iterator[Any]:
    """Yield the statements, the measurements and the comments, which hold for the whole waveform."""
    for line in metadata.statements:
        yield from (_item(UnformattedTextValue=part) for part in _parts(line))
    if metadata.confirmed is not None:
        value, meaning = STATUS_CODES[metadata.confirmed]
        yield _item(ConceptNameCodeSequence=[code(value, OWN_SCHEME, meaning)])
    for name, (value, meaning) in MEASUREMENT_CODES.items():
        if (measured := getattr(metadata.measurements, name)) is not None:
            yield _item(
                ConceptNameCodeSequence=[code(value, "MDC", meaning)],
                NumericValue=decimal_string(measured),
                MeasurementUnitsCodeSequence=[code(UNITS[name], "UCUM", _UNIT_MEANINGS[UNITS[name]])],
            )
    for line in metadata.comments:
        yield from (
            _item(UnformattedTextValue=part, AnnotationGroupNumber=COMMENT_GROUP) for part in _parts(line)
        )


def annotation_items(excerpt: Excerpt, groups: Sequence[Sequence[int]]) -> Iterator[Any]:
    """Yield one item for all other annotations that share words and channel, since beats are many."""
    places = {
        column: (group, at + 1) for group, each in enumerate(groups, 1) for at, column in enumerate(each)
    }
    found: dict[tuple[str, tuple[int, int], str], list[int]] = {}
    for each in excerpt.annotations[len(excerpt.metadata.statements) :]:
        has_time = is_timed(each, excerpt.start)
        if not has_time and each.text in excerpt.described.restated:
            continue
        place = (1, 0) if each.signal is None else places.get(each.signal, (1, 0))
        signal = excerpt.signals[groups[place[0] - 1][0]]
        extent = "SEGMENT" if each.duration else "POINT" if has_time else ""
        positions = found.setdefault((f"{each.symbol} {each.text}", place, extent), [])
        for time in (each.time, each.time + each.duration)[: {"SEGMENT": 2, "POINT": 1}.get(extent, 0)]:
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
                else:
                    item.AnnotationGroupNumber = OTHER_GROUP
                yield item
