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


class Round(NamedTuple):
    """A survey of the lead under its filter so far, and what is fitted to it."""

    samples: int  # how many are looked at
    part: int  # they lie in the first 1/part of each lane
    scale_turns: int
    banks: int


@dataclass(frozen=True)
class Effort:
    layout: Layout
    rounds: tuple[Round, ...]


def choose_effort(samples: Samples, level: Level, fs: float, guided: bool) -> Effort:
    leads, length = samples.shape
    lanes = MAX_LANES if length >= (8192 if level == "fast" or leads > 16 else 32768) else 1
    guide, pace = int(guided), 16
    first = Round(2048, max(length // 16384, 1), 0, 1)
    if length < 256:
        banks, rounds = (Bank(1, 0, 1, 1), Bank(), Bank()), [first]
    elif level == "fast":
        banks, pace = (Bank(7, 2 * guide, 3, 2), Bank(), Bank(2, 0, 1, 1)), 0
        rounds = [first, Round(4096, max(length // 32768, 1), 1, 3)]
    elif length < 16384:
        banks = (Bank(10, 2 * guide, 7, 2, 6), Bank(4, 0, 2, 2), Bank(4, 0, 2, 2))
        rounds, pace = [first, Round(length, 1, 2, 3), Round(length, 1, 2, 0)], 8
    elif level == "default":
        gated = (Bank(4, 1, 1, 2), Bank()) if guided else (Bank(2), Bank(6, 0, 1, 3))
        banks = (Bank(12, 3 * guide, 11, 4 if leads < 4 else 3, 6), *gated)
        rounds = [first, Round(16384, 1, 2, 3)]
    else:
        gated = (Bank(8, 2 * guide, 2, 3), Bank(4 if guided else 12, 2 * guide, 2, 3))
        banks = (Bank(24, 5 * guide, 15, 8 if leads < 4 else 4, 6), *gated)
        rounds = [first, Round(16384, 1, 2, 3), Round(length, 1, 1, 3), Round(65536, 1, 2, 0)]
    if K("banks", ""):
        banks = tuple(Bank(*map(int, b.split("."))) for b in K("banks", "").split("/"))
    if K("rounds", ""):
        rounds = [first, *(Round(*map(int, b.split("."))) for b in K("rounds", "").split("/"))]
    period = _hum_period(samples, fs) if banks[0].hum else 0
    if not period:
        banks = (banks[0]._replace(hum=0), *banks[1:])
    cue_step = K("cuestep", 6) if length < 16384 else 4
    return Effort(Layout(lanes, period, K("pace", pace), cue_step, banks), tuple(rounds))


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
