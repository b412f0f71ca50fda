"""What a DICOM object says besides its samples. It works on an opened file and on an archive alike."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ecgz.formats.dates import date_of, moment_of, time_of, times_of
from ecgz.formats.dicom.elements import number, numbers, read_skeleton, text, using_pydicom
from ecgz.formats.dicom.findings import reading_of, words_of
from ecgz.formats.dicom.pieces import PieceMap
from ecgz.formats.dicom.structure import read_structure
from ecgz.formats.fields import age_of, sex_of
from ecgz.formats.measurements import frequency_of
from ecgz.formats.source import Described, Source
from ecgz.metadata import Acquisition, Metadata, Patient
from ecgz.record import Annotation

UNKNOWN_DATE = datetime.date(1900, 1, 1)  # what an export has, as DICOM requires a date
FILTERS = {
    "high_pass": "FilterLowFrequency",
    "low_pass": "FilterHighFrequency",
    "notch": "NotchFilterFrequency",
}
# What an export keeps of a DICOM source, so that it joins the same study, if it is spelt as it should be
NATIVE = {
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

_START_BYTES = 256
_COMMENTED = ("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientAge", "SOPInstanceUID")


def _all_annotations(source: Source) -> list[Annotation]:
    """Return the waveform annotations. Those that hold for the whole waveform are at time 0."""
    with dataset_of(source) as dataset:
        items = dataset.get("WaveformAnnotationSequence") or ()
        found = (each for item in items for each in _annotations(source, dataset, item))
        return sorted(found, key=lambda annotation: annotation.time)


def describe_dicom(source: Source) -> Described:
    with dataset_of(source) as dataset:
        return describe_dataset(dataset, source.label)


def describe_dataset(dataset: Any, label: str) -> Described:
    with using_pydicom(label):
        comments = tuple(f"{name}: {text(dataset, name)}" for name in _COMMENTED if text(dataset, name))
        metadata, restated = dataset_metadata(dataset)
        stamp = "" if metadata.acquisition.date else _stated_date(dataset)
        doubts = times_of(stamp, "", text(dataset, "PatientBirthDate")).doubts
        return Described(metadata, _all_annotations, _header_text, comments, doubts, restated)


def _stated_date(dataset: Any) -> str:
    names = "AcquisitionDateTime", "AcquisitionDate", "ContentDate", "StudyDate"
    return next(filter(None, (text(dataset, name) for name in names)), "")


def dataset_metadata(dataset: Any) -> tuple[Metadata, frozenset[str]]:
    """Return the metadata, and the words of the annotations that it was read from."""
    reading, restated = reading_of(dataset)
    native = tuple((name, value) for name in NATIVE if (value := text(dataset, name)))
    return replace(
        reading, patient=_patient(dataset), acquisition=_acquisition(dataset), native=native
    ), restated


def _start(dataset: Any) -> Acquisition:
    """Return the first stated date of the acquisition, the content and the study, and a time of that date."""
    stamp = text(dataset, "AcquisitionDateTime")
    if start := moment_of(stamp):
        found = Acquisition(start.date(), start.time()).later(min(group_offsets(dataset).values(), default=0))
    else:
        pairs = [
            (date_of(text(dataset, f"{name}Date")), time_of(text(dataset, f"{name}Time"), may_be_digits=True))
            for name in ("Acquisition", "Content", "Study")
        ]
        day = date_of(stamp) or next((date for date, _ in pairs if date), None)
        found = Acquisition(day, next((time for date, time in pairs if date == day and time), None))
    if found.date == UNKNOWN_DATE:
        return Acquisition(time=None if found.time == datetime.time() else found.time)
    return found


def _filter(dataset: Any, keyword: str) -> float | None:
    """Return the frequency on which the first group's channels agree."""
    groups = dataset.get("WaveformSequence") or ()
    channels = (groups[0].get("ChannelDefinitionSequence") or ()) if groups else ()
    stated = {number(channel, keyword) for channel in channels if keyword in channel}
    return frequency_of(stated.pop()) if len(stated) == 1 else None


def _acquisition(dataset: Any) -> Acquisition:
    filters: dict[str, Any] = {name: _filter(dataset, keyword) for name, keyword in FILTERS.items()}
    return replace(
        _start(dataset),
        accession=text(dataset, "AccessionNumber"),
        institution=text(dataset, "InstitutionName"),
        manufacturer=text(dataset, "Manufacturer"),
        model=text(dataset, "ManufacturerModelName"),
        **filters,
    )


def group_offsets(dataset: Any) -> dict[int, float]:
    """Return the seconds after the acquisition's time at which each multiplex group says that it begins."""
    stated = (numbers(item, "MultiplexGroupTimeOffset") for item in dataset.get("WaveformSequence") or ())
    return {index: milliseconds[0] / 1000 for index, milliseconds in enumerate(stated) if milliseconds}


def _patient(dataset: Any) -> Patient:
    family, given, *_ = *text(dataset, "PatientName").partition("=")[0].split("^"), ""
    return Patient(
        text(dataset, "PatientID"),
        family,
        given,
        date_of(text(dataset, "PatientBirthDate")),
        sex_of(text(dataset, "PatientSex")),
        age_of(text(dataset, "PatientAge")),
    )


def _header_text(source: Source) -> str:
    with dataset_of(source) as dataset:
        return f"{dataset}\n"


@contextmanager
def dataset_of(source: Source) -> Iterator[Any]:
    """Yield the source's Dataset, read from the literal pieces alone so that no sample is decoded."""
    with using_pydicom(source.label) as pydicom:
        file = PieceMap(source.files[0]) if source.files else None
        if file and any(file.read(0, _START_BYTES)):  # salvage can lose them
            yield read_skeleton(pydicom, file.read, file.size, read_structure(file.read, file.size))
        else:
            yield pydicom.Dataset()


def _annotations(source: Source, dataset: Any, item: Any) -> Iterator[Annotation]:
    groups, references = dataset.WaveformSequence, [*map(int, numbers(item, "ReferencedWaveformChannels"))]
    group, channel = (*references, 1, 0)[:2] if len(references) != 1 else (references[0], 0)
    fs = number(groups[group - 1], "SamplingFrequency") if 0 < group <= len(groups) else 0
    tracks = [track for track in source.record.tracks if track.placements[0]]
    places = tracks[group - 1].placements if len(tracks) == len(groups) and fs else ()
    first = places[0].start - 1 if places and places[0] else -1  # positions count from 1 within the group
    times = numbers(item, "ReferencedTimeOffsets") or _clock_times(dataset, item)
    times = times or [(first + place) / fs for place in numbers(item, "ReferencedSamplePositions") if fs > 0]
    is_span = text(item, "TemporalRangeType") in ("SEGMENT", "MULTISEGMENT") and len(times) > 1
    spans = zip(times[::2], times[1::2], strict=False) if is_span else zip(times, times, strict=True)
    named = places[channel - 1 : channel] if len(references) == 2 and channel > 0 else ()
    signal = next((place.signal for place in named if place), None)
    words = words_of(item)
    for start, stop in list(spans) or [(0.0, 0.0)]:
        yield Annotation(start, "", words, signal=signal, duration=stop - start)


def _clock_times(dataset: Any, item: Any) -> list[float]:
    origin, value = moment_of(text(dataset, "AcquisitionDateTime")), item.get("ReferencedDateTime") or ()
    moments = [moment_of(str(each)) for each in ([value] if isinstance(value, str) else value)]
    lag = min(group_offsets(dataset).values(), default=0)
    return [(moment - origin).total_seconds() - lag for moment in moments if moment and origin]
