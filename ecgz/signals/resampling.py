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

    @property
    def reach(self) -> int:
        """The stored samples that the filter sees on each side of a row."""
        return _REACH * max(self.up, self.down) // self.up + 1

    @property
    def margin(self) -> int:
        """The rows back to one that lies on a stored sample, beyond the filter's reach."""
        rows = self.first * pow(self.down, -1, self.up) % self.up
        return rows + self.up * max(0, -((rows * self.down - self.reach * self.up) // (self.up * self.down)))

    @property
    def origin(self) -> int:
        """The stored sample at which the margin begins. It may lie before the signal's start."""
        return (self.first - self.margin * self.down) // self.up

    def needed(self, signal: Signal) -> range:
        """The stored samples of the rows, with those about them, so that only its ends have a transient."""
        if self.up == self.down:
            return range(self.first, self.first + self.length)
        stop = (self.first + self.length * self.down) // self.up + self.reach
        return range(max(0, self.origin), min(stop, signal.length))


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


def resampled(values: Floats, rows: Rows) -> Floats:
    """Make the rows from the samples that they need. Both are in shape (samples, leads)."""
    if rows.up == rows.down:
        return values
    from scipy.signal import resample_poly

    leads = np.pad(values.T, ((0, 0), (max(0, -rows.origin), 0)), "edge")
    taps = _low_pass(max(rows.up, rows.down))
    made: Floats = resample_poly(leads, rows.up, rows.down, 1, taps, padtype="edge")
    return made.T[rows.margin :][: rows.length]


def read_rows(source: Source, numbers: Sequence[int], rows: Rows) -> Floats:
    """Read the physical values of signals that have one rate and length."""
    if not rows.length:
        return np.empty((0, len(numbers)))
    needed = rows.needed(source.record.signals[numbers[0]])
    return resampled(read_signals(source, numbers, needed.start, needed.stop, physical=True), rows)
