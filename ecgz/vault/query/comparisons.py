"""Finds the comparisons in `--where` that are valid SQL, but have a value in the wrong form."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_VALUE = r"(?:'[^']*'|\d+)"
# What follows a field's name where it is compared with constants
_COMPARISON = re.compile(
    rf"\s*(?:not\s+)?(?P<operator>[<>=!]+|is(?:\s+not)?|(?P<range>between)|(?P<list>in))\s*"
    rf"(?P<values>(?(list)\((?:\s*{_VALUE}\s*,)*\s*)(?(range){_VALUE}\s*and\s*){_VALUE})(?!\s*[|'\d])",
    re.IGNORECASE,
)
_DATE = r"\d{4}(-(0\d|1[012])(-[0-3]\d(T[\d:.]*)?)?)?"
_FORMS = {
    "start": (_DATE, "'2020-03-01' or '2020-03-01T14:30'"),
    "birth_date": (_DATE, "'1950-03-01'"),
    "sex": ("female|male|other", "'female', 'male' or 'other'"),
    "confirmed": ("[01]", "true or false, without quotes"),
    "superseded": ("[01]", "true or false, without quotes"),
}


class Comparison(NamedTuple):
    field: str
    operator: str
    value: str  # as it was written

    @property
    def fault(self) -> str | None:
        """Why no value of the field can be compared with this one."""
        pattern, example = _FORMS[self.field]
        if self.value == "''" or re.fullmatch(pattern, self.value.strip("'")):
            return None
        return f"{self.field} is written like {example}, not {self.value}"

    @property
    def warning(self) -> str | None:
        if self.field == "start" and "T" not in self.value and self.operator in ("=", "==", "in", "<="):
            return (
                f"--where: start has a time of day, so ECGs made during {self.value} are left out;"
                " date(start) compares whole days"
            )
        return None


def comparisons_after(word: re.Match[str]) -> Iterator[Comparison]:
    """The constants that a word of an expression is compared with, if it is a field of a fixed form."""
    field = word[0].strip('"').lower()
    if field in _FORMS and (found := _COMPARISON.match(word.string, word.end())):
        operator = found["operator"].lower()
        for number, value in enumerate(re.findall(_VALUE, found["values"])):
            own = ("<=" if number else ">=") if found["range"] else operator
            yield Comparison(field, own, value)
