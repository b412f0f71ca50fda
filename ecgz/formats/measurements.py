"""Reads a machine's measurements and filters. Its codes for "none", such as 0 or 29999, become None."""

from fractions import Fraction
from typing import TypeAlias

from ecgz.formats.fields import number, plain_number
from ecgz.metadata import Measurements

Stated: TypeAlias = str | float | Fraction | None

_NO_VALUE = 999  # the least of the codes that machines write; no interval in ms, and no rate, reaches it
_FULL_TURN = 360
_MOST_HERTZ = 29000
_MILLISECONDS = {"s": 1000, "sec": 1000, "us": 0.001}


def _value(stated: Stated) -> float | None:
    value = number(stated) if isinstance(stated, str) else stated
    return None if value is None else plain_number(round(float(value), 6))


def in_milliseconds(stated: Stated, unit: str) -> float | None:
    """Convert a time to milliseconds, and leave a value in any other unit as it is."""
    value = _value(stated)
    return value and value * _MILLISECONDS.get(unit.lower(), 1)


def measurements_of(**stated: Stated) -> Measurements:
    """Make `Measurements` of numbers or their texts, under the names of its fields."""
    values = {name: value for name, each in stated.items() if (value := _value(each)) is not None}
    kept = {
        name: value
        for name, value in values.items()
        if (abs(value) <= _FULL_TURN if name.endswith("_axis") else 0 < value < _NO_VALUE)
    }
    # An axis of 0 is a true one, unless its wave was not found.
    for axis, interval in ("p_axis", "pr"), ("qrs_axis", "qrs"), ("t_axis", "qt"):
        if values.get(axis) == 0 == values.get(interval):
            del kept[axis]
    return Measurements(**kept)


def frequency_of(stated: Stated, unit: Fraction | int = 1) -> float | None:
    """Read a filter's frequency, which is stated in `unit` hertz. A filter that is off has none."""
    value = _value(stated)
    return _value(value * unit) if value is not None and 0 < value < _MOST_HERTZ else None
