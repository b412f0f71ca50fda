"""When a recording was made, and how fast the heart beats in what is shown."""

from contextlib import suppress

import numpy as np

from ecgz.api.beat_table.indexing import computed_index, stored_index
from ecgz.errors import EcgzError
from ecgz.formats.metadata import metadata_of
from ecgz.formats.source import Source
from ecgz.metadata import Acquisition
from ecgz.view.wording import spelt_start


def acquisition_of(source: Source) -> Acquisition:
    """Return what the header says of the acquisition. Samples are shown even if it cannot be read."""
    with suppress(EcgzError):
        return metadata_of(source).acquisition
    return Acquisition()


def recorded_at(source: Source) -> str:
    """Spell the start in the unambiguous order of ISO 8601. Return "" if the source does not state it."""
    return spelt_start(acquisition_of(source))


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
