"""The names, units and scales of a table's leads, from its titles and the options."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecgz.caveats import Caveat
from ecgz.errors import OptionError
from ecgz.formats.agreement import same_units
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.entry import Request
from ecgz.formats.packing.decimal_text.rules import Scaled
from ecgz.formats.plausibility import MOST_SWING
from ecgz.formats.text.cutting import ScannedLead
from ecgz.formats.text.header import known_units, number_in
from ecgz.formats.text.table import MOST_LEADS, Column, Table, values_in
from ecgz.record import Signal, voltage_unit

_USUAL_UNITS = "mV"
_SCALE_KEY = (
    r".*\b(?:gain|resolution|scal(?:e|ing)|sensitivity|factor|lsb|conversion|per|baseline|offset|zero"
    r"|multipl\w+|divi[ds]\w+|calibration|quanti[sz]ation|step|slope|avm|faktor|aufl.sung)\b.*"
)
_NO_SCALE = re.compile(
    r"\bbits?\b(?<!/bit)(?<!per bit)|mm|hz|\btime|sample|second|minute|utc|zone|date|pulse", re.IGNORECASE
)
_ADC_BITS = (8, 10, 12, 14, 16, 18, 24, 32)


class Described(NamedTuple):
    signals: tuple[Signal, ...]
    guessed_units: bool
    caveats: list[Caveat]


def describe_signals(
    table: Table, columns: Sequence[Column], leads: Sequence[ScannedLead], fs: float, request: Request
) -> Described:
    """Describe the leads as signals.

    As in an array, whole numbers are counts that --gain calibrates, and decimals are physical values,
    unless they are too large for an ECG's.
    """
    count, label, options = len(leads), table.label, ArrayOptions.of(request.options)
    names = options.for_leads("names", count, [each.name or str(n) for n, each in enumerate(columns)], label)
    all_units, caveats = _units(label, columns, request)
    measured = [(lead, units) for lead, units in zip(leads, all_units, strict=True) if units != ""]
    are_counts = all(lead.scale.rule == Scaled() for lead, _ in measured)
    gains, baselines = options.gains(count, label), options.for_leads("baseline", count, 0, label)
    if gains and not (are_counts or _was_read_as_physical(request, leads)):
        are_counts = any(_exceeds_an_ecg(lead, units) for lead, units in measured)
    elif are_counts and not gains and any(column.units for column in columns):
        caveats += _unapplied_scale(table)
    signals = []
    for number, (column, lead, units) in enumerate(zip(columns, leads, all_units, strict=True)):
        gain, baseline = 1.0, 0.0
        if are_counts and units != "":
            gain, baseline = gains[number] if gains else float(units is not None), float(baselines[number])
            if column.units and (gain, baseline) != (1, 0) and request.shares_options:
                raise OptionError(
                    f"{label}: its values are in {column.units}, so they need no gain or baseline"
                )
        signal = lead.signal(names[number], fs, _USUAL_UNITS if units is None else units, gain, baseline)
        if column.bits and lead.scale.rule == Scaled() and lead.peak < 1 << column.bits:
            signal = replace(signal, resolution=column.bits, lowest=0, highest=(1 << column.bits) - 1)
        signals.append(replace(signal, resolution=int(options.bits)) if options.bits else signal)
    return Described(tuple(signals), None in all_units and not are_counts, caveats)


def _was_read_as_physical(request: Request, leads: Sequence[ScannedLead]) -> bool:
    """Tell whether an archive holds these decimals as release 1.1 read them, which applied no gain."""
    if request.stored is None:
        return request.is_legacy
    return [signal.gain for signal in request.stored[0].signals] == [lead.scale.gain for lead in leads]


def _exceeds_an_ecg(lead: ScannedLead, units: str | None) -> bool:
    microvolts = Signal("", 1, 0, units or _USUAL_UNITS, 1).microvolts_per_count
    return lead.peak * (microvolts or 0) > MOST_SWING


def _unapplied_scale(table: Table) -> list[Caveat]:
    """Doubt whole numbers under a header that states a scale, as gains multiply as often as they divide."""
    values = np.concatenate([values_in(table.dialect, table.rows, n) for n in table.leads[:MOST_LEADS]])
    for key, value in table.header.fields:
        value = value or key  # as in "multiply by 5"
        found = re.search(r"\d*[.,]?\d+", value)
        if not found or _NO_SCALE.search(f"{key} {value}"):
            continue
        if not re.fullmatch(_SCALE_KEY, key.replace("_", " "), re.IGNORECASE):
            continue
        number = number_in(found[0])
        is_width = "resolution" in key.lower() and found[0] == value and number in _ADC_BITS
        if number not in (0, 1) and not is_width and not (number > 1 and (values % number == 0).all()):
            return [
                Caveat.doubt(
                    f"its header states a scale or an offset of {number:g}, which is not applied;"
                    " give --gain or --resolution, or --gain 1 if the values are in its unit already"
                )
            ]
    return []


def _units(label: str, columns: Sequence[Column], request: Request) -> tuple[list[str | None], list[Caveat]]:
    """List each lead's unit: None for a voltage in an unknown unit, and "" for what is no voltage."""
    options = ArrayOptions.of(request.options)
    given = options.for_leads("units", len(columns), "", label)
    is_for_each = len(columns) == 1 or not isinstance(options.units, str | None)
    stated = [column.units for column in columns if voltage_unit(column.units)]
    found, overruled = list[str | None](), dict[str, str]()
    for column, units in zip(columns, given, strict=True):
        is_meant = is_for_each or column.units in stated or not stated
        if units and column.units and is_meant and not same_units(units, column.units):
            if request.shares_options:
                raise OptionError(f"{label}: --units {units} disagrees with the file's {column.units}")
            overruled[column.units] = units
            found.append(units)
        elif column.units:
            found.append(column.units)
        elif units and (is_for_each or column.is_voltage):
            found.append(units)
        else:
            found.append(column.usual_units or (None if column.is_voltage and not stated else ""))
    notes = (
        f"is read in {new or 'no unit'}, though it gives {old}"
        for old, new in overruled.items()
        if known_units(old)
    )
    return found, [*map(Caveat.note, notes)]
