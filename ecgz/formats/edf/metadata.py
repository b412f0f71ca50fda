"""What an EDF file says besides its samples. It works on an opened file and on an archive alike."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, replace
from itertools import chain, cycle
from operator import attrgetter

from ecgz.formats.dates import calendar_date, time_of
from ecgz.formats.edf.header import carried_header
from ecgz.formats.edf.identification import identification
from ecgz.formats.edf.timeline import parse_annotations, record_onset
from ecgz.formats.source import Described, Source
from ecgz.formats.wfdb.metadata import wfdb_annotations
from ecgz.record import Annotation

FIRST_YEAR = 1985  # two digits stand for this year and the 99 after it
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
    metadata, time = identification(header), time_of(re.sub(r"\D+", ":", header.time.strip()))
    acquisition = replace(metadata.acquisition, date=_date(header.date, header.recording), time=time)
    metadata = replace(metadata, acquisition=acquisition.later(_origin(source)))
    return Described(metadata, _annotations, _header_text, comments)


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
