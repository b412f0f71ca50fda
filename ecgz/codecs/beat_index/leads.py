"""Which signals are an ECG, which of them is described, and which are alike across recordings."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ecgz.beats.detection import LOWEST_RATE
from ecgz.record import Signal

_ECG_NAME = re.compile(r"e[ck]g|^(lead\W*)?(ml)?(i{1,3}|av[rlf]|v\d?r?|v[xyz]|mcl\d?)( \(|$)", re.IGNORECASE)
_STANDARD_LEAD = re.compile(r"(?<![a-z0-9])(?:e[ck]g)?(?:lead)?(?:ml)?(i{1,3}|av[rlf]|v\dr?)(?![a-z0-9])")
_SEPARATORS = re.compile(r"[\W_]+")


@lru_cache(maxsize=256)
def lead_key(name: str) -> str:
    """A name under which like leads are equal: "ii" for "II", "MLII" and "ECG Lead II"."""
    name = name.strip().casefold()
    standard = _STANDARD_LEAD.findall(name)
    if len(standard) == 1:
        return f"-{standard[0]}" if name.startswith("-") else str(standard[0])  # -aVR is not aVR
    return _SEPARATORS.sub("", name).replace("ekg", "ecg")


@lru_cache(maxsize=256)
def _is_ecg_name(name: str) -> bool:
    return bool(_ECG_NAME.search(name.strip()))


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
