"""Units that a file garbles, because its code page is not known, or leaves blank."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from ecgz.record import Signal, voltage_unit

# Each unit, and the code pages in which recorders write it
_WRITTEN = {
    "µV": ("cp437", "utf-8"),
    "μV": ("shift_jis", "gbk", "big5", "euc_kr", "euc_jp", "cp1253", "utf-8"),
    "мкВ": ("cp1251", "cp866", "koi8_r"),
    "мВ": ("cp1251", "cp866", "koi8_r"),
}


@cache
def _misreadings() -> dict[str, str]:
    found = {"\ufffdV": "µV"}
    for unit, code_pages in _WRITTEN.items():
        for code_page in code_pages:
            for western in "latin-1", "cp1252", "utf-8":
                with suppress(UnicodeDecodeError):
                    found[unit.encode(code_page).decode(western)] = "mV" if unit == "мВ" else "µV"
    return found


def mended_units(units: str) -> str:
    """Put right a micro sign or Cyrillic letters in units that were decoded as Western text."""
    if units.isascii() or voltage_unit(units):
        return units
    return _misreadings().get(units[:-1] + units[-1].replace("v", "V"), units)


def with_given_units(signals: Sequence[Signal], options: Mapping[str, Any]) -> tuple[Signal, ...]:
    """Give `--units`, one for all or one for each, to the signals whose own are blank."""
    if "units" not in options:
        return tuple(signals)
    from ecgz.formats.arrays.options import ArrayOptions

    ArrayOptions(units=options["units"])  # refuses what is not text
    given = [options["units"]] if isinstance(options["units"], str) else list(options["units"])
    # A list is for the signals like the first. Whether it fits the file is checked once that is open.
    main = [
        n for n, each in enumerate(signals) if (each.fs, each.length) == (signals[0].fs, signals[0].length)
    ]
    units = (
        dict.fromkeys(range(len(signals)), given[0])
        if len(given) == 1
        else dict(zip(main, given, strict=False))
    )
    return tuple(replace(each, units=each.units or units.get(n, "")) for n, each in enumerate(signals))
