"""The time of day on a long record's axis, and as the start or the stop of a plot."""

import datetime
import re
from contextlib import suppress
from typing import TypeAlias

from ecgz.errors import OptionError
from ecgz.formats.dates import date_of, time_of
from ecgz.formats.source import Source
from ecgz.metadata import Acquisition
from ecgz.view.heading import acquisition_of
from ecgz.view.wording import DAY, spelt_start

When: TypeAlias = float | str | datetime.time | datetime.datetime | None

_LONGEST_SHORT = 60  # seconds; in a resting ECG or a handheld's strip, the time of day says little
_ZONE = re.compile(r":[0-9.]+ ?(?:Z|UTC|GMT|[-+][0-9:]+)$", re.IGNORECASE)


def _duration(source: Source) -> float:
    return max((signal.length / signal.fs for signal in source.record.signals), default=0)


def since_midnight(time: datetime.time) -> float:
    return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def axis_clock(source: Source) -> Acquisition | None:
    """Return the acquisition of a record whose axis shows the time of day, and None for any other."""
    acquisition = acquisition_of(source)
    return acquisition if acquisition.time is not None and _duration(source) > _LONGEST_SHORT else None


def seconds_at(source: Source, flag: str, when: When, after: float | None = None) -> float | None:
    """Turn a time of day, with or without its date, into seconds from the record's start.

    Without a date it must occur just once in the record, or with `after`, it is the first one from then on.
    """
    if not isinstance(when, str | datetime.time | datetime.datetime):
        return when
    text = str(when)
    with suppress(ValueError):
        return float(text)
    date, time, acquisition = date_of(text), time_of(text), acquisition_of(source)
    if time is None or (date is None and not text.lstrip()[:3].strip("0123456789").startswith(":")):
        raise OptionError(f"{flag} takes seconds, 14:30:00 or 2021-04-05T14:30:00, and not {text!r}")
    if _ZONE.search(text.strip()):
        raise OptionError(f"{flag} goes by the recorder's own clock, so give {text!r} without a zone")
    if acquisition.time is None or (date and not acquisition.date):
        lacking = "time of day" if acquisition.time is None else "date"
        raise OptionError(f"{source.label}: does not state its {lacking}, so give {flag} in seconds")
    seconds, duration = since_midnight(time) - since_midnight(acquisition.time), _duration(source)
    if date and acquisition.date:
        seconds += DAY * (date - acquisition.date).days
    else:
        earliest = (after or 0) - 1  # the start is printed without its fraction of a second
        seconds = earliest + DAY - (earliest - seconds) % DAY
    span = f"it runs from {spelt_start(acquisition)} to {spelt_start(acquisition.later(duration))}"
    if seconds <= -1 or (after is None and seconds > duration):
        raise OptionError(f"{source.label}: {flag} {text} lies outside it; {span}")
    if not date and after is not None and seconds >= DAY and seconds % DAY <= duration < DAY / 2:
        raise OptionError(f"{source.label}: {flag} {text} is not after the start; {span}")
    if not date and after is None and seconds + DAY < duration:
        remedy = "give the date too" if acquisition.date else "give seconds"
        raise OptionError(f"{source.label}: {flag} {text} occurs on several days, so {remedy}; {span}")
    return max(0.0, round(seconds, 6))
