"""What stands above the traces of a report: the patient, the measurements, the filters and the statements."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ecgz.metadata import DAYS_A_YEAR, Metadata
from ecgz.view.paper import FAINT_INK, INK, WARNING_INK, Paper, wrapped
from ecgz.view.wording import spelt_start

LINE = 3.9  # millimetres
_SIZE = 8.5
_PATIENT_WIDTH, _MEASUREMENTS_AT, _VALUES_AT, _STATEMENTS_AT = 80, 85, 130, 143
_MOST_LINES = 13  # which leaves room for four rows of traces
_STATUS = {True: "Confirmed", False: "UNCONFIRMED", None: "The record does not say whether this is confirmed"}


class Text(NamedTuple):
    words: str
    size: float = _SIZE
    colour: str = INK
    weight: str = "normal"


def _age(years: float) -> str:
    if years >= 1 and years == int(years):
        return f"{years:g} year{'' if years == 1 else 's'}"
    days = years * DAYS_A_YEAR
    return (
        f"{days:.0f} days" if days < 60 else f"{years * 12:.0f} months" if years < 2 else f"{years:g} years"
    )


def _patient_lines(metadata: Metadata) -> Iterator[Text]:
    patient, acquisition = metadata.patient, metadata.acquisition
    about = [
        f"Born {patient.birth_date}" if patient.birth_date else None,
        None if patient.age is None else _age(patient.age),
        patient.sex,
    ]
    texts = [
        Text(patient.name or "No name stated", 11, weight="bold"),
        Text(f"ID {patient.identifier}" if patient.identifier else "No ID stated", 9.5, weight="bold"),
        Text("  ·  ".join(filter(None, about))),
        Text(f"Recorded {spelt_start(acquisition)}" if acquisition.start else "No date stated"),
        Text(acquisition.accession and f"Accession {acquisition.accession}"),
        Text(acquisition.institution, colour=FAINT_INK),
        Text(f"{acquisition.manufacturer} {acquisition.model}", colour=FAINT_INK),
    ]
    for text in texts:
        lines = wrapped(text.words, _PATIENT_WIDTH, text.size, text.weight)
        yield from (text._replace(words=line) for line in lines[:3])


def _measurement_rows(metadata: Metadata, detected_rate: float | None) -> list[tuple[str, str, str]]:
    def figures(*values: float | None) -> str:
        return " / ".join("–" if value is None else f"{value:.4g}" for value in values)

    measured, acquisition = metadata.measurements, metadata.acquisition
    rate = "Ventricular rate", figures(measured.ventricular_rate), "/min"
    if measured.ventricular_rate is None and detected_rate:
        rate = "Rate, detected by ecgz", f"{detected_rate:.0f}", "/min"
    return [
        rate,
        ("PR", figures(measured.pr), "ms"),
        ("QRS", figures(measured.qrs), "ms"),
        ("QT / QTc", figures(measured.qt, measured.qtc), "ms"),
        ("P / QRS / T", figures(measured.p_axis, measured.qrs_axis, measured.t_axis), "deg"),
        ("High- / low-pass", figures(acquisition.high_pass, acquisition.low_pass), "Hz"),
        ("Notch filter", figures(acquisition.notch), "Hz"),
    ]


class Heading:
    """Three columns. Statements that find no room in the third are `continued` on further pages."""

    def __init__(self, metadata: Metadata, detected_rate: float | None, lossy: str, width: int) -> None:
        self._patient = list(_patient_lines(metadata))
        self._measurements = _measurement_rows(metadata, detected_rate)
        room, statements = width - _STATEMENTS_AT, metadata.statements
        self._reading = [Text(line, 9.5, WARNING_INK, "bold") for line in wrapped(lossy, room, 9.5, "bold")]
        if statements or metadata.confirmed is not None:
            weight = "normal" if metadata.confirmed is None else "bold"
            self._reading.append(Text(_STATUS[metadata.confirmed], 9.5, weight=weight))
        else:
            self._reading.append(Text("The record has no reading", 9.5))
        self.continued: Sequence[str] = []
        most = _MOST_LINES - len(self._reading)
        lines = [line for each in statements for line in wrapped(each, room, _SIZE)]
        if len(lines) > most:
            lines = wrapped("; ".join(statements), room, _SIZE)
        if len(lines) > most:
            self.continued = [line for each in statements for line in wrapped(each, width, _SIZE)]
            self._reading += map(Text, lines[: most - 1])
            self._reading.append(Text("… The whole statements follow the traces.", weight="bold"))
        else:
            self._reading += map(Text, lines)
        self.height = LINE * (max(len(self._patient), len(self._measurements), len(self._reading)) + 1.2)

    def draw(self, paper: Paper) -> None:
        def level(line: int) -> float:
            return LINE * (line + 1) - self.height

        for left, column in (0, self._patient), (_STATEMENTS_AT, self._reading):
            for line, text in enumerate(column):
                lift = 0.8 if text.size > 10 and not line else 0
                paper.text(left, level(line) - lift, text.words, text.size, text.colour, weight=text.weight)
        for line, (name, value, unit) in enumerate(self._measurements):
            paper.text(_MEASUREMENTS_AT, level(line), name, _SIZE)
            paper.text(_VALUES_AT, level(line), value, _SIZE, weight="bold", ha="right")
            paper.text(_VALUES_AT + 1.2, level(line), unit, _SIZE)
