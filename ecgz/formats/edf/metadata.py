"""What an EDF file says besides its samples. It works on an opened file and on an archive alike."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, replace
from itertools import chain, cycle
from operator import attrgetter
from typing import Any

from ecgz.formats.dates import calendar_date, time_of
from ecgz.formats.edf.header import EdfHeader, carried_header
from ecgz.formats.edf.identification import identification
from ecgz.formats.edf.timeline import parse_annotations, record_onset
from ecgz.formats.measurements import frequency_of
from ecgz.formats.source import Described, Source
from ecgz.formats.wfdb.metadata import wfdb_annotations
from ecgz.metadata import Metadata
from ecgz.record import Annotation, voltage_unit

FIRST_YEAR = 1985  # two digits stand for this year and the 99 after it
FILTERS = {"high_pass": "HP", "low_pass": "LP", "notch": "N"}  # as in "HP:0.05Hz LP:150Hz N:50Hz"

_STEP_SAMPLES = 1 << 18
_THREE_NUMBERS = re.compile(r"\s*(\d+)\D+(\d+)\D+(\d+|yy)")


def _annotations(source: Source) -> list[Annotation]:
    origin = _origin(source)
    found = (each for text in _texts(source) for each in parse_annotations(text, origin))
    return sorted(chain(found, wfdb_annotations(source)), key=attrgetter("time"))


def describe_edf(source: Source) -> Described:
    header = carried_header(source.files)
    if header is None:
        return Described(annotations=_annotations)
    named = {"patient": header.patient, "recording": header.recording}
    comments = tuple(f"{name}: {text}" for name, text in named.items() if text)
    return Described(header_metadata(header, _origin(source)), _annotations, _header_text, comments)


def header_metadata(header: EdfHeader, origin: float) -> Metadata:
    """Read a header whose first data record begins `origin` seconds after its time."""
    metadata, time = identification(header), time_of(re.sub(r"\D+", ":", header.time.strip()))
    filters: dict[str, Any] = {name: _filter(header, key) for name, key in FILTERS.items()}
    date = _date(header.date, header.recording)
    if date is None and time == datetime.time() and not origin:  # the header must have some time
        time = None
    acquisition = replace(metadata.acquisition, date=date, time=time, **filters)
    signals = (each for each in header.channels if each.count and not each.is_annotation)
    native = [
        (f"edf {name} {number}", getattr(each, name))
        for number, each in enumerate(signals)
        for name in ("transducer", "prefiltering")
    ]
    return replace(metadata, acquisition=acquisition.later(origin), native=(*metadata.native, *native))


def _filter(header: EdfHeader, key: str) -> float | None:
    """Return the frequency on which all voltages agree."""
    pattern = re.compile(rf"\b{key}(?:otch|F)?[:= ] *([0-9.,]*[0-9]) *Hz", re.IGNORECASE)
    found = (pattern.search(each.prefiltering) for each in header.channels if voltage_unit(each.units))
    stated = {frequency_of(each[1]) if each else None for each in found}
    return stated.pop() if len(stated) == 1 else None


def _header_text(source: Source) -> str:
    """Return a line for the fixed part and one for each channel, with the fields in the file's order."""
    header = carried_header(source.files)
    rows = [astuple(header)[:-2], *map(astuple, header.channels)] if header else []
    return "".join(" | ".join(row) + "\n" for row in rows)


def _date(text: str, recording: str) -> datetime.date | None:
    numbers = _THREE_NUMBERS.match(text)
    if not numbers or recording.split()[:2] == ["Startdate", "X"]:  # an anonymised file's date is made up
        return None
    full = re.match(r"Startdate \d+-\w+-(\d{4})", recording)
    with suppress(ValueError):
        year = int(full[1]) if full else FIRST_YEAR + (int(numbers[3]) - FIRST_YEAR) % 100
        return calendar_date(year, int(numbers[2]), int(numbers[1]))
    return None


def _origin(source: Source) -> float:
    """Return the start of the first data record, in seconds after the header's time."""
    return record_onset(next(_texts(source, 1), b"")) or 0.0


def _texts(source: Source, step_samples: int = _STEP_SAMPLES) -> Iterator[bytes]:
    """Yield the bytes of the annotation channels, in whole data records."""
    header = carried_header(source.files)
    if header is None:
        return
    counts = [each.count for each in header.channels if each.count and each.is_annotation]
    hidden = (number for number, track in enumerate(source.record.tracks) if track.placements[0] is None)
    for number, count in zip(hidden, cycle(counts)):  # each run of data records has a track for each channel
        step, length = max(1, step_samples // count) * count, source.record.tracks[number].length
        for start in range(0, length, step):
            samples = source.read(number, start, min(length, start + step))[0]
            yield samples.astype("<i4").view("u1").reshape(-1, 4)[:, : header.width].tobytes()
