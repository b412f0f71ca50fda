"""Rate control: finds the step at which a lead just keeps its bounds in the fewest bits."""

import math
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from ecgz.codecs.wavelet.limits import Limits
from ecgz.codecs.wavelet.plans import Plan
from ecgz.codecs.wavelet.residual import ResidualEncoder, Trial

Found = TypeVar("Found")

FINEST_STEP, COARSEST_STEP = 0.125, 2.0**32  # in counts
_RMS_SLOPE = 0.65  # of the log of the error against the log of the step, typically
_FOLLOWING = 0.8  # how far a block of average error moves the next one's step towards its own
_MOVES_OF_BLOCKS = 3.5  # several blocks correct a poor step as they go, so they need fewer rounds
_MOST_TRIALS = 16
_SLACK = 0.03  # of the error that is left for later blocks; so much may a block miss its share by
_CORRECTIONS_PER_BIT = 0.04  # of the residual; they then take about a sixth of the file


def secant_search(
    attempt: Callable[[float], tuple[float, Found]],
    start: float,
    window: float,
    highest: float = COARSEST_STEP,
) -> Found:
    """Search for the argument at which the rising ratio of `attempt` is just under 1, and return its find.

    The secants are safeguarded by bisection. If no ratio is under 1, the last find is returned.
    """
    low, high, best = FINEST_STEP / 2, 2 * highest, None
    place, slope, last = min(max(start, FINEST_STEP), highest), _RMS_SLOPE, None
    trials = 0
    while True:
        (ratio, found), trials = attempt(place), trials + 1
        if ratio <= 1 and (best is None or ratio >= best[0]):
            best = ratio, found
        low, high = (place, high) if ratio <= 1 else (low, place)
        is_stuck = low >= highest or high <= FINEST_STEP
        is_stuck |= best is not None and high < low * (1 + window)  # at a jump
        if 1 - window <= ratio <= 1 or is_stuck or trials > (_MOST_TRIALS if best else 4 * _MOST_TRIALS):
            return best[1] if best else found
        here = math.log(place), math.log(min(max(ratio, 1e-3), 1e3))
        if last and here[0] != last[0]:
            slope = min(max((here[1] - last[1]) / (here[0] - last[0]), slope / 4), 3.0)
        last = here
        wanted = place * math.exp(min(max((-window / 2 - here[1]) / slope, -3.0), 3.0))
        place = min(max(wanted if low < wanted < high else math.sqrt(low * high), FINEST_STEP), highest)


def code_lead(
    blocks: Sequence[ResidualEncoder], limits: Limits, step: float, plan: Plan, *, may_grow: bool
) -> tuple[float, bool]:
    """Code the next lead of every block. Returns its step, and whether it keeps its bounds.

    Each round learns the rate table, feeds back the errors that break a local bound, and moves the step.
    """
    for block in blocks:
        block.begin(step, limits)
    highest, has_maximum = COARSEST_STEP if may_grow else step, limits.largest is not None
    least_move = plan.least_move * (_MOVES_OF_BLOCKS if len(blocks) > 1 else 1)
    for done in range(1, max(plan.rounds, plan.maximum_rounds if has_maximum else 1) + 1):
        bits, errors = zip(*(block.learn(step) for block in blocks), strict=True)
        ratio = _rms_ratio(sum(each.uncorrected for each in errors), limits.allowed)
        by_rms = max(ratio, 1e-3) ** (-1 / _RMS_SLOPE)
        by_corrections = _corrections_factor(sum(each.correction_count for each in errors), sum(bits), limits)
        factor = min(max(min(by_rms, by_corrections), 0.25), 3.0)
        last, step = step, min(max(step * factor, FINEST_STEP), highest)
        if done > has_maximum and abs(math.log(step / last)) < least_move:
            break
    if by_corrections < by_rms:  # a local bound binds first
        highest = step
    return _allocate_error(
        blocks, [each.corrected for each in errors], limits.allowed, step, highest, plan.window
    )


def _allocate_error(
    blocks: Sequence[ResidualEncoder],
    expected: list[float],
    allowed: float,
    step: float,
    highest: float,
    window: float,
) -> tuple[float, bool]:
    """Keep a trial of each block, so that together they have just under the allowed squared error.

    They share it in the proportions of `expected`. What one block misses its share by goes to the later
    ones, so that most are quantised only once.
    """
    left, holds, steps = allowed, True, []
    order = sorted(range(len(blocks)), key=expected.__getitem__)
    for place, number in enumerate(order):
        block, weight = blocks[number], sum(expected[later] for later in order[place:])
        if math.isinf(allowed):
            trial = block.attempt(step)
        else:
            share = left * expected[number] / weight if weight else left / (len(order) - place)
            slack = _SLACK * (left - share)
            most, least = share + slack, max(share - slack - 2 * window * allowed, 0)
            own_window = 1 - math.sqrt(least / most) if most > 0 else 1
            trial = secant_search(partial(_attempt, block, most), step, own_window, highest)
            # The next block starts where this one would have met its share, as far as this one can tell.
            met = max(trial.errors.corrected, 1e-9) / max(share, 1e-9)
            better = trial.step * min(max(met, 0.5), 2) ** (-0.5 / _RMS_SLOPE)
            gain = min(_FOLLOWING * len(order) * share / max(allowed, 1e-9), 1)
            step = min(step * (better / step) ** gain, highest)
        block.keep(trial)
        steps.append(trial.step)
        left, holds = left - trial.errors.corrected, holds and trial.errors.holds
    return statistics.median(steps), holds and left >= 0


def _attempt(block: ResidualEncoder, allowed: float, step: float) -> tuple[float, Trial]:
    trial = block.attempt(step)
    return _rms_ratio(trial.errors.corrected, allowed), trial


def _rms_ratio(squared_error: float, allowed: float) -> float:
    """The RMS error as a multiple of its bound."""
    return math.sqrt(squared_error / allowed) if allowed > 0 else math.inf if squared_error else 0.0


def _corrections_factor(count: int, bits: float, limits: Limits) -> float:
    """The factor by which the step should change for corrections to take their best share of the bits."""
    if not count and limits.largest is None:
        return math.inf
    wanted = max(_CORRECTIONS_PER_BIT * bits, 1.0)
    # Under Gaussian tails, the step goes as one over the number of deviations at which the bound lies.
    have, want = (math.sqrt(-math.log(min((n + 0.5) / (limits.count + 1), 0.7))) for n in (count, wanted))
    return float((have / want) ** 1.2)
