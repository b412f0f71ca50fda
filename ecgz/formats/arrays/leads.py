"""One array as leads: their names, scales and ranges, and the descriptor that gives the array back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ecgz.caveats import Caveat
from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.axes import Array, AxisLayout, guess_layout, reshaped, stated_layout
from ecgz.formats.arrays.descriptor import MOST_LEADS, NUMBER_TYPE, ArrayDescriptor
from ecgz.formats.arrays.grid import Grid
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.scales import count_bits, float_scale, integer_range, spanned_bits
from ecgz.formats.arrays.variables import Variable
from ecgz.record import Signal

USUAL_UNITS = "mV"


class ArrayLeads(NamedTuple):
    descriptor: ArrayDescriptor  # not yet placed in tracks
    leads: tuple[Signal, ...]  # with the records end to end
    is_compressed: bool = False
    warnings: tuple[str, ...] = ()
    is_rounded: bool = False  # the stated resolution changes some values
    caveats: Sequence[Caveat] = ()


def require_numbers(array: Array, label: str) -> None:
    if not NUMBER_TYPE.fullmatch(array.dtype.str):
        raise InputError(f"{label}: holds {array.dtype}, not integers or floats of up to 64 bits")
    if not array.shape:
        raise InputError(f"{label}: is a single number, not a recording")


def can_hold(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind == "f":
        return not float(np.finfo(dtype).max) < abs(value) < math.inf
    return bool(np.iinfo(dtype).min <= value <= np.iinfo(dtype).max and value == int(value))


def require_code(invalid: float, dtype: np.dtype[Any], label: str) -> None:
    if not can_hold(dtype, invalid):
        raise OptionError(f"{label}: {dtype} cannot hold the invalid code {invalid}")


def no_rate(label: str) -> OptionError:
    return OptionError(f"{label}: the sampling rate is not known; give it as --fs, or fs= in Python")


def layout_of(array: Array, options: ArrayOptions, label: str) -> AxisLayout:
    require_numbers(array, label)
    shape = array.shape
    layout = stated_layout(options.axes, shape) if options.axes else guess_layout(shape)[0]
    if layout is None:
        raise OptionError(f"{label}: --axes {options.axes} does not fit the shape {shape}")
    if not (layout.records and 0 < layout.leads <= MOST_LEADS):
        what = f"{layout.leads} leads" if layout.records else "no records"
        raise InputError(f"{label}: the shape {shape} gives {what}; see --axes")
    return layout


def laid_out(variable: Variable, layout: AxisLayout, label: str) -> Array:
    array = reshaped(variable.array, layout.shape, variable.order)
    if array is None:
        raise InputError(f"{label}: the shape {variable.array.shape} has more than three axes longer than 1")
    return array


def leads_of(variable: Variable, options: ArrayOptions, label: str) -> ArrayLeads:
    layout, shape = layout_of(variable.array, options, label), variable.array.shape
    if options.fs is None:
        raise no_rate(label)
    if options.invalid is not None:
        require_code(options.invalid, variable.array.dtype, label)
        variable = variable._replace(missing=options.invalid)
    names = options.for_leads("names", layout.leads, [*map(str, range(layout.leads))], label)
    units = options.for_leads("units", layout.leads, USUAL_UNITS, label)
    descriptor = ArrayDescriptor(
        variable.array.dtype.str,
        ",".join(layout.axes),
        layout.records,
        order=variable.order,
        dataset=variable.path,
        samples=layout.samples,
        leads=layout.leads,
        shape=shape if shape != layout.shape else (),
        column=variable.column,
    )
    fs, length = float(options.fs), descriptor.length
    named = tuple(Signal(str(n), fs, length, str(u)) for n, u in zip(names, units, strict=True))
    describe = _floats if descriptor.is_float else _integers
    found = describe(ArrayLeads(descriptor, named), variable, options, label)
    caveats = []
    if options.axes is None and guess_layout(shape)[1]:
        sizes = " x ".join(f"{getattr(layout, axis)} {axis}" for axis in layout.axes)
        doubt = f"the shape {shape} leaves the axes in doubt: taken as {sizes}; if not, give --axes"
        caveats.append(Caveat.note(doubt))  # a bound holds for every value either way
    leads = found.leads if options.gains(layout.leads, label) else _scaled(found.leads, variable)
    leads = tuple(replace(lead, resolution=int(options.bits)) for lead in leads) if options.bits else leads
    warnings = tuple(f"{label}: {warning}" for warning in found.warnings)
    return found._replace(
        leads=leads, is_compressed=variable.is_compressed, warnings=warnings, caveats=caveats
    )


def _scaled(leads: tuple[Signal, ...], variable: Variable) -> tuple[Signal, ...]:
    """Apply the factor and the zero that the file states for its stored values."""
    if (variable.factor, variable.zero) == (1, 0):
        return leads
    factors = np.broadcast_to(variable.factor, len(leads)).tolist()
    gains = [float(f"{(lead.gain or 1) / factor:.15g}") for lead, factor in zip(leads, factors, strict=True)]
    return tuple(
        replace(lead, gain=gain, baseline=lead.baseline - variable.zero * gain)
        for lead, gain in zip(leads, gains, strict=True)
    )


def _integers(named: ArrayLeads, variable: Variable, options: ArrayOptions, label: str) -> ArrayLeads:
    layout, dtype = named.descriptor.layout, variable.array.dtype
    invalid = None if variable.missing is None else int(variable.missing)
    array, warnings = laid_out(variable, layout, label), []
    offset, lowest, highest = integer_range(array, layout, invalid, label)
    if options.bits and (bits := spanned_bits(array, layout, invalid)) > options.bits:
        warnings.append(f"the values span {bits} bits, but the CR is counted against --bits {options.bits}")
    if invalid is not None:
        invalid -= offset
        lowest, highest = lowest + (invalid == lowest), highest - (invalid == highest)
    gains = options.gains(layout.leads, label) or [0.0] * layout.leads
    baselines = options.for_leads("baseline", layout.leads, 0, label)
    shared: dict[str, Any] = {"lowest": lowest, "highest": highest, "invalid": invalid}
    shared["resolution"] = variable.adc_bits or min(32, 8 * dtype.itemsize)
    leads = tuple(
        replace(lead, gain=gain, baseline=float(zero - offset), **shared)
        for lead, gain, zero in zip(named.leads, gains, baselines, strict=True)
    )
    return ArrayLeads(replace(named.descriptor, offset=offset), leads, warnings=tuple(warnings))


def _floats(named: ArrayLeads, variable: Variable, options: ArrayOptions, label: str) -> ArrayLeads:
    descriptor, layout = named.descriptor, named.descriptor.layout
    gains = options.gains(layout.leads, label)
    if options.baseline is not None and not gains:
        raise OptionError(f"{label}: for floats, --baseline has a meaning only with --gain or --resolution")
    if variable.missing is not None and math.isfinite(variable.missing):
        descriptor = replace(descriptor, missing=(float(descriptor.type.type(variable.missing)),))
    baselines = map(float, options.for_leads("baseline", layout.leads, 0, label))
    stated = tuple(map(Grid, gains or (), baselines))
    descriptor, largest, rounding, looks_like_counts = float_scale(
        laid_out(variable, layout, label), descriptor, stated, label
    )
    shared: dict[str, Any] = {"lowest": -largest, "highest": largest, "invalid": descriptor.invalid}
    leads = tuple(
        replace(lead, gain=grid.gain, baseline=grid.baseline, resolution=count_bits(largest), **shared)
        for lead, grid in zip(named.leads, descriptor.lead_grids, strict=True)
    )
    warnings = []
    if rounding:
        warnings += [
            f"the values were rounded to the stated resolution, by up to {rounding:.3g} {leads[0].units}"
        ]
    elif looks_like_counts:
        warnings += ["these floats are whole numbers, but are taken as physical values and not as ADC counts"]
    return ArrayLeads(descriptor, leads, warnings=tuple(warnings), is_rounded=bool(rounding))
