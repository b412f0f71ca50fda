"""Signals at another rate, by SciPy's polyphase filter."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ecgz.arrays import Floats
from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.signals.selection import read_signals

_MOST_PHASES = 10_000  # a ratio with larger terms is rounded, by less than one part in 10,000
_REACH = 10  # samples of the slower rate that the filter sees on each side
_ONE = Fraction(1)


def rate_ratio(source: Source, stored: float, wanted: float) -> Fraction:
    if stored == wanted:  # the usual case, and fractions are slow
        return _ONE
    slower, faster = sorted((stored, wanted))
    if faster > _MOST_PHASES * slower:
        raise OptionError(f"{source.label}: cannot be resampled from {stored:g} to {wanted:g} Hz")
    ratio = (Fraction(slower) / Fraction(faster)).limit_denominator(_MOST_PHASES)
    return ratio if wanted < stored else 1 / ratio


def resampled_length(samples: int, ratio: Fraction) -> int:
    return -(-samples * ratio.numerator // ratio.denominator)


def read_resampled(source: Source, numbers: Sequence[int], rows: range, ratio: Fraction) -> Floats:
    """Resample the physical values of signals that have one rate and length.

    The samples about the range are read too, so that only the record's own ends have a transient.
    """
    if ratio == 1 or not rows:
        return read_signals(source, numbers, rows.start, rows.stop, physical=True)
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    reach = _REACH * max(up, down) // up + 1
    periods = -(-reach // down)  # the margin is a multiple of `down`, which keeps the filter's phase
    first = max(0, rows.start - periods * down)
    stop = min(rows.stop + reach, source.record.signals[numbers[0]].length)
    values = read_signals(source, numbers, first, stop, physical=True)
    values = np.pad(values, ((periods * down - (rows.start - first), 0), (0, 0)), "edge")
    resampled: Floats = resample_poly(values, up, down, padtype="edge")
    return resampled[periods * up :][: resampled_length(len(rows), ratio)]
