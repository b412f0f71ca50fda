"""What a caller asks of `read`: which leads and samples, and in what unit, rate, type and shape."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import DTypeLike

from ecgz.errors import OptionError, require_choice
from ecgz.signals.selection import Leads, checked_seconds, listed_leads


class ReadKeywords(TypedDict, total=False):
    """The keywords of `read`, for callers' type checkers."""

    start_sample: int | None
    stop_sample: int | None
    physical: bool
    units: str | None
    fs: float | None
    samples: int | None
    dtype: DTypeLike | None
    missing: Literal["error", "nan"]
    leads_first: bool


class ReadOptions(NamedTuple):
    """The arguments of `read`, checked as far as that needs no record."""

    start: float | None
    stop: float | None
    leads: Sequence[str | int] | None
    start_sample: int | None
    stop_sample: int | None
    units: str | None
    fs: float | None
    samples: int | None
    dtype: np.dtype[Any]
    allows_missing: bool
    leads_first: bool

    @property
    def is_physical(self) -> bool:
        return self.dtype.kind == "f"


def _count(name: str, value: Any) -> int | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0):
        raise OptionError(f"{name} must be a whole number from 0 up, not {value!r}")
    return None if value is None else int(value)


def _rate(fs: Any) -> float | None:
    if fs is not None and (isinstance(fs, bool) or not isinstance(fs, Real) or not 0 < float(fs) < math.inf):
        raise OptionError(f"fs must be a positive number, not {fs!r}")
    return None if fs is None else float(fs)


def _number_type(dtype: DTypeLike | None, needs_floats: bool) -> np.dtype[Any]:
    if dtype is None:
        return np.dtype(np.float64 if needs_floats else np.int32)
    try:
        found = np.dtype(dtype)
    except (TypeError, ValueError):
        found = np.dtype(object)
    if found.kind not in "fiu":
        raise OptionError(f"dtype must be a NumPy type of integers or floats, not {dtype!r}")
    if needs_floats and found.kind != "f":
        raise OptionError(f"physical, units, fs and missing='nan' give floats, which {found} cannot hold")
    return found


def read_options(
    start: float | None = None,
    stop: float | None = None,
    leads: Leads = None,
    *,
    start_sample: int | None = None,
    stop_sample: int | None = None,
    physical: bool = False,
    units: str | None = None,
    fs: float | None = None,
    samples: int | None = None,
    dtype: DTypeLike | None = None,
    missing: str = "error",
    leads_first: bool = False,
) -> ReadOptions:
    require_choice("missing", missing, ("error", "nan"))
    if units is not None and not isinstance(units, str):
        raise OptionError(f"units must be text, such as 'mV', not {units!r}")
    for end, seconds, sample in ("start", start, start_sample), ("stop", stop, stop_sample):
        if seconds is not None and sample is not None:
            raise OptionError(f"{end} and {end}_sample conflict: give seconds or samples")
    return ReadOptions(
        None if start is None else checked_seconds("--start", start, 0),
        None if stop is None else checked_seconds("--stop", stop, 0),
        None if leads is None else listed_leads(leads),
        _count("start_sample", start_sample),
        _count("stop_sample", stop_sample),
        units,
        _rate(fs),
        _count("samples", samples),
        _number_type(dtype, physical or units is not None or fs is not None or missing == "nan"),
        missing == "nan",
        bool(leads_first),
    )
