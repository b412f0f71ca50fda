"""Signals at another rate, by SciPy's polyphase filter."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats
from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.record import Signal
from ecgz.signals.selection import Selection, read_signals, sample_at

_MOST_PHASES = 10_000  # a ratio with larger terms is rounded, by less than one part in 10,000
_REACH = 10  # samples of the slower rate that the filter sees on each side


def _rate_ratio(source: Source, stored: float, wanted: float) -> Fraction:
    slower, faster = sorted((stored, wanted))
    if faster > _MOST_PHASES * slower:
        raise OptionError(f"{source.label}: cannot be resampled from {stored:g} to {wanted:g} Hz")
    ratio = (Fraction(slower) / Fraction(faster)).limit_denominator(_MOST_PHASES)
    return ratio if wanted < stored else 1 / ratio


class Rows(NamedTuple):
    """A signal at up / down times its rate. Row n lies at sample (first + n × down) / up."""

    first: int
    length: int
    up: int
    down: int


def rows_at(source: Source, signal: Signal, selection: Selection, rate: float) -> Rows:
    """The rows of a selection, whose start may lie between stored samples."""
    if signal.fs == rate:
        stored = selection.range_of(signal)
        return Rows(stored.start, len(stored), 1, 1)
    up, down = _rate_ratio(source, signal.fs, rate).as_integer_ratio()
    first = round(selection.start * signal.fs * up)
    length = -((first - signal.length * up) // down)
    if selection.stop * signal.fs < signal.length:
        length = min(length, sample_at(selection.stop - selection.start, rate))
    return Rows(first, max(0, length), up, down)


@lru_cache(maxsize=8)
def _low_pass(phases: int) -> Floats:
    """The filter that `resample_poly` would design anew for each record."""
    from scipy.signal import firwin

    taps: Floats = firwin(2 * _REACH * phases + 1, 1 / phases, window=("kaiser", 5.0))
    return taps


def read_rows(source: Source, numbers: Sequence[int], rows: Rows) -> Floats:
    """Resample the physical values of signals that have one rate and length.

    The samples about the rows are read too, so that only the record's own ends have a transient.
    """
    first, length, up, down = rows
    if not length:
        return np.empty((0, len(numbers)))
    if up == down:
        return read_signals(source, numbers, first, first + length, physical=True)
    from scipy.signal import resample_poly

    reach = _REACH * max(up, down) // up + 1
    skipped = first * pow(down, -1, up) % up  # rows back to one that lies on a stored sample
    skipped += up * max(0, -((skipped * down - reach * up) // (up * down)))
    origin = (first - skipped * down) // up
    stop = min((first + length * down) // up + reach, source.record.signals[numbers[0]].length)
    values = read_signals(source, numbers, max(0, origin), stop, physical=True)
    values = np.pad(values.T, ((0, 0), (max(0, -origin), 0)), "edge")
    resampled: Floats = resample_poly(values, up, down, 1, _low_pass(max(up, down)), padtype="edge")
    return resampled.T[skipped : skipped + length]
