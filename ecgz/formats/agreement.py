"""Options for a file that describes itself: one that agrees with the file is accepted, any other refused."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ecgz.errors import OptionError
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.record import Signal, voltage_unit

RATE_TOLERANCE = 0.01  # a measured rate, such as 511.8 Hz, agrees with its nominal one
_SCALE_TOLERANCE = 1e-4


def same_units(given: str, stated: str) -> bool:
    """Tell whether two spellings, such as uV and µV, name one unit."""
    first, second = (voltage_unit(units) or units.strip().casefold() for units in (given, stated))
    return first == second


def _names_a_unit(units: object, signals: Sequence[Signal]) -> bool:
    """Tell whether the given unit is that of any signal, as an ECG often has a pressure beside it."""
    return isinstance(units, str) and any(same_units(units, signal.units) for signal in signals)


def _is_close(given: float, stated: float) -> bool:
    return math.isclose(given, stated, rel_tol=_SCALE_TOLERANCE)


# For each option: what a signal says of it, and whether a given value agrees with that.
_STATED: dict[str, tuple[Callable[[Signal], Any], Callable[[Any, Any], bool]]] = {
    "fs": (lambda signal: signal.fs, lambda given, fs: math.isclose(given, fs, rel_tol=RATE_TOLERANCE)),
    "gain": (lambda signal: signal.gain, _is_close),
    "resolution": (lambda signal: signal.gain and 1 / signal.gain, _is_close),
    "baseline": (lambda signal: signal.baseline, _is_close),
    "units": (lambda signal: signal.units, same_units),
    "names": (lambda signal: signal.name, lambda given, name: given.casefold() == name.casefold()),
    "bits": (lambda signal: signal.resolution, lambda given, bits: given == bits),
    "invalid": (lambda signal: signal.invalid, lambda given, code: given == code),
}


def require_agreement(label: str, signals: Sequence[Signal], given: Mapping[str, Any], kind: str) -> None:
    """Refuse options that disagree with the file.

    They describe the signals like the first, and `kind` is such as "an EDF file".
    """
    options = ArrayOptions.of(given)
    main = [each for each in signals if (each.fs, each.length) == (signals[0].fs, signals[0].length)]
    for name in options.given():
        if name not in _STATED or not main:
            raise OptionError(f"{label}: --{name} cannot be used with {kind}, which describes itself")
        if name == "units" and _names_a_unit(options.units, signals):
            continue
        stated_by, agrees = _STATED[name]
        for value, signal in zip(options.for_leads(name, len(main), None, label), main, strict=True):
            if not agrees(value, stated := stated_by(signal)):
                shown = f"{stated:g}" if isinstance(stated, float) else stated
                raise OptionError(
                    f"{label}: --{name} {value} cannot be used with {kind}, which describes itself"
                    f" and gives {shown if stated else 'none'}; leave the option out"
                )
