"""An array by itself as a recording. Each lead is a signal; several records lie in it end to end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.descriptor import ArrayDescriptor, descriptor_text, descriptors
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.leads import ArrayLeads, laid_out, leads_of, require_code, require_numbers
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.time_jumps import names_times, note_jumps
from ecgz.formats.arrays.tracks import placed, track_reader
from ecgz.formats.arrays.variables import Variable
from ecgz.formats.outliers import overload_caveats
from ecgz.formats.source import Guesses, Source

ARRAY_GUESSES = Guesses(calibration=True, leads=True, start=True, end=True)
_MOST_WARNINGS = 4


def open_array(given: Any, stated: Mapping[str, Any]) -> Source:
    """Open an array in memory, or what NumPy can turn into one, such as a DataFrame."""
    label = "<array>"
    options = ArrayOptions.of_arrays(stated, label)
    if options.dataset is not None:
        raise OptionError(f"{label}: --dataset is for files that hold several arrays")
    try:
        array = np.asarray(given)
    except ValueError as exc:
        raise InputError(f"{label}: its rows differ in length") from exc
    if np.ma.is_masked(given):
        if array.dtype.kind != "f" and options.invalid is None:
            raise OptionError(f"{label}: has masked integers; give a code for them as `invalid`")
        require_numbers(array, label)
        if array.dtype.kind != "f":
            require_code(options.invalid or 0, array.dtype, label)
        array = np.asarray(given.filled(np.nan if array.dtype.kind == "f" else options.invalid))
    if array.ndim == 2 and hasattr(given, "columns"):
        options = replace(options, axes=options.axes or "samples,leads")
        if options.names is None and options.axes == "samples,leads":
            options = replace(options, names=[str(name) for name in given.columns])
    elif array.ndim == 1 and options.names is None and isinstance(name := getattr(given, "name", None), str):
        options = replace(options, names=[name] if hasattr(given, "index") else None)  # a Series
    is_fortran = array.flags.f_contiguous and not array.flags.c_contiguous
    source = array_source(
        "array", Variable("", array, order="F" if is_fortran else "C"), options, label, "array"
    )
    if hasattr(index := getattr(given, "index", None), "dtype"):
        _note_jumps_of_frame(source, array, index)
    return source


def _note_jumps_of_frame(source: Source, array: Values, index: Any) -> None:
    """Note the jumps of a DataFrame's index and of its columns of times."""
    (described,) = descriptors(source.descriptor, source.record)
    clocks = {} if hasattr(index, "step") else {"its index": np.asarray(getattr(index, "asi8", index))}
    for number, signal in enumerate(source.record.signals if array.shape[1:] == (described.leads,) else ()):
        if names_times(signal.name):
            clocks[f"the column {signal.name!r}"] = array[:, number]
    for title, times in clocks.items():
        if times.shape == (described.samples,) and times.dtype.kind in "iuf":
            note_jumps(source, [described], title, partial(_rows, times))


def _rows(values: Values, start: int, stop: int) -> Values:
    return values[start:stop]


def array_source(
    format_name: str, variable: Variable, options: ArrayOptions, label: str, name: str
) -> Source:
    source = source_of(format_name, label, name, [leads_of(variable, options, label)], [variable])
    source.guessed_units = variable.array.dtype.kind == "f" and options.units is None
    return source


def _unstated_codes(array: ArrayDescriptor, variable: Variable) -> list[float]:
    """List the floats that are read as invalid though nobody said so."""
    stated = array.missing and variable.missing is not None and math.isfinite(variable.missing)
    return list(array.missing[1:] if stated else array.missing)


def source_of(
    format_name: str, label: str, name: str, arrays: Sequence[ArrayLeads], variables: Sequence[Variable]
) -> Source:
    """Return the recording that these arrays make up, as yet with no file."""
    record, described = placed(name, arrays)
    by_key = {variable.key: variable for variable in variables}
    values = [laid_out(by_key[array.dataset, array.column], array.layout, label) for array in described]
    warnings = [warning for array in arrays for warning in array.warnings]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"{label}: {len(warnings) - _MOST_WARNINGS} more warnings of this kind"]
    overloads = [
        code for array in described for code in _unstated_codes(array, by_key[array.dataset, array.column])
    ]
    return Source(
        format_name,
        label,
        record,
        track_reader(described, values),
        warnings=warnings,
        caveats=[*dict.fromkeys(caveat for array in arrays for caveat in array.caveats)][:_MOST_WARNINGS]
        + overload_caveats(overloads),
        guesses=ARRAY_GUESSES,
        descriptor=descriptor_text(described, record),
        rounded=any(array.is_rounded for array in arrays),
    )
