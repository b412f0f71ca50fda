"""Shares the bounds of the six limb leads between I and II, from which the other four follow.

Lead II is coded so that its error is `k` times that of I plus an error of its own. With k = 1/2 those two
are the errors of I and aVF, which are orthogonal, and neither needs much less than the whole bound.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats

_SHARES = np.linspace(1, 0.2, 33)  # of what lead I could have if II had no error of its own
_ROUNDING = 0.125  # the variance of rounding half of a whole number
_LEAST_SHIFT = 0.6  # counts, RMS; most of a smaller one is rounded away
_LARGEST_PER_RMS = 2.2  # where a bound on each sample begins to cost as much as an overall one


class Limb(NamedTuple):
    """A lead: its weights of I and II, and its bounds. All here is in counts, and infinity is no bound."""

    one: float
    two: float
    rms: float
    largest: float


class Shares(NamedTuple):
    """The errors allowed in I, and in II beyond `k` times that of I."""

    k: float
    rms: tuple[float, float]
    largest: tuple[float, float]

    @property
    def worth(self) -> float:
        """A figure that rises as the two leads get cheaper to code."""
        pairs = zip(self.rms, self.largest, strict=True)
        return math.prod(min(rms, (largest + 0.5) / _LARGEST_PER_RMS) + 0.1 for rms, largest in pairs)


def _best(first: Floats, second: Floats, offset: float) -> tuple[float, float]:
    best = int(np.argmax(np.where(second < 0, -1, (first + offset) * (second + offset))))
    return float(first[best]), max(float(second[best]), 0)


def _rms_shares(limbs: Floats, k: float, rounding: float, correlation: float) -> tuple[float, float]:
    one, two, bound, _ = limbs
    if np.isinf(bound).all():
        return math.inf, math.inf
    weight = abs(one + k * two)
    first = _SHARES * (bound[weight > 0] / weight[weight > 0]).min()
    room = bound**2 - (weight * first) ** 2 * (1 - correlation**2) - _ROUNDING * (two * rounding) ** 2
    second = (np.sqrt(np.maximum(room, 0)) - correlation * weight * first)[1:] / abs(two[1:])
    return _best(first, np.maximum(second.min(axis=0), 0), 0.1)


def _largest_shares(limbs: Floats, k: float, steps: tuple[float, float]) -> tuple[float, float]:
    one, two, _, bound = limbs
    if np.isinf(bound).all():
        return math.inf, math.inf
    first = np.floor(np.append(_SHARES, 0) * bound[0] / steps[0]) * steps[0]
    if steps[0] == steps[1]:  # the rounding repeats within four counts, so the worst is among the last four
        errors = np.maximum(first - np.arange(4)[:, None, None], 0)
        worst = abs(one * errors + two * np.rint(k * errors)).max(axis=0)
    else:
        worst = abs(one + k * two) * first + abs(two) * (steps[1] / 2 if k else 0)
    second = ((bound - worst)[1:] / abs(two[1:])).min(axis=0)
    return _best(first, np.floor(second / steps[1]) * steps[1], 0.5)


def share(
    limbs: Sequence[Limb], steps: tuple[float, float], correlation: float, *, may_follow: bool
) -> Shares:
    """Find the cheapest shares. `limbs` begin with I and II, whose counts have the sizes `steps`.

    The overall errors of the two are taken to have at most this `correlation`.
    """
    columns, tried = np.array(limbs).T[:, :, None], []
    for k in (0.0, 0.5, 1.0) if may_follow else (0.0,):
        rounding = steps[1] if k * steps[0] / steps[1] % 1 else 0
        rms = _rms_shares(columns, k, rounding, correlation)
        if not k or k * rms[0] >= _LEAST_SHIFT * rounding:
            tried.append(Shares(k, rms, _largest_shares(columns, k, steps)))
    return max(tried, key=lambda shares: shares.worth)
