"""The measurements and statements of a DICOM ECG, which are waveform annotations without a time."""

import re
from collections.abc import Iterator
from typing import Any

from ecgz.formats.dicom.elements import coded, number, numbers, text
from ecgz.formats.fields import PATIENT_COMMENT, lines_of
from ecgz.formats.measurements import in_milliseconds, measurements_of
from ecgz.metadata import Metadata

OWN_SCHEME = "99ECGZ"
# ecgz numbers the groups of its texts that are no statements, so that they are not read back as such.
OTHER_GROUP, COMMENT_GROUP = 0xFFFE, 0xFFFF
# The waveform objects have no element for this.
STATUS_CODES = {True: ("CONFIRMED", "Confirmed reading"), False: ("UNCONFIRMED", "Unconfirmed reading")}
# The codes and meanings in the scheme MDC, as in PS3.16, TID 3713
MEASUREMENT_CODES = {
    "ventricular_rate": ("2:16016", "Ventricular Heart Rate"),
    "pr": ("2:15872", "PR interval global"),
    "qrs": ("2:16156", "QRS duration global"),
    "qt": ("2:16160", "QT interval global"),
    "qtc": ("2:15876", "QTc interval global"),
    "p_axis": ("2:16128", "P Axis"),
    "qrs_axis": ("2:16132", "QRS axis"),
    "t_axis": ("2:16136", "T axis"),
}
# Machines also use the schemes SCPECG and LOINC, and their own, of which only the meaning can be read.
_OTHER_CODES = {
    "ventricular_rate": r"5\.10\.2\.5-1|8867-4|2:16770|(?:ventricular|vent\.?|heart)(?: heart)? rate|hr",
    "pr": r"5\.13\.5-7|8625-6|2:16144|p-?[rq](?: interval)?",
    "qrs": r"5\.13\.5-9|8633-0|qrs(?: duration)?",
    "qt": r"5\.13\.5-11|8634-8|qt(?: interval)?",
    "qtc": r"5\.10\.2\.5-5|8636-3|2:15880|2:15892|qtc[bf]?(?: interval)?|qt corrected",
    "p_axis": r"5\.10\.3-11|8626-4|p axis",
    "qrs_axis": r"5\.10\.3-13|8632-2|(?:qrs|r) axis",
    "t_axis": r"5\.10\.3-15|8638-9|t axis",
}
_MEASUREMENT = re.compile(
    "|".join(f"(?P<{name}>{code}|{_OTHER_CODES[name]})" for name, (code, _) in MEASUREMENT_CODES.items()),
    re.IGNORECASE,
)
_TIMES = ("ReferencedSamplePositions", "ReferencedTimeOffsets", "ReferencedDateTime")


def words_of(item: Any) -> str:
    """Return all that an annotation says as one text."""
    value = " ".join(f"{each:.15g}" for each in numbers(item, "NumericValue"))
    words = [text(item, "UnformattedTextValue"), coded(item, "ConceptNameCodeSequence")]
    words += [coded(item, "ConceptCodeSequence"), value]
    words += [value and coded(item, "MeasurementUnitsCodeSequence", "CodeValue")]
    return " ".join(filter(None, words))


def _untimed(dataset: Any) -> Iterator[Any]:
    for item in dataset.get("WaveformAnnotationSequence") or ():
        if not any(name in item and not item[name].is_empty for name in _TIMES):
            yield item


def _is_of_one_channel(item: Any) -> bool:
    references = numbers(item, "ReferencedWaveformChannels")
    return len(references) == 2 and references[1] != 0


def reading_of(dataset: Any) -> tuple[Metadata, frozenset[str]]:
    """Return the measurements, statements and comments, and the words of the annotations that gave them."""
    stated, statements, comments = dict[str, float | None](), list[str](), list[str]()
    confirmed, used = None, set[str]()
    for item in sorted(
        _untimed(dataset), key=lambda item: "NumericValue" in item and _is_of_one_channel(item)
    ):
        code, meaning = (
            coded(item, "ConceptNameCodeSequence", name) for name in ("CodeValue", "CodeMeaning")
        )
        words, group = words_of(item), number(item, "AnnotationGroupNumber")
        if "NumericValue" in item:
            found = _MEASUREMENT.fullmatch(code) or _MEASUREMENT.fullmatch(meaning)
            if not (found and found.lastgroup) or found.lastgroup in stated:
                continue
            unit = coded(item, "MeasurementUnitsCodeSequence", "CodeValue")
            stated[found.lastgroup] = in_milliseconds(next(iter(numbers(item, "NumericValue")), None), unit)
        elif (code, meaning) in STATUS_CODES.values():
            confirmed = (code, meaning) == STATUS_CODES[True]
        elif group == OTHER_GROUP:
            continue
        elif not PATIENT_COMMENT.match(words):  # as release 1.1's exports repeated it
            (comments if group == COMMENT_GROUP else statements).extend(lines_of(words.splitlines()))
        used.add(words)
    metadata = Metadata(
        measurements=measurements_of(**stated),
        statements=tuple(statements),
        confirmed=confirmed,
        comments=tuple(comments),
    )
    return metadata, frozenset(used)
