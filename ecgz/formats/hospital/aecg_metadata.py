"""What an HL7 aECG says besides its samples: its subject, its control variables and its annotations."""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ecgz.formats.dates import moment_of, times_of
from ecgz.formats.fields import age_of, lines_of, patient_comments, sex_of
from ecgz.formats.hospital.aecg_times import SERIES, seconds_of, start_stamp, timed_sets
from ecgz.formats.hospital.xml_tree import Element
from ecgz.formats.measurements import frequency_of, in_milliseconds, measurements_of
from ecgz.formats.source import Described
from ecgz.metadata import Acquisition, Measurements, Metadata, Patient
from ecgz.record import Annotation

_SUBJECT = "componentOf/timepointEvent/componentOf/subjectAssignment/subject/trialSubject"
_CODE_PREFIX = "MDC_ECG_"
_REPORTED_AGE = "21612-7"  # LOINC
_MEASURED = {
    **dict.fromkeys(("HEART_RATE", "VENTRICULAR_RATE"), "ventricular_rate"),
    **dict.fromkeys(("TIME_PD_PR", "TIME_PD_PQ"), "pr"),
    **dict.fromkeys(("TIME_PD_QTC", "TIME_PD_QTCB", "TIME_PD_QTCF"), "qtc"),
    **{"TIME_PD_QRS": "qrs", "TIME_PD_QT": "qt"},
    **{"ANGLE_P_FRONT": "p_axis", "ANGLE_QRS_FRONT": "qrs_axis", "ANGLE_T_FRONT": "t_axis"},
}


def describe(root: Element) -> Described:
    stamp, author = start_stamp(root), f"{SERIES}/author/seriesAuthor"
    person = f"{_SUBJECT}/subjectDemographicPerson"
    name = root.first(f"{person}/name")
    date, time, birth_date, doubts = times_of(stamp, stamp[8:], root.get(f"{person}/birthTime@value"))
    ages = (each for each in root.below("relatedObservation") if each.get("code@code") == _REPORTED_AGE)
    metadata = Metadata(
        Patient(
            root.get(f"{_SUBJECT}/id@extension"),
            "" if name is None else name.get("family") if name.children else name.text(),
            root.get(f"{person}/name/given"),
            birth_date,
            sex_of(root.get(f"{person}/administrativeGenderCode@code")),
            next((age_of(each.get("value@value") + each.get("value@unit")) for each in ages), None),
        ),
        Acquisition(
            date,
            time,
            institution=root.get("location/testingSite/location/name"),
            manufacturer=root.get(f"{author}/manufacturerOrganization/name"),
            model=root.get(f"{author}/manufacturedSeriesDevice/manufacturerModelName"),
            high_pass=_filter(root, "HIGH_PASS"),
            low_pass=_filter(root, "LOW_PASS"),
            notch=_filter(root, "NOTCH"),
        ),
        _measurements(root),
        _statements(root),
    )
    comments = tuple(patient_comments(replace(metadata.patient, age=None)))  # as in release 1.1
    return Described(metadata, lambda _: _rhythm_annotations(root), comments=comments, doubts=doubts)


def _kind(element: Element) -> str:
    return element.get("code@code").upper().removeprefix(_CODE_PREFIX)


def _filter(root: Element, kind: str) -> float | None:
    for variable in root.all(f"{SERIES}/controlVariable/controlVariable"):
        if _kind(variable) == f"CTL_VBL_ATTR_FILTER_{kind}":
            for part in variable.all("component/controlVariable"):
                if _kind(part).endswith("_FREQ"):
                    return frequency_of(part.get("value@value"))
    return None


def _is_by_person(annotations: Element) -> bool:
    return annotations.first("author/assignedEntity/assignedAuthorType/assignedPerson") is not None


def _overall(holder: Element, *, is_beat: bool) -> Iterator[Element]:
    """Yield the annotations that are of no one lead, and in a rhythm, of no one beat or time."""
    for annotation in holder.all("component/annotation"):
        limits = [_kind(each) for each in annotation.all("support/supportingROI/component/boundary")]
        is_of_one_lead = sum(limit.startswith("LEAD_") for limit in limits) == 1
        is_of_one_time = _kind(annotation) == "BEAT" or any(limit.startswith("TIME_") for limit in limits)
        if not is_of_one_lead and (is_beat or not is_of_one_time):
            yield annotation
            yield from _overall(annotation, is_beat=is_beat)


