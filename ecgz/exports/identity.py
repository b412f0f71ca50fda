"""Finds the patient in free text, where an anonymiser does not look.

Such a text is not changed, since "Long QT" must not lose a word for a patient called Long.
"""

import re
from collections.abc import Iterable

from ecgz.formats.dates import Order, date_of
from ecgz.metadata import Patient

_SHORTEST_IDENTIFIER, _SHORTEST_NAME = 4, 3
# It looks ahead, so that matches can overlap.
_DATE = re.compile(r"(?<!\d)(?=(\d{8}|\d{1,4}[-/. 年]\w{1,9}[-/. 月] ?\d{1,4}))")


def _has_word(text: str, word: str, shortest: int) -> bool:
    if not word.isascii():  # many scripts have short names, and no spaces between words
        return len(word) > 1 and word.casefold() in text
    pattern = rf"(?<![a-z0-9]){re.escape(word.casefold())}(?![a-z0-9])"
    return len(word) >= shortest and re.search(pattern, text) is not None


def repeated_fields(patient: Patient, texts: Iterable[str]) -> list[str]:
    """Return the names of the identifying fields that seem to occur in the texts."""
    text = "\n".join(texts).casefold()
    dates = (
        date_of(found[1], order)
        for found in _DATE.finditer(text)
        for order in (Order.DAY_FIRST, Order.MONTH_FIRST)
    )
    born = patient.birth_date
    repeated = {
        "patient_id": _has_word(text, patient.identifier, _SHORTEST_IDENTIFIER),
        "patient_name": _has_word(text, patient.family_name, _SHORTEST_NAME),
        "birth_date": born is not None and str(born.year) in text and born in dates,
    }
    return [name for name, is_there in repeated.items() if is_there]
