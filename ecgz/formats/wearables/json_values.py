"""Reads values out of parsed JSON, whatever types it turns out to have."""

from fractions import Fraction
from typing import Any

from ecgz.formats.fields import number


def value_at(value: Any, *path: str | int) -> Any:
    """Follow a path of keys and indices. Return None if it leads nowhere."""
    for step in path:
        if isinstance(step, str):
            value = value.get(step) if isinstance(value, dict) else None
        else:
            value = value[step] if isinstance(value, list) and -len(value) <= step < len(value) else None
    return value


def text_at(value: Any, *path: str | int) -> str:
    found = value_at(value, *path)
    return " ".join(found.encode("utf-8", "replace").decode().split()) if isinstance(found, str) else ""


def number_at(value: Any, *path: str | int) -> float | None:
    """Return the finite number at a path, even if its writer put it in quotes."""
    found = value_at(value, *path)
    found = number(found) if isinstance(found, str) else found
    return float(found) if isinstance(found, int | float | Fraction) and -1e100 < found < 1e100 else None


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
