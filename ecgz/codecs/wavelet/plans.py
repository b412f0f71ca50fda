"""How hard each level tries."""

from dataclasses import dataclass

from ecgz.codecs.contract import Level
from ecgz.codecs.models.beats.effort import Effort


@dataclass(frozen=True)
class Plan:
    model: Effort
    refits: tuple[Effort, ...]  # tried in turn, once the level of distortion is known
    rounds: int  # at most, of learning the coder's probabilities
    window: float  # how far under an RMS bound is near enough
    least_move: float = 0  # no round follows one that moves the step by less than this share
    maximum_rounds: int = 2  # at least, under a maximum error: the first only finds the errors to feed back
    doubtful_values: int = 1 << 14  # a span with no more values is also coded without the model


_USUAL = Effort(24, 12, whitening_floor=0.8, rd_margin=0.9)
_THOROUGH = (
    Effort(48, 20, whitening_floor=0.8, rd_margin=0.8, iterations=2),
    Effort(48, 20, whitening_floor=0.55, rd_margin=0.9, iterations=2),
    Effort(24, 12, whitening_floor=1.0, rd_margin=1.2),
)

PLANS: dict[Level, Plan] = {
    "fast": Plan(Effort(8, 4, whitening_floor=0.8), (), rounds=1, window=0.015),
    "default": Plan(_USUAL, (), rounds=2, window=0.005, least_move=0.08),
    "best": Plan(_USUAL, _THOROUGH, rounds=3, window=0.001, doubtful_values=1 << 17),
}

# Hum, components and a second round take a third of a resting ECG's time, and save a few per cent.
_BRIEF_SECONDS = 16
_FAST_AND_BRIEF = Plan(
    Effort(8, 0, whitening_floor=0.8, iterations=0, hum=False), (), rounds=1, window=0.015, maximum_rounds=1
)


def plan_for(level: Level, seconds: float) -> Plan:
    return _FAST_AND_BRIEF if level == "fast" and seconds <= _BRIEF_SECONDS else PLANS[level]
