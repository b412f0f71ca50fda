"""HL7 annotated ECG XML, the FDA's format: each lead is a list of integers and white space."""

from fractions import Fraction

from ecgz.formats.fields import number
from ecgz.formats.held_leads import BEAT, NOT_SIMULTANEOUS, Calibration, Leads, unit_name
from ecgz.formats.hospital.aecg_metadata import SERIES, seconds_of
from ecgz.formats.hospital.aecg_metadata import describe as describe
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


def _is_beat(series: Element) -> bool:
    return "BEAT" in series.get("code@code").upper()


def find_leads(document: Document, leads: Leads) -> None:
    root = document.root
    every = [*root.all(SERIES), *root.below("derivedSeries")]
    for series in sorted(every, key=_is_beat):
        is_derived = series.name == "derivedSeries"
        group = BEAT if _is_beat(series) else "DERIVED" if is_derived else ""
        sets = series.all("component/sequenceSet")
        for each in sets:
            _add_sequence_set(document, each, leads, group)
        if len({each.get("component/sequence/value/head@value") for each in sets}) > 1:
            leads.warn(NOT_SIMULTANEOUS)


def _add_sequence_set(document: Document, sequences: Element, leads: Leads, group: str) -> None:
    interval = seconds_of(sequences.first("component/sequence/value/increment"))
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
