"""Reads dates and times of day as machines and people write them. What cannot be understood is None."""

import datetime
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

_MONTHS = (
    "jan|gen|ene",
    "feb|f[eé]v",
    "mar|mär|mrt|maa",
    "apr|avr|abr",
    "may|mai|mei|mag|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_MONTH = re.compile("|".join(rf"(?<![^\W\d])({name})" for name in _MONTHS), re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})\s*[-/.年년]\s*(\d\d?)\s*[-/.月월]\s*(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])\s*(\d\d?)\2\s*(\d{4})")
_DIGITS_OF_DATE = re.compile(r"\s*(\d{4})(\d\d)(\d\d)")
_TIME = re.compile(r"(?<![\d+:])(\d\d?):(\d\d?)(?::(\d\d?)(?:[.,](\d+))?)?\s*(?:([AP])\.?M)?", re.IGNORECASE)
_MORE_THAN_FILLER = re.compile("[1-8]")  # an unknown date or time is empty, or of letters, zeros or nines
_DIGITS_OF_TIME = re.compile(r"(\d\d)(\d\d)(?:(\d\d)\.?(\d+)?)?()")


class Order(Enum):
    """What a format says of a date such as 03/04/1970."""

    DAY_FIRST = auto()
    MONTH_FIRST = auto()
    USUALLY_MONTH_FIRST = auto()  # but a site can set the other order
    UNKNOWN = auto()


class Dates(NamedTuple):
    dates: list[datetime.date | None]
    doubts: tuple[str, ...]  # they name no date, since warnings are logged


class Times(NamedTuple):
    """When a recording began, and when its patient was born."""

    date: datetime.date | None
    time: datetime.time | None
    birth_date: datetime.date | None
    doubts: tuple[str, ...]


def calendar_date(year: int, month: int, day: int) -> datetime.date | None:
    with suppress(ValueError, OverflowError):
        return datetime.date(year, month, day)
    return None


def clock_time(hour: int, minute: int, second: int, microsecond: int = 0) -> datetime.time | None:
    with suppress(ValueError, OverflowError):
        return datetime.time(hour, minute, second, microsecond)
    return None


def _readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """Return a text's date with the day first, and with the month first."""
    date = None
    if found := _YEAR_FIRST.search(text):
        date = calendar_date(*map(int, found.groups()))
    elif found := _YEAR_LAST.search(text):
        first, second, year = map(int, found.group(1, 3, 4))
        date, other = calendar_date(year, second, first), calendar_date(year, first, second)
        return date, None if date and found[2] == "." else other
    elif found := _DIGITS_OF_DATE.match(text):
        date = calendar_date(*map(int, found.groups()))
    elif months := [each.lastindex or 0 for each in _MONTH.finditer(text)]:
        days, years = re.findall(r"(?<![\d:])\d\d?(?![\d:])", text), re.findall(r"(?<![\d+])\d{4}", text)
        if days and years:  # a weekday, such as "mardi", comes before the month
            date = calendar_date(int(years[0]), months[-1], int(days[0]))
    return date, date


def date_of(text: str, order: Order = Order.UNKNOWN) -> datetime.date | None:
    """Read a file's only date. In an unknown order, one with two readings is None."""
    return dates_of([text], order).dates[0]


def dates_of(texts: Iterable[str], order: Order = Order.UNKNOWN, others: Iterable[str] = ()) -> Dates:
    """Read a file's dates in one order. Any of them, or of its `others`, that has one reading settles it."""
    readings = list(map(_readings, texts))
    evidence = [*readings, *map(_readings, others)]
    shown = {
        Order.DAY_FIRST if day_first else Order.MONTH_FIRST
        for day_first, month_first in evidence
        if bool(day_first) != bool(month_first)
    }
    order = next(iter(shown)) if len(shown) == 1 else order
    dates, has_two_readings = [], False
    for day_first, month_first in readings:
        if day_first and month_first and day_first != month_first:
            has_two_readings = True
            dates.append({Order.DAY_FIRST: day_first, Order.UNKNOWN: None}.get(order, month_first))
        else:
            dates.append(day_first or month_first)
    if len(shown) > 1:
        return Dates(
            dates, ("some of its dates have the day first and some the month, so any may be misread",)
        )
    outcomes = {
        Order.USUALLY_MONTH_FIRST: "the month is taken to be",
        Order.UNKNOWN: "such a date is left out",
    }
    if has_two_readings and order in outcomes:
        return Dates(
            dates, (f"its dates do not show whether the day or the month is first; {outcomes[order]}",)
        )
    return Dates(dates, ())


def time_of(text: str, *, may_be_digits: bool = False) -> datetime.time | None:
    """Find a time that goes to the minute at least, or with `may_be_digits`, HHMMSS. A zone is dropped."""
    found = (may_be_digits and _DIGITS_OF_TIME.match(text)) or _TIME.search(text)
    if not found:
        return None
    hour, minute, second = (int(part or 0) for part in found.group(1, 2, 3))
    if found[5] and hour <= 12:
        hour = hour % 12 + (12 if found[5].upper() == "P" else 0)
    return clock_time(hour, minute, second, int(f"{found[4] or '':0<6}"[:6]))


def times_of(
    date: str, time: str, birth_date: str, order: Order = Order.UNKNOWN, others: Iterable[str] = ()
) -> Times:
    """Read the fields of these meanings, with a doubt for each that is filled but not understood."""
    (day, born), doubts = dates_of([date, birth_date], order, others)
    clock = time_of(time, may_be_digits=True)
    unread = {
        "date of recording": date if not any(_readings(date)) else "",
        "time of day": time if clock is None else "",
        "birth date": birth_date if not any(_readings(birth_date)) else "",
    }
    doubts += tuple(
        f"its {name} is incomplete or not understood, and is left out"
        for name, text in unread.items()
        if _MORE_THAN_FILLER.search(text)
    )
    return Times(day, clock, born, doubts)


def times_of_numbers(date: Sequence[int], time: Sequence[int], birth_date: Sequence[int]) -> Times:
    """Read years, months and days, and hours, minutes and seconds, as `times_of` reads texts.

    A field whose first number is negative or a code of all ones or nines is not filled.
    """

    def spelt(numbers: Sequence[int], separator: str, digits: int, least_code: int) -> str:
        if len(numbers) != 3 or not 0 <= numbers[0] < least_code:
            return ""
        first, *rest = numbers
        return separator.join([f"{first:0{digits}}", *(str(n if 0 <= n < 99 else 99) for n in rest)])

    return times_of(spelt(date, "-", 4, 9999), spelt(time, ":", 2, 99), spelt(birth_date, "-", 4, 9999))


def moment_of(stamp: str) -> datetime.datetime | None:
    """Read YYYYMMDDHHMMSS.FFFFFF, as DICOM and HL7 write it."""
    date, time = date_of(stamp[:8]), time_of(stamp[8:], may_be_digits=True)
    return datetime.datetime.combine(date, time) if date and time else None
