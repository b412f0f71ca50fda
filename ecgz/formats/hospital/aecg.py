"""HL7 annotated ECG XML, the FDA's format: each lead is a list of integers and white space."""

from fractions import Fraction

from ecgz.formats.fields import number
from ecgz.formats.held_leads import BEAT, Calibration, Leads, unit_name
from ecgz.formats.hospital.aecg_metadata import describe as describe
from ecgz.formats.hospital.aecg_times import SERIES, is_beat, seconds_of, timed_sets
from ecgz.formats.hospital.xml_samples import read_numbers
from ecgz.formats.hospital.xml_tree import Document, Element

_NANOVOLTS = {"nV": 1, "uV": 10**3, "mV": 10**6, "V": 10**9}
_LEAD_PREFIX = "MDC_ECG_LEAD_"


def _scale(value: Element) -> Calibration:
    units, origin = unit_name(value.get("scale@unit")), number(value.get("origin@value")) or Fraction(0)
    origin_units = unit_name(value.get("origin@unit"))
    if origin and units in _NANOVOLTS and origin_units in _NANOVOLTS:
        origin *= Fraction(_NANOVOLTS[origin_units], _NANOVOLTS[units])
    return Calibration(number(value.get("scale@value")), units, origin)


def find_leads(document: Document, leads: Leads) -> None:
    root = document.root
    for each in timed_sets(root):
        if each.label:
            distance = f"{abs(each.origin):.10g} s {'after' if each.origin > 0 else 'before'}"
            leads.note(
                f"{each.label} is another ECG, {distance} the first; its times count from its own start"
            )
        _add_sequence_set(
            document, each.sequences, leads, "" if leads.as_release_1_1 else each.label, each.start
        )
    for series in sorted([*filter(is_beat, root.all(SERIES)), *root.below("derivedSeries")], key=is_beat):
        sets = series.all("component/sequenceSet")
        for sequences in sets:
            _add_sequence_set(document, sequences, leads, BEAT if is_beat(series) else "DERIVED")
        if len({each.get("component/sequence/value/head@value") for each in sets}) > 1:
            leads.note(
                "the leads of a derived series begin at different times; each is read from its own start"
            )


def _add_sequence_set(
    document: Document, sequences: Element, leads: Leads, group: str, seconds: float = 0
) -> None:
    interval = seconds_of(sequences.first("component/sequence/value/increment"))
    fs = 1 / interval if interval else None
    for sequence in sequences.all("component/sequence"):
        code, value = sequence.get("code@code"), sequence.first("value")
        digits = value and value.first("digits")
        if not value or code.startswith("TIME_"):
            continue
        if not digits:
            leads.leave_unread("a sequence without digits")
        elif numbers := read_numbers(document, *digits.content()):
            name = code[len(_LEAD_PREFIX) :] if code.upper().startswith(_LEAD_PREFIX) else code
            name = "-aVR" if name.upper() == "AVRNEG" else name
            numbers.add_to(leads, name, fs, _scale(value), group, round(seconds * (fs or 0)))
