"""The standard ECG leads, and how files spell their names."""

import re
from typing import NamedTuple

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_SPELLINGS = {name.lower(): name for name in TWELVE_LEADS}
_LEAD_IN_NAME = re.compile(rf"(.*?[ _:(]|)({'|'.join(TWELVE_LEADS)})([ _:)].*|)", re.IGNORECASE)


class LeadName(NamedTuple):
    """A name such as "median II", as a standard lead and the words about it."""

    before: str
    lead: str
    after: str


def split_lead_name(name: str) -> LeadName | None:
    found = _LEAD_IN_NAME.fullmatch(name.strip())
    return (
        LeadName(found[1], _SPELLINGS[found[2].lower()], found[3]) if found and found[2].isascii() else None
    )
