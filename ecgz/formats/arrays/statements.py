"""What a file says about its arrays, in attributes or small variables, as array options."""

import math
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

from ecgz.caveats import Caveat
from ecgz.errors import InputError, OptionError
from ecgz.formats.agreement import RATE_TOLERANCE, same_units
from ecgz.formats.arrays.leads import layout_of
from ecgz.formats.arrays.options import ArrayOptions, listed
from ecgz.formats.arrays.variables import Statement, Variable, words_of

SCALE = "scale"  # a statement that is no option, as it may multiply or divide
_RATE_OF = "fs of "  # and a word: the rate of the arrays that are so named
_ECG_WORDS = {"ecg", "ekg"}
MOST_STATED_BYTES = 1 << 12  # of a variable that is read as a statement

# In lower case and without separators.
_SPELLINGS = {
    "fs": "fs fshz sr srate sfreq samplingrate samplerate samplingratehz currsamplerate"
    " samplingfrequency samplefrequency samplingfreq",
    "units": "units unit unittext unitofmeasure",
    "names": "leadnames leads channelnames chnames signame signames titles",
    "gain": "adcgain",
    "baseline": "adcbaseline",
    "invalid": "invalidcode",
    "axes": "ecgzaxes",
    SCALE: "gain scale scaling scalefactor lsb resolution multiplier",
}
_OPTIONS = {spelling: option for option, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def option_named(name: str) -> str | None:
    """Return the option that a name stands for. A rate may have a word before or after it, as fs_ecg has."""
    if option := _OPTIONS.get(re.sub("[ _-]", "", name.lower())):
        return option
    words = words_of(name)
    for word, rest in ((words[0], words[1:]), (words[-1], words[:-1])) if words else ():
        if _OPTIONS.get("".join(rest)) == "fs":
            return _RATE_OF + word
    return None


def holders_of(path: str) -> Iterator[str]:
    """Yield the path itself, and each group above it."""
    yield path
    while path != (path := posixpath.dirname(path)):
        yield path


def note_statement(statements: dict[str, list[Statement]], path: str, value: Any) -> None:
    """Note a small variable as a statement about the arrays beside it, if it is named like an option."""
    holder, name = posixpath.split(path)
    if option := option_named(name):
        statements.setdefault(holder, []).append(Statement(option, value, path, holder))


def with_statements(variable: Variable, statements: Mapping[str, Sequence[Statement]]) -> Variable:
    found = [each for holder in holders_of(variable.path) for each in statements.get(holder, ())]
    return variable._replace(stated=[*variable.stated, *found])


def completed(options: ArrayOptions, variable: Variable, label: str) -> tuple[ArrayOptions, list[str]]:
    """Return the options with what the file states and the user does not; and where that was found."""
    used = []
    for option, value, where, _ in sorted(variable.stated, key=lambda each: each.option != "axes"):
        if option != SCALE and not option.startswith(_RATE_OF) and getattr(options, option) is None:
            try:
                trial = replace(options, **{option: _number(value) if option == "fs" else value})
                trial.for_leads(option, layout_of(variable.array, trial, label).leads, None, label)
            except (InputError, OptionError):
                continue  # it means something else
            options = trial
            used.append(where)
    return options, used


def _agree(option: str, given: Any, stated: Any) -> bool:
    if option == "units":
        return same_units(given, stated)
    return math.isclose(given, stated, rel_tol=RATE_TOLERANCE)


def overruled(used: ArrayOptions, variable: Variable, label: str) -> Iterator[str]:
    """Warn where an option wins over the file's own rate or scale, as one meant for a folder's others may."""
    stated, _ = completed(ArrayOptions(axes=used.axes), variable, label)
    spelled = (_number(said.value) for said in variable.stated if said.option.startswith("fs"))
    rates = [rate for rate in spelled if isinstance(rate, int | float)]
    for option in "fs", "units", "gain":
        given, own = getattr(used, option), getattr(stated, option)
        if given is None or own in (None, "") or (option == "fs" and given in rates):
            continue
        given, own = listed(given), listed(own)  # one value stands for every lead
        pairs = islice(zip(cycle(given), cycle(own)), max(len(given), len(own)))
        if not all(_agree(option, *pair) for pair in pairs):
            yield f"{label}: is read with --{option} {_shown(given)}, but states {_shown(own)}"


def _shown(values: list[Any]) -> str:
    return ",".join(dict.fromkeys(each if isinstance(each, str) else f"{each:g}" for each in values))


def other_rates(variable: Variable, fs: float, *, is_ecg: bool) -> Iterator[Caveat]:
    """Doubt the rate that was taken if the file states another for this array, by name or as near to it."""
    words = {*words_of(f"{variable.path} {variable.name}"), *(_ECG_WORDS if is_ecg else ())}
    taken = next(
        (said for said in variable.stated if said.option == "fs" and _number(said.value) == fs), None
    )
    for said in variable.stated:
        is_named = said.option.startswith(_RATE_OF) and said.option.removeprefix(_RATE_OF) in words
        is_as_near = taken and said.option == "fs" and said.holder == taken.holder != ""
        rate = _number(said.value) if is_named or is_as_near else None
        if isinstance(rate, int | float) and rate > 0 and not math.isclose(rate, fs, rel_tol=RATE_TOLERANCE):
            title = posixpath.join(variable.path, variable.name).strip("/")
            yield Caveat.doubt(
                f"{title} is read at {fs:g} Hz, but {said.where} states {rate:g} Hz; give --fs"
            )


def _number(value: Any) -> Any:
    spelled = (
        re.fullmatch(r"\s*(\d+(?:[.,]\d{1,2})?)\s*(hz)?\s*", value, re.I) if isinstance(value, str) else None
    )
    return float(spelled[1].replace(",", ".")) if spelled else value
