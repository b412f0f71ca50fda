"""Which signals are an ECG, and which of them is described."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ecgz.beats.detection import LOWEST_RATE
from ecgz.leads import is_ecg_lead, lead_key
from ecgz.record import Signal

_ECG_WORD = re.compile(r"e[ck]g", re.IGNORECASE)


@lru_cache(maxsize=256)
def _is_ecg_name(name: str) -> bool:
    return bool(_ECG_WORD.search(name)) or is_ecg_lead(name)


def ecg_leads(signals: Sequence[Signal]) -> list[int]:
    """The numbers of the signals named like an ECG, or else of the voltages, or else of the unitless."""
    fast = [number for number, signal in enumerate(signals) if signal.fs >= LOWEST_RATE and signal.length]
    return (
        [number for number in fast if _is_ecg_name(signals[number].name)]
        or [number for number in fast if signals[number].is_voltage]
        or [number for number in fast if not signals[number].units.strip()]
    )


def lead_ii_first(signals: Sequence[Signal], numbers: Sequence[int]) -> list[int]:
    """The numbers, with that of lead II moved to the front: most recordings have it."""
    found = next((number for number in numbers if lead_key(signals[number].name) == "ii"), None)
    return list(numbers) if found is None else [found, *(number for number in numbers if number != found)]


def rhythm_lead(signals: Sequence[Signal]) -> int | None:
    """The number of lead II, or else of the first signal that can be an ECG."""
    return next(iter(lead_ii_first(signals, ecg_leads(signals))), None)
