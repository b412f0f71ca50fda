"""What a user says about an array, which cannot speak for itself as a recording does."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from ecgz.errors import OptionError
from ecgz.formats.arrays.axes import parse_axes

_LIMITS = {"fs": (1e-9, 1e12), "gain": (1e-100, 1e100), "resolution": (1e-100, 1e100)}


@dataclass(frozen=True)
class ArrayOptions:
    """The options that describe an array or a table.

    `gain`, `resolution`, `baseline` and `units` are one value for all leads, or one for each.
    """

    dataset: str | None = None
    axes: str | None = None
    fs: float | None = None
    gain: float | Sequence[float] | None = None
    resolution: float | Sequence[float] | None = None
    baseline: float | Sequence[float] | None = None
    units: str | Sequence[str] | None = None
    names: Sequence[str] | None = None
    invalid: float | None = None
    bits: int | None = None  # of the ADC, for the compression ratio
    columns: Sequence[str | int] | None = None  # this and the rest are for tables of text
    decimal: str | None = None
    skip: int | None = None

    def __post_init__(self) -> None:
        for name in self.given():
            value = getattr(self, name)
            is_single = name in ("dataset", "axes", "fs", "invalid", "bits", "decimal", "skip")
            for each in [value] if is_single else listed(value):
                _check(name, each)
        if self.axes is not None:
            parse_axes(self.axes)
        if self.gain is not None and self.resolution is not None:
            raise OptionError("--gain and --resolution conflict: one is the inverse of the other")

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "ArrayOptions":
        if unknown := sorted(set(values) - {field.name for field in fields(cls)}):
            raise OptionError(f"there is no option {unknown[0]!r}")
        return cls(**values)

    @classmethod
    def of_arrays(cls, values: Mapping[str, Any], label: str) -> "ArrayOptions":
        options = cls.of(values)
        if unfit := [name for name in options.given() if name in ("columns", "decimal", "skip")]:
            raise OptionError(f"{label}: --{unfit[0]} is for tables of text")
        return options

    def given(self) -> list[str]:
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    def for_leads(self, name: str, leads: int, default: Any, label: str) -> list[Any]:
        value = getattr(self, name)
        values = listed(default if value is None else value)
        if len(values) != leads and (len(values) != 1 or name == "names"):
            raise OptionError(f"{label}: has {leads} leads, and --{name} has {len(values)} values")
        return values * (leads // len(values))

    def gains(self, leads: int, label: str) -> list[float] | None:
        if self.resolution is not None:
            steps = self.for_leads("resolution", leads, None, label)
            return [float(f"{1 / float(step):.15g}") for step in steps]  # 1e-5 gives 100000
        return None if self.gain is None else [*map(float, self.for_leads("gain", leads, None, label))]


def listed(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return list(value) if isinstance(value, Collection) and not isinstance(value, str | bytes) else [value]


def _check(name: str, value: Any) -> None:
    if name in ("dataset", "axes", "units", "names"):
        wanted, is_sound = "text", isinstance(value, str)
    elif name == "columns":
        wanted, is_sound = "titles or numbers", isinstance(value, str | Integral)
    elif name == "decimal":
        wanted, is_sound = "a point or a comma", isinstance(value, str) and value in (".", ",")
    elif name == "skip":
        wanted, is_sound = "a number of lines", isinstance(value, Integral) and int(value) >= 0
    elif name == "bits":
        wanted, is_sound = "a whole number from 1 to 32", isinstance(value, Integral) and 0 < int(value) <= 32
    elif name == "invalid":
        wanted, is_sound = "a number", isinstance(value, Real)
    else:
        low, high = _LIMITS.get(name, (-1e100, 1e100))
        number = float(value) if isinstance(value, Real) else math.nan
        wanted = {"baseline": "a number", "gain": "a number other than 0"}.get(name, "a positive number")
        is_sound = low <= (abs(number) if name == "gain" else number) <= high
    if isinstance(value, bool) or not is_sound:
        raise OptionError(f"--{name} must be {wanted}, not {value!r}")
