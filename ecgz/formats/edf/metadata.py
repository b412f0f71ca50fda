"""What an EDF file says besides its samples. It works on an opened file and on an archive alike."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple
from itertools import chain, cycle
from operator import attrgetter

from ecgz.formats.edf.header import carried_header
from ecgz.formats.edf.identification import identification
from ecgz.formats.edf.timeline import parse_annotations, record_onset
from ecgz.formats.source import Details, Source
from ecgz.formats.wfdb.metadata import wfdb_annotations
from ecgz.record import Annotation

FIRST_YEAR = 1985  # two digits stand for this year and the 99 after it
_STEP_SAMPLES = 1 << 18
_THREE_NUMBERS = re.compile(r"\s*(\d+)\D+(\d+)\D+(\d+|yy)")


def edf_annotations(source: Source) -> list[Annotation]:
    origin = _origin(source)
    found = (each for text in _texts(source) for each in parse_annotations(text, origin))
    return sorted(chain(found, wfdb_annotations(source)), key=attrgetter("time"))


def edf_details(source: Source) -> Details:
    header = carried_header(source.files)
    if header is None:
        return Details()
    named = {"patient": header.patient, "recording": header.recording}
    comments = tuple(f"{name}: {text}" for name, text in named.items() if text)
    date = _date(header.date, header.recording)
    details = identification(header)._replace(date=date, comments=comments)
    with suppress(ValueError, OverflowError):
        if clock := _THREE_NUMBERS.match(header.time):
            time = datetime.time(int(clock[1]), int(clock[2]), int(clock[3]))
            start = datetime.datetime.combine(date or datetime.date(FIRST_YEAR, 1, 1), time)
            start += datetime.timedelta(seconds=_origin(source))
            return details._replace(time=start.time(), date=date and start.date())
    return details


def edf_header_text(source: Source) -> str:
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
        return datetime.date(year, int(numbers[2]), int(numbers[1]))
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
