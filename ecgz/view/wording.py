"""Times, amounts and inputs in words, the same on paper and in the explorer."""

from pathlib import PurePath

from ecgz.formats.source import Source
from ecgz.metadata import Acquisition

DAY = 86_400  # seconds

_BOUNDS = {
    "prd": "PRD {:g}%",
    "prdn": "PRDN {:g}%",
    "rms": "RMS {:g} µV",
    "max_error": "maximum {:g} µV",
    "cr": "CR {:g}",
}


def clock(seconds: float) -> str:
    """Spell seconds as 0:07, 12:03.25 or 23:59:00."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    hours, minutes = divmod(minutes, 60)
    rest = f"{milliseconds / 1000:06.3f}".rstrip("0").rstrip(".")
    return f"{hours}:{minutes:02}:{rest}" if hours else f"{minutes}:{rest}"


def time_of_day(seconds: float) -> str:
    """Spell seconds since a midnight as 07:05:00 or 23:59:59.5."""
    hours, milliseconds = divmod(round(seconds * 1000) % (DAY * 1000), 3_600_000)
    minutes, _, rest = clock(milliseconds / 1000).partition(":")
    return f"{hours:02}:{minutes:0>2}:{rest}"


def spelt_start(acquisition: Acquisition) -> str:
    """Spell the date and the time, as far as they are known, in the unambiguous order of ISO 8601."""
    time = acquisition.time and acquisition.time.replace(microsecond=0)
    return " ".join(str(part) for part in (acquisition.date, time) if part is not None)


def amount(value: float, units: str) -> str:
    if units == "mV" and abs(value) < 1:
        value, units = 1000 * value, "µV"
    return f"{number(value)} {units}"


def number(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"


def title_of(source: Source) -> str:
    return PurePath(source.label).name or source.record.name


def fidelity_of(source: Source) -> str:
    """Say whether the samples are lossy, which whoever looks at an ECG must be told."""
    if source.bounds:
        return "lossy: " + ", ".join(_BOUNDS[name].format(value) for name, value in source.bounds.items())
    if source.was_lossy:
        return "has been through lossy coding"
    return "lossless archive" if source.archive else ""


def shortened(text: str, most: int) -> str:
    """Cut a text to one line of printable characters; XML has no place for the others."""
    line = "".join(letter if letter.isprintable() else " " for letter in text).strip()
    return line if len(line) <= most else line[: most - 1] + "…"