def _measurements(root: Element) -> Measurements:
    """Return those of the whole rhythm or of its representative beat. A machine's come before a person's."""
    sets = [(each, False) for each in root.all(f"{SERIES}/subjectOf/annotationSet")]
    sets += [(each, True) for each in root.all(f"{SERIES}/derivation/derivedSeries/subjectOf/annotationSet")]
    stated: dict[str, float | None] = {}
    for annotations, is_beat in sorted(sets, key=lambda pair: _is_by_person(pair[0])):
        for each in _overall(annotations, is_beat=is_beat):
            if (name := _MEASURED.get(_kind(each))) and stated.get(name) is None:
                stated[name] = in_milliseconds(each.get("value@value"), each.get("value@unit"))
    return measurements_of(**stated)


def _statements(root: Element) -> tuple[str, ...]:
    """Return the last reading by a person, or else by a machine: its statements, or else its rhythms."""
    for annotations in sorted(root.all(f"{SERIES}/subjectOf/annotationSet"), key=_is_by_person)[::-1]:
        found = [(_kind(each), each) for each in annotations.below("annotation")]
        for wanted in "INTERPRETATION", "RHY":
            texts = (
                each.get("value", "value@displayName", "value@code").removeprefix(_CODE_PREFIX)
                for kind, each in found
                if kind.startswith(wanted)
            )
            if lines := lines_of(dict.fromkeys(texts)):
                return lines
    return ()


def _rhythm_annotations(root: Element) -> list[Annotation]:
    """Return the rhythms' annotations, each on its series' time axis and with the label of its signals.

    Those of a derived series are timed from the beat, and left out.
    """
    first, found = moment_of(start_stamp(root)), []
    timed = {each.series: each for each in reversed(timed_sets(root))}
    for series in root.all(SERIES):
        place, start = timed.get(series), None
        with suppress(OverflowError):
            start = first and first + datetime.timedelta(seconds=place.origin + place.start if place else 0)
        for annotation in series.all("subjectOf/annotationSet/component/annotation"):
            for each in _annotations(annotation, start, 0.0):
                text = f"{place.label}: {each.text}" if place and place.label else each.text
                found.append(replace(each, time=each.time + (place.start if place else 0), text=text))
    return sorted(found, key=lambda annotation: annotation.time)


def _times(annotation: Element, start: datetime.datetime | None) -> list[float]:
    """Return the times of an annotation's ends, or of its one point, in seconds."""
    times = []
    for boundary in annotation.all("support/supportingROI/component/boundary"):
        kind = boundary.get("code@code")
        for point in (
            each
            for path in ("value", "value/low", "value/center", "value/high")
            for each in boundary.all(path)
        ):
            if kind == "TIME_ABSOLUTE" and start and (moment := moment_of(point.get("@value"))):
                times.append((moment - start).total_seconds())
            elif kind == "TIME_RELATIVE" and (seconds := seconds_of(point)) is not None:
                times.append(float(seconds))
    return times


def _annotations(
    annotation: Element, start: datetime.datetime | None, default: float
) -> Iterator[Annotation]:
    """Yield an annotation and its parts. One without a time takes its first timed part's, or `default`."""
    times = _times(annotation, start)
    inner = (time for part in annotation.below("annotation") for time in _times(part, start))
    time = min(times) if times else next(inner, default)
    kind, code = (annotation.get(path).removeprefix(_CODE_PREFIX) for path in ("code@code", "value@code"))
    quantity = " ".join(filter(None, [annotation.get("value@value"), annotation.get("value@unit")]))
    text = code or (f"{kind} {quantity}" if annotation.get("value@value") else annotation.get("value"))
    if text:
        duration = max(times) - time if times else 0.0
        yield Annotation(time, "", " ".join(text.split()), duration=duration)
    for part in annotation.all("component/annotation"):
        yield from _annotations(part, start, time)
