"""How much the encoder spends on a block: the filters' sizes, and the rounds of fitting."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.contract import Level
from ecgz.codecs.predictive.filters import MAX_PERIOD, Bank, Layout
from ecgz.kernels.prediction import MAX_LANES
from ecgz.knobs import K

_MAINS = (50, 60)
_SHORTEST_PERIOD = 12
_TINY, _SHORT = 256, 16384  # lengths of blocks that pay for fewer weights
_ALL = 1 << 22


class Round(NamedTuple):
    """A survey of the lead under its filter so far, and what is fitted to it."""

    samples: int  # how many are looked at
    within: int = _ALL  # they lie among so many, from the starts of the lanes
    scale_turns: int = 0
    banks: int = 3


class _Plan(NamedTuple):
    banks: tuple[Bank, Bank, Bank]  # always on; opened by large errors; opened by steep slopes
    pace: int
    rounds: tuple[Round, ...]


@dataclass(frozen=True)
class Effort:
    layout: Layout
    rounds: tuple[Round, ...]


_FIRST = Round(2048, 16384, banks=1)
_TINY_PLAN = _Plan((Bank(1, 0, 1, 1), Bank(), Bank()), 0, (_FIRST,))
_FAST_PLAN = _Plan(
    (Bank(7, 2, 3, 2), Bank(), Bank(2, 0, 1, 1)), 0, (Round(1024, 8192, banks=1), Round(4096, 32768, 1))
)
_SHORT_PLANS = {
    "default": _Plan(
        (Bank(8, 2, 7, 2, 6), Bank(2, 0, 1, 1), Bank(3, 0, 1, 2)),
        8,
        (Round(1024, 2560, banks=1), Round(_ALL, _ALL, 2)),
    ),
    "best": _Plan(
        (Bank(12, 2, 11, 3, 6), Bank(4, 1, 3, 2), Bank(4, 1, 3, 2)),
        8,
        (_FIRST, Round(_ALL, _ALL, 2), Round(_ALL, _ALL, 2), Round(_ALL, _ALL, 2, 0)),
    ),
}
_GUIDED_PLAN = _Plan((Bank(12, 3, 7, 4, 6), Bank(4, 1, 1, 2), Bank()), 16, (_FIRST, Round(16384, _ALL, 2)))
_UNGUIDED_PLAN = _GUIDED_PLAN._replace(banks=(Bank(12, 0, 7, 3, 6), Bank(2), Bank(6, 0, 1, 3)))
_BEST_PLAN = _Plan(
    (Bank(24, 5, 15, 6, 6), Bank(8, 2, 2, 3, 3), Bank(8, 2, 2, 3)),
    12,
    (_FIRST, Round(16384, _ALL, 2), Round(_ALL, _ALL, 1), Round(65536, _ALL, 2, 0)),
)


def choose_effort(samples: Samples, level: Level, fs: float, guided: bool) -> Effort:
    leads, length = samples.shape
    plan = _plan(level, length, guided)
    if K("banks", ""):
        plan = plan._replace(banks=tuple(Bank(*map(int, b.split("."))) for b in K("banks", "").split("/")))
    if K("rounds", ""):
        plan = plan._replace(
            rounds=(plan.rounds[0], *(Round(*map(int, b.split("."))) for b in K("rounds", "").split("/")))
        )
    plan = plan._replace(pace=K("pace", plan.pace))
    # Lanes are several times as fast, but each costs a few bytes to start.
    lanes = MAX_LANES if length >= (8192 if level == "fast" or leads > 16 else 32768) else 1
    period = _hum_period(samples, fs) if plan.banks[0].hum else 0
    banks = tuple(
        bank._replace(guide=bank.guide * guided, hum=bank.hum * (period > 0)) for bank in plan.banks
    )
    return Effort(Layout(lanes, period, plan.pace, 6 if length < _SHORT else 4, banks), plan.rounds)


def _plan(level: Level, length: int, guided: bool) -> _Plan:
    if length < _TINY:
        return _TINY_PLAN
    if level == "fast":
        return _FAST_PLAN
    if length < _SHORT:
        return _SHORT_PLANS[level]
    if level == "best":
        return _BEST_PLAN
    return _GUIDED_PLAN if guided else _UNGUIDED_PLAN


def _hum_period(samples: Samples, fs: float) -> int:
    """A whole number of samples that holds whole cycles of the stronger mains frequency; 0 if there is none."""
    if not 2 * max(_MAINS) < fs <= MAX_PERIOD * min(_MAINS):
        return 0
    second = round(fs)
    seconds = min(samples.shape[1] // second, 16)
    curves = np.diff(samples[:4, : seconds * second].astype(np.float32), 2, prepend=0, append=0).reshape(
        -1, second
    )
    limit = 3 * np.abs(curves).mean(axis=1, keepdims=True)
    angles = 2 * np.pi / fs * np.outer(np.arange(second), _MAINS)
    curves = curves.clip(-limit, limit)
    powers = ((curves @ np.cos(angles)) ** 2 + (curves @ np.sin(angles)) ** 2).sum(axis=0)
    period = Fraction(_MAINS[powers.argmax()] / fs).limit_denominator(MAX_PERIOD).denominator
    return period * -(-_SHORTEST_PERIOD // period)
