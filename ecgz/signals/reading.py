"""A recording's samples as the one table that `Archive.read` gives."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats
from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.leads import TWELVE_LEADS, lead_key
from ecgz.record import Record, Signal, gap_code, unit_ratio, voltage_unit
from ecgz.signals.limb_leads import find_leads, is_standard
from ecgz.signals.read_options import ReadOptions, read_options
from ecgz.signals.resampling import Rows, read_rows, rows_at
from ecgz.signals.selection import Selection, read_signals, sample_at, select_range

_WHOLE = read_options(), read_options(physical=True)  # these need no plan, which is a tenth of a read


def table_signals(record: Record) -> tuple[Signal, ...]:
    """Return the signals, with an invalid code for each that a table pads to a longer one's length."""
    if record.is_plain:
        return record.signals
    longest = dict(sorted((signal.fs, signal.length) for signal in record.signals))
    return tuple(
        replace(signal, invalid=gap_code(signal)) if signal.length < longest[signal.fs] else signal
        for signal in record.signals
    )


class Form(NamedTuple):
    """What the rows and columns of a table are, in which the records of a batch must agree."""

    samples: int
    rate: float
    leads: tuple[str, ...]  # what was asked for, or else the signals' names in one spelling
    units: tuple[str, ...]  # none for counts


class Plan(NamedTuple):
    """How a table is made of a record's signals. Making it reads no sample."""

    source: Source  # with the limb leads, if any is wanted
    numbers: tuple[int | None, ...]  # of each column's signal; None for a missing lead
    selection: Selection
    factors: tuple[float, ...]  # from each signal's unit to the one asked for
    form: Form


def _in_seconds(source: Source, signals: Sequence[Signal], options: ReadOptions) -> list[float | None]:
    """Return the range's two ends, however each was given."""
    ends = (options.start, options.start_sample), (options.stop, options.stop_sample)
    return [time if sample is None else sample / _only_rate(source, signals) for time, sample in ends]


def _only_rate(source: Source, signals: Sequence[Signal]) -> float:
    if len(rates := sorted({signal.fs for signal in signals})) > 1:
        listed = ", ".join(f"{rate:g}" for rate in rates)
        raise OptionError(
            f"{source.label}: the signals differ in rate ({listed} Hz); choose leads of one rate"
        )
    return rates[0] if rates else 1.0


def _factor(source: Source, signal: Signal, units: str | None) -> float:
    if units is None:
        return 1.0
    if not signal.gain:
        raise OptionError(f"{source.label}: signal {signal.name!r} is not calibrated, so it has no {units}")
    if (factor := unit_ratio(signal.units, units)) is None:
        raise OptionError(
            f"{source.label}: signal {signal.name!r} is in {signal.units or 'no unit'}, not {units}"
        )
    return factor


def _require_one_record(source: Source) -> None:
    from ecgz.formats.arrays.records import record_names

    if (count := len(record_names(source))) > 1:
        raise OptionError(f"{source.label}: holds {count} records; open one with record=, or a Collection")


def plan_table(source: Source, options: ReadOptions) -> Plan:
    if source.descriptor and (options.fs or options.samples is not None or is_standard(options.leads)):
        _require_one_record(source)
    source, numbers = find_leads(source, options.leads, allow_missing=options.allows_missing)
    present = tuple(number for number in numbers if number is not None)
    signals = [source.record.signals[number] for number in present]
    rate = options.fs or _only_rate(source, signals)
    selection = select_range(source, present, *_in_seconds(source, signals, options))
    if options.fs and options.start:  # so that a window is a slice of the whole, whatever the stored rate
        selection = selection._replace(start=sample_at(options.start, rate) / rate)
    lengths = (
        rows_at(source, signal, selection, rate).length
        for signal in {(signal.fs, signal.length): signal for signal in signals}.values()
    )
    length = max(lengths, default=0)
    if (options.samples or 0) > length and not options.is_physical:
        raise OptionError(
            f"{source.label}: has {length} samples, not {options.samples}; padding needs a float dtype"
        )
    columns = [signals[0] if number is None else source.record.signals[number] for number in numbers]
    units = (options.units or voltage_unit(signal.units) or signal.units for signal in columns)
    form = Form(
        length if options.samples is None else options.samples,
        rate,
        _titles(options.leads, columns),
        tuple(units) if options.is_physical else (),
    )
    return Plan(source, numbers, selection, tuple(_factor(source, s, options.units) for s in columns), form)


def _titles(leads: Sequence[str | int] | None, columns: Sequence[Signal]) -> tuple[str, ...]:
    if leads is None:
        return tuple(lead_key(signal.name) for signal in columns)
    return TWELVE_LEADS if len(leads) < len(columns) else tuple(map(str, leads))


def rows_of(plan: Plan, signal: Signal) -> Rows:
    """The rows of the table that a signal fills."""
    rows = rows_at(plan.source, signal, plan.selection, plan.form.rate)
    return rows._replace(length=min(rows.length, plan.form.samples))


def _physical_table(plan: Plan) -> Floats:
    source, form = plan.source, plan.form
    alike: dict[tuple[float, int], dict[int, int]] = {}  # signals by column, for each rate and length
    for column, number in enumerate(plan.numbers):
        if number is not None:
            signal = source.record.signals[number]
            alike.setdefault((signal.fs, signal.length), {})[column] = number
    shape, table = (form.samples, len(plan.numbers)), None
    for members in alike.values():
        numbers = list(members.values())
        values = read_rows(source, numbers, rows_of(plan, source.record.signals[numbers[0]]))
        if values.shape == shape:
            table = values
        else:
            table = np.full(shape, np.nan) if table is None else table
            table[: len(values), list(members)] = values
    if table is None:
        return np.empty(shape)
    return table if set(plan.factors) == {1} else table * plan.factors


def _integer_table(plan: Plan, dtype: np.dtype[Any]) -> NDArray[Any]:
    source, numbers = plan.source, plan.selection.numbers
    first = max((plan.selection.range_of(source.record.signals[n]).start for n in numbers), default=0)
    table = read_signals(source, numbers, first, first + plan.form.samples)
    if table.size and not np.can_cast(table.dtype, dtype):
        for extreme in int(table.min()), int(table.max()):
            if not np.iinfo(dtype).min <= extreme <= np.iinfo(dtype).max:
                raise OptionError(f"{source.label}: has a sample of {extreme}, which {dtype} cannot hold")
    return table


def planned_table(plan: Plan, options: ReadOptions) -> NDArray[Any]:
    table = _physical_table(plan) if options.is_physical else _integer_table(plan, options.dtype)
    return np.ascontiguousarray(table.T if options.leads_first else table, options.dtype)


def read_table(source: Source, options: ReadOptions) -> NDArray[Any]:
    """Read signals as (samples, leads). Shorter ones end in invalid samples."""
    record = source.record
    if options in _WHOLE and record.is_plain:
        numbers = range(len(record.signals))
        return read_signals(source, numbers, 0, record.signals[0].length, options.is_physical)
    return planned_table(plan_table(source, options), options)
