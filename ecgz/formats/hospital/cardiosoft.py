"""GE CardioSoft and CASE XML: each lead is a list of integers and commas."""

from fractions import Fraction

import numpy as np

from ecgz.formats.dates import times_of_numbers
from ecgz.formats.fields import age_of, lines_of, number, sex_of
from ecgz.formats.held_leads import BEAT, Calibration, Leads
from ecgz.formats.hospital.muse import ge_measurements
from ecgz.formats.hospital.xml_samples import check_count, read_numbers, word_edges
from ecgz.formats.hospital.xml_tree import Content, Document, Element
from ecgz.formats.measurements import frequency_of
from ecgz.formats.packing import integer_list
from ecgz.formats.packing.base64_text import Lines
from ecgz.formats.packing.cuts import Site
from ecgz.formats.source import Cut, Described
from ecgz.metadata import Acquisition, Metadata, Patient


def _scale(block: Element) -> Calibration:
    return Calibration(
        number(block.get("Resolution")), block.get("Resolution@units").partition("per")[0] or "uV"
    )


def find_leads(document: Document, leads: Leads) -> None:
    root = document.root
    for block in root.all("FullDisclosure"):
        _add_full_disclosure(document, block, leads)
    for block in root.below("StripData"):
        for strip in block, *block.all("Strip"):  # an exercise test has several
            _add_block(document, block, strip, leads, "")
    for block in root.below("MedianSamples"):
        _add_block(document, block, block, leads, BEAT)


def _add_block(document: Document, block: Element, holder: Element, leads: Leads, group: str) -> None:
    fs, scale = number(block.get("SampleRate")), _scale(block)
    for element in holder.all("WaveformData"):
        name = element.get("@lead", "@Lead")
        if numbers := read_numbers(document, *element.content()):
            numbers.add_to(leads, name, fs, scale, group)
            check_count(
                leads, f"{group} {name}".strip(), block.get("ChannelSampleCountTotal"), len(numbers.samples)
            )


def _numbers_in(element: Element, leads: Leads) -> Content:
    """Return the text of a full disclosure, without the count that follows its numbers."""
    offset, text = element.content()
    has_count = [each.name for each in element.children] == ["SampleCountTotal"]
    if has_count and text.rstrip().endswith(">") and not leads.as_release_1_1:
        text = text.partition("<")[0]
    return Content(offset, text)


def _add_full_disclosure(document: Document, block: Element, leads: Leads) -> None:
    """Add the leads of a full disclosure, whose one list holds a second of each lead in turn."""
    element, rate = block.first("FullDisclosureData"), number(block.get("SampleRate")) or Fraction(0)
    names = [name for name in block.get("LeadOrder").split(",") if name.strip()]
    offset, text = _numbers_in(element, leads) if element else (0, "")
    is_plain = text.isascii() and "<" not in text and "&" not in text and "." not in text
    starts, stops = word_edges(text if is_plain else "")
    second = int(rate) * len(names)
    if rate % 1 or not 0 < second <= len(starts) or len(starts) % second:
        leads.leave_unread("its full disclosure")
        return
    everything = read_numbers(document, offset, text)
    if everything is None or len(everything.samples) != len(starts):
        document.refuse("its full disclosure is not a list of integers")
    if (declared := number(block.get("FullDisclosureData/SampleCountTotal"))) not in (None, len(starts)):
        leads.note(f"its full disclosure declares {declared} samples and has {len(starts)}")
    if everything.invalid is not None or everything.gain != 1:
        leads.doubt("its full disclosure has words that are no integers")
    rows = everything.samples.reshape(-1, len(names), int(rate)).swapaxes(0, 1).reshape(len(names), -1)
    ranges = [
        leads.add(name, rate, row, _scale(block), bits=everything.bits, invalid=everything.invalid)
        for name, row in zip(names, rows, strict=True)
    ]
    first = text[starts[0] : stops[int(rate) - 1]].encode()
    layout = integer_list.layout_of(first, rows[0, : int(rate)], document.encoding)
    parameters = (layout or integer_list.ListLayout(ord(","), False, Lines(document.encoding))).parameters()
    width = document.size_of(" ")
    places = np.stack([starts[:: int(rate)], stops[int(rate) - 1 :: int(rate)]], axis=1) * width + offset
    for index, (start, stop) in enumerate(places.tolist()):
        each = ranges[index % len(names)]._replace(start=index // len(names) * int(rate), length=int(rate))
        leads.sites.append(Site(start, Cut(integer_list.CODING, parameters, (each,), stop - start)))


def _integers(root: Element, path: str, *names: str) -> list[int]:
    values = (number(root.get(f"{path}/{name}")) for name in names)
    return [-1 if value is None else int(value) for value in values]


def describe(root: Element) -> Described:
    diagnosis, conclusion = (
        lines_of(each.text() for each in root.all(f"Interpretation/{part}/{part}Text"))
        for part in ("Diagnosis", "Conclusion")
    )
    date, time, birth_date, doubts = times_of_numbers(
        _integers(root, "ObservationDateTime", "Year", "Month", "Day"),
        _integers(root, "ObservationDateTime", "Hour", "Minute", "Second"),
        _integers(root, "PatientInfo/BirthDateTime", "Year", "Month", "Day"),
    )
    mains = (hertz for hertz in (50, 60) if root.get(f"FilterSetting/Filter{hertz}Hz").lower() == "yes")
    metadata = Metadata(
        Patient(
            root.get("PatientInfo/PID"),
            root.get("PatientInfo/Name/FamilyName"),
            root.get("PatientInfo/Name/GivenName"),
            birth_date,
            sex_of(root.get("PatientInfo/Gender")),
            age_of(root.get("PatientInfo/Age") + root.get("PatientInfo/Age@units")),
        ),
        Acquisition(
            date,
            time,
            root.get("PatientVisit/OrderNumber"),
            root.get("PatientVisit/ServicingFacility/Name"),
            "GE Healthcare",
            root.get("ClinicalInfo/DeviceInfo/Desc"),
            frequency_of(root.get("FilterSetting/HighPass")),
            frequency_of(root.get("FilterSetting/LowPass")),
            next(mains, None),
        ),
        ge_measurements(root.first("RestingECGMeasurements")),
        diagnosis if conclusion == diagnosis else diagnosis + conclusion,
        native=(("StudyInstanceUID", root.get("UID/DICOMStudyUID")),),
    )
    return Described(metadata, doubts=doubts)
