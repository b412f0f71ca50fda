"""HL7 annotated ECG XML, the FDA's format: each lead is a list of integers and white space."""

import datetime
from collections.abc import Iterator
from fractions import Fraction

from ecgz.formats.dates import date_of, moment_of, time_of
from ecgz.formats.fields import number, sex_of
from ecgz.formats.held_leads import BEAT, NOT_SIMULTANEOUS, Calibration, Leads, unit_name
from ecgz.formats.hospital.xml_samples import read_numbers
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.source import Described
from ecgz.metadata import Acquisition, Metadata, Patient
from ecgz.record import Annotation

_SERIES = "component/series"
_SUBJECT = "componentOf/timepointEvent/componentOf/subjectAssignment/subject/trialSubject"
_SECONDS: dict[str, Fraction | int] = {
    "": 1,
    "s": 1,
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "min": 60,
    "h": 3600,
}
_NANOVOLTS = {"nV": 1, "uV": 10**3, "mV": 10**6, "V": 10**9}
_CODE_PREFIX, _LEAD_PREFIX = "MDC_ECG_", "MDC_ECG_LEAD_"


def _seconds(quantity: Element | None) -> Fraction | None:
    if quantity is None or (value := number(quantity.get("@value"))) is None:
        return None
    factor = _SECONDS.get(quantity.get("@unit").lower())
    return None if factor is None else value * factor


def _scale(value: Element) -> Calibration:
    units, origin = unit_name(value.get("scale@unit")), number(value.get("origin@value")) or Fraction(0)
    origin_units = unit_name(value.get("origin@unit"))
    if origin and units in _NANOVOLTS and origin_units in _NANOVOLTS:
        origin *= Fraction(_NANOVOLTS[origin_units], _NANOVOLTS[units])
    return Calibration(number(value.get("scale@value")), units, origin)


def _is_beat(series: Element) -> bool:
    return "BEAT" in series.get("code@code").upper()


def find_leads(document: Document, leads: Leads) -> None:
    root = document.root
    every = [*root.all(_SERIES), *root.below("derivedSeries")]
    for series in sorted(every, key=_is_beat):
        is_derived = series.name == "derivedSeries"
        group = BEAT if _is_beat(series) else "DERIVED" if is_derived else ""
        sets = series.all("component/sequenceSet")
        for each in sets:
            _add_sequence_set(document, each, leads, group)
        if len({each.get("component/sequence/value/head@value") for each in sets}) > 1:
            leads.warn(NOT_SIMULTANEOUS)


def _add_sequence_set(document: Document, sequences: Element, leads: Leads, group: str) -> None:
    interval = _seconds(sequences.first("component/sequence/value/increment"))
    fs = 1 / interval if interval else None
    for sequence in sequences.all("component/sequence"):
        code, value = sequence.get("code@code"), sequence.first("value")
        digits = value and value.first("digits")
        if not (value and digits) or code.startswith("TIME_"):
            continue
        if numbers := read_numbers(document, *digits.content()):
            name = code[len(_LEAD_PREFIX) :] if code.upper().startswith(_LEAD_PREFIX) else code
            name = "-aVR" if name.upper() == "AVRNEG" else name
            numbers.add_to(leads, name, fs, _scale(value), group)


def _start_stamp(root: Element) -> str:
    """Return the time of the first sample, or failing that of the series or the document."""
    for sequence in root.all(f"{_SERIES}/component/sequenceSet/component/sequence")[:1]:
        if moment_of(stamp := sequence.get("value/head@value")):
            return stamp
    ends = "/low@value", "/center@value", "@value"
    return root.get(*(f"{holder}effectiveTime{end}" for holder in (f"{_SERIES}/", "") for end in ends))


def describe(root: Element) -> Described:
    stamp, author = _start_stamp(root), f"{_SERIES}/author/seriesAuthor"
    person = f"{_SUBJECT}/subjectDemographicPerson"
    name = root.first(f"{person}/name")
    metadata = Metadata(
        Patient(
            root.get(f"{_SUBJECT}/id@extension"),
            "" if name is None else name.get("family") if name.children else name.text(),
            root.get(f"{person}/name/given"),
            date_of(root.get(f"{person}/birthTime@value")),
            sex_of(root.get(f"{person}/administrativeGenderCode@code")),
        ),
        Acquisition(
            date_of(stamp),
            time_of(stamp[8:], may_be_digits=True),
            institution=root.get("location/testingSite/location/name"),
            manufacturer=root.get(f"{author}/manufacturerOrganization/name"),
            model=root.get(f"{author}/manufacturedSeriesDevice/manufacturerModelName"),
        ),
    )
    return Described(metadata, lambda _: _rhythm_annotations(root))


def _rhythm_annotations(root: Element) -> list[Annotation]:
    """Return the rhythm's annotations. Those of a derived series are timed from the beat, and left out."""
    start = moment_of(_start_stamp(root))
    outermost = root.all(f"{_SERIES}/subjectOf/annotationSet/component/annotation")
    found = (each for annotation in outermost for each in _annotations(annotation, start, 0.0))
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
            elif kind == "TIME_RELATIVE" and (seconds := _seconds(point)) is not None:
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
