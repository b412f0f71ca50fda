"""What a file says about its arrays, in attributes or small variables, as array options."""

import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ecgz.errors import InputError, OptionError
from ecgz.formats.arrays.leads import layout_of
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.variables import Statement, Variable

SCALE = "scale"  # a statement that is no option, as it may multiply or divide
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
    return _OPTIONS.get(re.sub("[ _-]", "", name.lower()))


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
        if option != SCALE and getattr(options, option) is None:
            try:
                trial = replace(options, **{option: _number(value) if option == "fs" else value})
                trial.for_leads(option, layout_of(variable.array, trial, label).leads, None, label)
            except (InputError, OptionError):
                continue  # it means something else
            options = trial
            used.append(where)
    return options, used


def _number(value: Any) -> Any:
    spelled = (
        re.fullmatch(r"\s*(\d+(?:[.,]\d{1,2})?)\s*(hz)?\s*", value, re.I) if isinstance(value, str) else None
    )
    return float(spelled[1].replace(",", ".")) if spelled else value
