"""The quality that a user asks for."""

import math
from dataclasses import dataclass
from decimal import ROUND_UP, Context, Decimal
from numbers import Real
from typing import Any

from ecgz.errors import OptionError, require_choice

PRESETS = {
    "finest": {"rms": 3.0, "max_error": 10.0},
    "fine": {"rms": 10.0, "max_error": 25.0},
    "compact": {"rms": 25.0, "max_error": 100.0},
}
SECOND_FACTOR = 3  # no second's RMS error may exceed the overall bound by more

_WORDING = {
    "prd": "PRD {}%",
    "prdn": "PRDN {}%",
    "rms": "rms {} uV",
    "cr": "CR {}, no error bound",
    "max_error": "max error {} uV",
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _checked(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{flag(name)} must be a finite number, not {value!r}")
    if name == "cr" and value <= 0:
        raise OptionError(f"--cr must be positive, not {float(value):g}")
    if value < 0:
        raise OptionError(f"{flag(name)} cannot be negative: {float(value):g}")
    return float(value)


def _rounded_up(value: float, digits: int) -> float:
    """Round a bound up to so many digits, so that it is shorter to store and still true."""
    return float(Context(prec=digits, rounding=ROUND_UP).plus(Decimal(repr(value))))


@dataclass(frozen=True)
class Bounds:
    """The limits on error or size. PRD and PRDN are in percent, `rms` and `max_error` in microvolts."""

    prd: float | None = None
    prdn: float | None = None
    rms: float | None = None
    cr: float | None = None
    max_error: float | None = None

    @classmethod
    def asked(cls, preset: str | None = None, **values: Any) -> "Bounds":
        given = {name: _checked(name, value) for name, value in values.items() if value is not None}
        if preset is not None:
            require_choice("--preset", preset, PRESETS)
            if given:
                raise OptionError(f"--preset and {flag(next(iter(given)))} conflict: give one of them")
            return cls(**PRESETS[preset])
        rivals = [name for name in given if name != "max_error" or "cr" in given]
        if len(rivals) > 1:
            raise OptionError(f"{flag(rivals[0])} and {flag(rivals[1])} conflict: give one of them")
        return cls(**given)

    def given(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def stored(self) -> dict[str, float]:
        """Return the bounds to seven digits, as an archive keeps them. A ratio is a floor, so it stays."""
        return {
            name: value if name == "cr" else _rounded_up(value, 7) for name, value in self.given().items()
        }

    @property
    def in_microvolts(self) -> bool:
        return self.rms is not None or self.max_error is not None

    def note(self) -> str:
        """Word the bounds in plain ASCII, for the headers of decoded files."""
        parts = (_WORDING[name].format(f"{_rounded_up(value, 4):g}") for name, value in self.given().items())
        return ", ".join(parts) or "no error bound"
