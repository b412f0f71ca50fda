"""Every format that ecgz reads. Listing them loads no reader and no NumPy, so `--help` stays quick."""

from collections.abc import Iterator
from contextlib import contextmanager

from ecgz.formats import arrays, dicom, edf, hdf5, hospital, matlab, text, wearables, wfdb
from ecgz.formats.entry import Format

# In the order of recognition: formats with a signature come before those that are told by their look.
_FORMATS: list[Format] = [
    *wfdb.FORMATS,
    *arrays.FORMATS,
    *dicom.FORMATS,
    *edf.FORMATS,
    *matlab.FORMATS,
    *hdf5.FORMATS,
    *hospital.FORMATS,
    *wearables.FORMATS,
    *text.FORMATS,
]


def formats() -> tuple[Format, ...]:
    return tuple(_FORMATS)


def format_named(name: str) -> Format | None:
    return next((entry for entry in _FORMATS if entry.name == name), None)


def endings() -> tuple[str, ...]:
    return tuple(ending for entry in _FORMATS for ending in entry.endings)


def titles() -> str:
    """Return the formats' names for people, as "A, B or C"."""
    *others, last = dict.fromkeys(entry.title for entry in _FORMATS)
    return f"{', '.join(others)} or {last}"


@contextmanager
def registered(entry: Format) -> Iterator[None]:
    """Add a format in this process, ahead of the others, for the length of the block."""
    _FORMATS.insert(0, entry)
    try:
        yield
    finally:
        _FORMATS.remove(entry)
