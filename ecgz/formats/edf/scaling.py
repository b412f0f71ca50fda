"""Rates and gains in the eight characters that an EDF header has for a number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ecgz.arrays import Floats, Samples
from ecgz.record import Signal

_FIELD = 8
_TRIED_ENDS = 1 << 16
_LARGEST_RECORD = 1 << 22  # samples


@dataclass(frozen=True)
class EdfScale:
    """How a signal's counts become a channel's, and what the header says of them."""

    shift: int
    divisor: int
    digital: tuple[int, int]
    physical: tuple[str, str]
    error: float  # the most by which a physical value is off

    def apply(self, counts: Samples) -> Samples:
        scaled = (counts.astype(np.int64) - self.shift + self.divisor // 2) // self.divisor
        return scaled.astype(np.int32)


def spell(value: float) -> str:
    """Spell a number as closely as a field of eight characters allows."""
    plain = (f"{value:.{places}f}" for places in range(_FIELD))
    texts = [text.rstrip("0").rstrip(".") if "." in text else text for text in plain]
    texts += [f"{value:.{digits}E}".replace("E+", "E").replace("E-0", "E-") for digits in range(4)]
    return min((text for text in texts if len(text) <= _FIELD), key=lambda text: abs(float(text) - value))


def choose_scale(signal: Signal, extent: tuple[int, int], bits: int, has_gaps: bool) -> EdfScale:
    """Choose a scale for counts within `extent`. With gaps, the digital minimum lies below every sample."""
    low, high = extent
    least, most = -(1 << (bits - 1)), (1 << (bits - 1)) - 1
    divisor = 1 if high - low <= most - least - has_gaps else math.ceil((high - low) / (most - least - 4))
    shift = 0 if least + has_gaps <= low and high <= most else (low + high + 1 - has_gaps) // 2
    low, high = ((end - shift + divisor // 2) // divisor for end in extent)

    def physical(digital: Floats) -> Floats:
        return (digital * divisor + shift - signal.baseline) / (signal.gain or 1)

    low = min(low - has_gaps, most - 1)
    # Of equally good ends the widest is taken, but gaps should not show as spikes.
    lows = np.arange(low, max(least, low - _TRIED_ENDS) - 1, -1.0)[:: 1 if has_gaps else -1]
    high = max(high, low + 1)
    highs = np.arange(high, min(most, high + _TRIED_ENDS) + 1.0)[::-1]
    ends = np.array([tried[np.argmin(_spelling_errors(physical(tried)))] for tried in (lows, highs)])
    minimum, maximum = map(spell, physical(ends))
    if float(minimum) == float(maximum):  # no reader could divide by the range
        maximum = spell(float(minimum) + max(1, abs(float(minimum))))
    error = float(np.abs(physical(ends) - [float(minimum), float(maximum)]).max())
    error += divisor // 2 / abs(signal.gain or 1)
    return EdfScale(shift, divisor, (int(ends[0]), int(ends[1])), (minimum, maximum), error)


def choose_duration(signals: Sequence[Signal]) -> Fraction:
    """Choose a data record's length: near a second, with whole samples of every signal, and no padding.

    Where the rates allow no such thing, some signals get a slightly different rate.
    """
    rates = {Fraction(signal.fs).limit_denominator(10**6) or Fraction(signal.fs) for signal in signals}
    least = Fraction(
        math.lcm(*(rate.denominator for rate in rates)), math.gcd(*(rate.numerator for rate in rates))
    )
    total = sum(signal.fs for signal in signals)
    if least * total > _LARGEST_RECORD:
        rate = max(rates)
        return Fraction(spell(max(1, round(rate)) / float(rate)))
    steps = max(math.ceil(signal.length / signal.fs / least - 1e-9) for signal in signals)
    multiples = np.arange(1, max(1000, min(math.ceil(10 / least), 1 << 20)))
    seconds = multiples.astype(np.float64) * float(least)
    is_fine = (_spelling_errors(seconds) == 0) & (seconds * total <= _LARGEST_RECORD)
    fills = (steps % multiples == 0) & (seconds <= 10) & (steps // multiples < 10**_FIELD)
    costs = np.abs(np.log(seconds)) + 100 * ~fills + 1000 * ~is_fine
    return Fraction(spell(float(seconds[np.argmin(costs)])))


def _spelling_errors(values: Floats) -> Floats:
    """Return each value's distance from a plain decimal that fits a field; float rounding counts as 0."""
    sizes = np.abs(values)
    places = _FIELD - 1 - (values < 0) - np.floor(np.log10(np.maximum(sizes, 1))) - 1
    unit = 10.0 ** -np.where(places >= -1, np.maximum(places, 0), places - 4)
    errors: Floats = np.abs(np.rint(values / unit) * unit - values)
    return np.where(errors <= 1e-13 * sizes, 0, errors)
