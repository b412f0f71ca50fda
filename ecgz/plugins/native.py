"""The HDF5 filter in C, which any HDF5 program can load."""

from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ecgz.errors import OptionError, require_choice
from ecgz.kernels.native_filter import NATIVE_FILTER_ID, filter_library, register_native_filter

NATIVE_HDF5_FILTER_ID = NATIVE_FILTER_ID

_LEVELS = ("default", "fast", "best")  # as the filter numbers them


def _whole(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) <= most:
        raise OptionError(f"{name} must be a whole number from 0 to {most}, not {value!r}")
    return int(value)


def native_hdf5_filter(
    *,
    max_error_counts: int = 0,
    level: str = "default",
    fs: float | None = None,
    time_axis: int | None = None,
) -> dict[str, Any]:
    """Register the filter, and return the keywords that make `create_dataset` use it.

    It is lossless unless `max_error_counts` is given. `fs` only helps to find mains hum. `time_axis` is
    the axis of the samples, where the chunks' shape does not tell it.
    """
    require_choice("level", level, _LEVELS)
    if fs is not None and not (isinstance(fs, Real) and 0 < float(fs) < 2**31):
        raise OptionError(f"fs must be a positive number, not {fs!r}")
    words = (
        _whole("max_error_counts", max_error_counts, 2**31 - 1),
        _LEVELS.index(level),
        round(fs or 0),
        0 if time_axis is None else _whole("time_axis", time_axis, 2) + 1,
    )
    register_native_filter()
    return {"compression": NATIVE_HDF5_FILTER_ID, "compression_opts": words}


def plugin_path() -> Path:
    """Return the folder to put on HDF5_PLUGIN_PATH."""
    return filter_library().parent
