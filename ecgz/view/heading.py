"""When a recording was made, and how fast the heart beats in what is shown."""

import datetime
from contextlib import suppress

import numpy as np

from ecgz.api.beat_table.indexing import computed_index, stored_index
from ecgz.errors import EcgzError
from ecgz.formats.metadata import metadata_of
from ecgz.formats.source import Source


def recorded_at(source: Source) -> str:
    """Spell the start in the unambiguous order of ISO 8601. Return "" if the source does not state it."""
    with suppress(EcgzError):
        time, date = (acquisition := metadata_of(source).acquisition).time, acquisition.date
        parts: list[datetime.date | datetime.time | None] = [date, time and time.replace(microsecond=0)]
        return " ".join(part.isoformat() for part in parts if part is not None)
    return ""


def heart_rate(source: Source, start: float, stop: float) -> float | None:
    """Return the mean beats a minute over the valid time in a range, or None if that has no interval."""
    index = stored_index(source, start, stop) or computed_index(source, None, start, stop)
    rows = np.flatnonzero((start <= index.time) & (index.time < stop))
    intervals = index.rr[rows[1:]]
    intervals = intervals[np.isfinite(intervals)]
    return 60 / float(intervals.mean()) if len(intervals) else None


def facts_of(source: Source, start: float, stop: float) -> str:
    when, rate = recorded_at(source), heart_rate(source, start, stop)
    parts = [
        when and f"Recorded {when}",
        rate and f"heart rate {rate:.0f}/min, as detected in this time range",
    ]
    text = "  ·  ".join(part for part in parts if part)
    return text[:1].upper() + text[1:]
