"""What a DICOM object says besides its samples. It works on an opened file and on an archive alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ecgz.formats.dates import date_of, moment_of
from ecgz.formats.dicom.elements import coded, number, numbers, read_skeleton, text, using_pydicom
from ecgz.formats.dicom.pieces import PieceMap
from ecgz.formats.dicom.structure import read_structure
from ecgz.formats.fields import age_of, sex_of
from ecgz.formats.source import Described, Source
from ecgz.metadata import Acquisition, Metadata, Patient
from ecgz.record import Annotation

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
        comments = tuple(f"{name}: {text(dataset, name)}" for name in _COMMENTED if text(dataset, name))
        metadata = Metadata(_patient(dataset), _acquisition(dataset))
        return Described(metadata, _all_annotations, _header_text, comments)


def _acquisition(dataset: Any) -> Acquisition:
    stamp = text(dataset, "AcquisitionDateTime")
    start = moment_of(stamp or text(dataset, "ContentDate") + text(dataset, "ContentTime"))
    names = "AccessionNumber", "InstitutionName", "Manufacturer", "ManufacturerModelName"
    accession, institution, manufacturer, model = (text(dataset, name) for name in names)
    acquisition = Acquisition(
        start and start.date(), start.time() if start else None, accession, institution, manufacturer, model
    )
    return acquisition.later(min(group_offsets(dataset).values(), default=0)) if stamp else acquisition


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
    value = " ".join(f"{each:.15g}" for each in numbers(item, "NumericValue"))
    words = [text(item, "UnformattedTextValue"), coded(item, "ConceptNameCodeSequence")]
    words += [coded(item, "ConceptCodeSequence"), value]
    words += [value and coded(item, "MeasurementUnitsCodeSequence", "CodeValue")]
    for start, stop in list(spans) or [(0.0, 0.0)]:
        yield Annotation(start, "", " ".join(filter(None, words)), signal=signal, duration=stop - start)


def _clock_times(dataset: Any, item: Any) -> list[float]:
    origin, value = moment_of(text(dataset, "AcquisitionDateTime")), item.get("ReferencedDateTime") or ()
    moments = [moment_of(str(each)) for each in ([value] if isinstance(value, str) else value)]
    lag = min(group_offsets(dataset).values(), default=0)
    return [(moment - origin).total_seconds() - lag for moment in moments if moment and origin]
