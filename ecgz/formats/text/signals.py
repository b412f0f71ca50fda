"""The names, units and scales of a table's leads, from its titles and the options."""

from collections.abc import Sequence
from dataclasses import replace

from ecgz.errors import OptionError
from ecgz.formats.agreement import same_units
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.packing.decimal_text.rules import Scaled
from ecgz.formats.text.cutting import ScannedLead
from ecgz.formats.text.table import Column
from ecgz.record import Signal, voltage_unit

_USUAL_UNITS = "mV"


def describe_signals(
    label: str, columns: Sequence[Column], leads: Sequence[ScannedLead], fs: float, options: ArrayOptions
) -> tuple[tuple[Signal, ...], bool]:
    """Return the signals, and whether their unit is a guess.

    As in an array, whole numbers are counts that --gain calibrates, and decimals are physical values.
    """
    count = len(leads)
    names = options.for_leads("names", count, [each.name or str(n) for n, each in enumerate(columns)], label)
    all_units = _units(label, columns, options)
    are_counts = all(
        lead.scale.rule == Scaled() for lead, units in zip(leads, all_units, strict=True) if units != ""
    )
    gains, baselines = options.gains(count, label), options.for_leads("baseline", count, 0, label)
    signals = []
    for number, (column, lead, units) in enumerate(zip(columns, leads, all_units, strict=True)):
        gain, baseline = 1.0, 0.0
        if are_counts and units != "":
            gain, baseline = gains[number] if gains else float(units is not None), float(baselines[number])
            if column.units and (gain, baseline) != (1, 0):
                raise OptionError(
                    f"{label}: its values are in {column.units}, so they need no gain or baseline"
                )
        signal = lead.signal(names[number], fs, _USUAL_UNITS if units is None else units, gain, baseline)
        if column.bits and lead.scale.rule == Scaled() and lead.peak < 1 << column.bits:
            signal = replace(signal, resolution=column.bits, lowest=0, highest=(1 << column.bits) - 1)
        signals.append(signal)
    return tuple(signals), None in all_units and not are_counts


def _units(label: str, columns: Sequence[Column], options: ArrayOptions) -> list[str | None]:
    """List each lead's unit: None for a voltage in an unknown unit, and "" for what is no voltage."""
    given = options.for_leads("units", len(columns), "", label)
    is_for_each = len(columns) == 1 or not isinstance(options.units, str | None)
    stated = [column.units for column in columns if voltage_unit(column.units)]
    found: list[str | None] = []
    for column, units in zip(columns, given, strict=True):
        is_meant = is_for_each or column.units in stated or not stated
        if units and column.units and is_meant and not same_units(units, column.units):
            raise OptionError(f"{label}: --units {units} disagrees with the file, which gives {column.units}")
        if column.units:
            found.append(column.units)
        elif units and (is_for_each or column.is_voltage):
            found.append(units)
        else:
            found.append(column.usual_units or (None if column.is_voltage and not stated else ""))
    return found
