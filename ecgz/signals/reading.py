"""A recording's samples as the one table that `Archive.read` gives."""

from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.record import Record, Signal, gap_code
from ecgz.signals.limb_leads import select_leads
from ecgz.signals.selection import Leads, read_signals


def table_signals(record: Record) -> tuple[Signal, ...]:
    """Return the signals, with an invalid code for each that a table pads to a longer one's length."""
    if record.is_plain:
        return record.signals
    longest = dict(sorted((signal.fs, signal.length) for signal in record.signals))
    return tuple(
        replace(signal, invalid=gap_code(signal)) if signal.length < longest[signal.fs] else signal
        for signal in record.signals
    )


def read_table(
    source: Source, start: float | None, stop: float | None, leads: Leads, physical: bool
) -> NDArray[Any]:
    """Read signals of one rate as (samples, leads). Shorter ones end in invalid samples."""
    record = source.record
    is_whole = start is None and stop is None and leads is None
    if is_whole and record.is_plain:
        return read_signals(source, range(len(record.signals)), 0, record.signals[0].length, physical)
    source, selection = select_leads(source, start, stop, leads)
    signals = [source.record.signals[number] for number in selection.numbers]
    if len(rates := sorted({signal.fs for signal in signals})) > 1:
        listed = ", ".join(f"{rate:g}" for rate in rates)
        raise OptionError(
            f"{source.label}: the signals differ in rate ({listed} Hz); choose leads of one rate"
        )
    rows = selection.range_of(max(signals, key=lambda signal: signal.length)) if signals else range(0)
    return read_signals(source, selection.numbers, rows.start, rows.stop, physical)
