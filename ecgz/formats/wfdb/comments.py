"""Metadata as a WFDB header's comments, which are all that it has for the patient and the measurements."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecgz.formats.fields import field_value
from ecgz.metadata import UNITS, Metadata, metadata_from

_KEYS = {
    **{"patient_id": "PatientID", "patient_name": "PatientName", "birth_date": "PatientBirthDate"},
    **{"age": "Age", "sex": "Sex", "accession": "Accession", "institution": "Institution"},
    **{"manufacturer": "Manufacturer", "model": "Model"},
    **{"high_pass": "HighPass", "low_pass": "LowPass", "notch": "Notch"},
    **{"ventricular_rate": "VentricularRate", "pr": "PR", "qrs": "QRS", "qt": "QT", "qtc": "QTc"},
    **{"p_axis": "PAxis", "qrs_axis": "QRSAxis", "t_axis": "TAxis", "confirmed": "Confirmed"},
}
_FIELDS = {key.lower(): name for name, key in _KEYS.items()}
_FIELDS |= {"patientage": "age", "patientsex": "sex", "subject_id": "patient_id"}
_STATEMENT = "Statement: "
_MOST_STATEMENT_BYTES = 240
_KEY = "|".join(_FIELDS)
_LINE = re.compile(rf"<?({_KEY})>?(?::|(?<=subject_id) ) *(.*)", re.IGNORECASE)
# Some databases have several fields in a line, as in "<age>: 51 <sex>: F <diagnoses>: (none)".
_AGE_OR_SEX = re.compile(r"(?<![^ ])<?(age|sex)>?: *((?:(?! +<?\w+>?:).){0,200})", re.IGNORECASE)
_AGE_AND_SEX = re.compile(r"(-?[0-9]{1,3}) ([MF])\b")  # MIT-BIH's "69 M 1085 1629 x1"
_LABELS = ("age", "sex")  # data sets keep these among their labels, so they stay comments too


def parse_comments(lines: Sequence[str]) -> Metadata:
    """Read the fields that comments spell. Of two comments on one field, the first counts."""
    values, statements, comments = dict[str, object](), list[str](), list[str]()
    for number, line in enumerate(lines):
        if line.startswith(_STATEMENT):
            statements.append(line.removeprefix(_STATEMENT))
            continue
        found = _LINE.fullmatch(line)
        name = _FIELDS[found[1].lower()] if found else ""
        if found and name not in _LABELS and (value := field_value(name, found[2])) is not None:
            values.setdefault(name, value)
        elif name != "birth_date":
            comments.append(line)
            pairs = [(key.lower(), text) for key, text in _AGE_OR_SEX.findall(line)]
            pairs += [(name, found[2])] if found else []
            if not number and (first := _AGE_AND_SEX.match(line)):
                pairs += zip(_LABELS, first.groups(), strict=True)
            for key, text in pairs:
                if (value := field_value(key, text)) is not None:
                    values.setdefault(key, value)
    native = tuple(("wfdb comment", line) for line in lines)
    return replace(
        metadata_from(values), statements=tuple(statements), comments=tuple(comments), native=native
    )


def spell_comments(metadata: Metadata) -> Iterator[str]:
    """Yield the header's own comments, and then one for each field that those do not give."""
    own = [line for key, line in metadata.native if key == "wfdb comment"] or metadata.comments
    yield from own
    given, patient = parse_comments(own), metadata.patient
    values, given_values = metadata.as_dict(), given.as_dict()
    spelt = values | {
        "patient_name": f"{patient.family_name}^{patient.given_name}".rstrip("^"),
        "sex": patient.sex[:1].upper(),
        "confirmed": "yes" if metadata.confirmed else "no",
    }
    for name, key in _KEYS.items():
        if values[name] not in (None, given_values[name]):
            yield " ".join(f"{key}: {spelt[name]} {UNITS.get(name, '')}".split())
    for line in metadata.statements if metadata.statements != given.statements else ():
        width = _MOST_STATEMENT_BYTES // (
            1 if len(line.encode()) <= _MOST_STATEMENT_BYTES or line.isascii() else 4
        )
        yield from (_STATEMENT + part for part in textwrap.wrap(line, width))
