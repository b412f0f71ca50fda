"""What a recording says besides its samples, in one form whatever its format.

In the parts, a text that the source does not state is empty, and any other such value is None.
"""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self, TypeAlias

Sex: TypeAlias = Literal["female", "male", "other", ""]
Moment: TypeAlias = datetime.datetime | datetime.date | datetime.time

DAYS_A_YEAR = 365.25
OLDEST_YEARS = 150  # more is a code: PTB-XL writes 300 for anybody over 89, and carts a birth in the year 1
_INFANCY_YEARS = 2  # under this age, whole years say too little


@dataclass(frozen=True)
class Patient:
    """Whom a recording is of."""

    identifier: str = ""
    family_name: str = ""
    given_name: str = ""
    birth_date: datetime.date | None = None
    sex: Sex = ""
    age: float | None = None  # years at the recording

    @property
    def name(self) -> str:
        """The name as "Family, Given"."""
        return ", ".join(filter(None, (self.family_name, self.given_name)))


@dataclass(frozen=True)
class Acquisition:
    """When, where and how a recording was made. The filters' frequencies are in Hz."""

    date: datetime.date | None = None
    time: datetime.time | None = None
    accession: str = ""  # or the order's number
    institution: str = ""
    manufacturer: str = ""
    model: str = ""
    high_pass: float | None = None
    low_pass: float | None = None
    notch: float | None = None

    @property
    def start(self) -> Moment | None:
        """The date and the time of day, or the one of them that is known."""
        time, date = self.time, self.date
        return datetime.datetime.combine(date, time) if date and time is not None else date or time

    def later(self, seconds: float) -> Self:
        """Return this acquisition with its start moved on, if its time of day is known."""
        if self.time is not None:
            with suppress(OverflowError):
                start = datetime.datetime.combine(self.date or datetime.date.min, self.time)
                start += datetime.timedelta(seconds=seconds)
                return replace(self, time=start.time(), date=self.date and start.date())
        return self


@dataclass(frozen=True)
class Measurements:
    """The machine's own: beats a minute, intervals in milliseconds and frontal axes in degrees."""

    ventricular_rate: float | None = None
    pr: float | None = None
    qrs: float | None = None
    qt: float | None = None
    qtc: float | None = None
    p_axis: float | None = None
    qrs_axis: float | None = None
    t_axis: float | None = None


MEASUREMENTS = tuple(each.name for each in fields(Measurements))

# The keys of `Metadata.as_dict`, and their types. A whole number may be an int where a float is named.
FIELDS: Mapping[str, type] = {
    **dict.fromkeys(("patient_id", "patient_name", "birth_date", "sex"), str),
    "age": float,
    **dict.fromkeys(("start", "accession", "institution", "manufacturer", "model"), str),
    **dict.fromkeys(("high_pass", "low_pass", "notch", *MEASUREMENTS), float),
    "statements": str,
    "confirmed": bool,
    "comments": str,
}
UNITS: Mapping[str, str] = {
    **dict.fromkeys(("high_pass", "low_pass", "notch"), "Hz"),
    "ventricular_rate": "/min",
    **dict.fromkeys(("pr", "qrs", "qt", "qtc"), "ms"),
    **dict.fromkeys(("p_axis", "qrs_axis", "t_axis"), "deg"),
}


@dataclass(frozen=True)
class Metadata:
    """The patient, the acquisition, the measurements and the reading that a recording's file states."""

    patient: Patient = Patient()
    acquisition: Acquisition = Acquisition()
    measurements: Measurements = Measurements()
    statements: tuple[str, ...] = ()  # the lines of the current reading
    confirmed: bool | None = None  # whether a doctor has confirmed that reading
    comments: tuple[str, ...] = ()  # the header's own, without those that only spell a field above
    doubts: tuple[str, ...] = ()  # what may be misread, such as the order of day and month
    # Names and values that only an export in the source's own format passes on, such as a Study UID
    native: tuple[tuple[str, str], ...] = field(default=(), repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the fields in one flat table, with None for what the source does not state."""
        patient, acquisition, start = self.patient, self.acquisition, self.acquisition.start
        values = {
            **vars(acquisition),
            **vars(self.measurements),
            "patient_id": patient.identifier,
            "patient_name": patient.name,
            "birth_date": patient.birth_date and patient.birth_date.isoformat(),
            "sex": patient.sex,
            "age": patient.age,
            "start": start and start.isoformat(),
            "statements": "; ".join(self.statements),
            "confirmed": self.confirmed,
            "comments": "; ".join(filter(None, self.comments)),
        }
        return {name: None if values[name] == "" else values[name] for name in FIELDS}


def metadata_from(values: Mapping[str, Any]) -> Metadata:
    """Put fields with the names of `FIELDS`, other than `start`, into their parts. `birth_date` is a date."""

    def own(part: type) -> dict[str, Any]:
        return {each.name: values[each.name] for each in fields(part) if values.get(each.name) is not None}

    def lines(name: str) -> tuple[str, ...]:
        return tuple(values[name].split("; ")) if values.get(name) else ()

    family, _, given = values.get("patient_name", "").partition(", ")
    return Metadata(
        Patient(values.get("patient_id", ""), family, given, **own(Patient)),
        Acquisition(**own(Acquisition)),
        Measurements(**own(Measurements)),
        lines("statements"),
        values.get("confirmed"),
        lines("comments"),
    )


def with_age(metadata: Metadata) -> Metadata:
    """Give a patient whose age is not stated the complete years since birth, with a fraction in infancy."""
    day, born = metadata.acquisition.date, metadata.patient.birth_date
    if metadata.patient.age is not None or day is None or born is None or day < born:
        return metadata
    years = day.year - born.year
    if (day.month, day.day) < (born.month, born.day):
        years -= 1
    age = years if years >= _INFANCY_YEARS else round((day - born).days / DAYS_A_YEAR, 3)
    return replace(metadata, patient=replace(metadata.patient, age=age)) if age < OLDEST_YEARS else metadata
