"""GE MUSE RestingECG XML: each lead is base64 with a CRC-32."""

import zlib
from collections.abc import Sequence
from fractions import Fraction

from ecgz.formats.dates import Order, times_of
from ecgz.formats.fields import age_of, lines_of, number, sex_of
from ecgz.formats.held_leads import BEAT, Calibration, Leads
from ecgz.formats.hospital.xml_samples import Base64, check_count, integer_site, integers_of, read_base64
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.measurements import frequency_of, measurements_of
from ecgz.formats.packing import checksum_text
from ecgz.formats.packing.cuts import Site
from ecgz.formats.source import Cut, Described
from ecgz.metadata import Acquisition, Measurements, Metadata, Patient

BULKY = ("AmplitudeMeasurements", "IntervalMeasurements", "QRSTimesTypes", "LeadData")

_MOST_EXPONENT = 12
# CardioSoft has the same elements, but for the spelling of two.
_MEASURED = {
    "ventricular_rate": ("VentricularRate",),
    "pr": ("PRInterval", "PQInterval"),
    "qrs": ("QRSDuration",),
    "qt": ("QTInterval",),
    "qtc": ("QTCorrected", "QTCInterval"),
    "p_axis": ("PAxis",),
    "qrs_axis": ("RAxis",),
    "t_axis": ("TAxis",),
}
_ORDER_NUMBERS = "HISAccessionNumber", "RequisitionNumber", "HISOrderNumber", "OrderNumber"
_OTHER_DATES = "TestDemographics/EditDate", "Order/AdmitDate", "Order/OrderPlacementDate"
_CONFIRMED = {"CONFIRMED": True, "UNCONFIRMED": False}


def _is_beat(waveform: Element) -> bool:
    return waveform.get("WaveformType").lower().startswith("median")


def _rate(waveform: Element) -> Fraction | None:
    base, exponent = number(waveform.get("SampleBase")), int(number(waveform.get("SampleExponent")) or 0)
    return base * Fraction(10) ** exponent if base and abs(exponent) <= _MOST_EXPONENT else None


def find_leads(document: Document, leads: Leads) -> None:
    for waveform in sorted(document.root.all("Waveform"), key=_is_beat):
        group, fs = BEAT if _is_beat(waveform) else "", _rate(waveform)
        texts = {
            lead: read_base64(document, element.content(), f"lead {_shown(lead, group)}")
            for lead in waveform.all("LeadData")
            if (element := lead.first("WaveFormData"))
        }
        found = {lead: text for lead, text in texts.items() if text.data}
        for (lead, text), start in zip(found.items(), _starts(found, fs, leads), strict=True):
            _add_lead(document, lead, text, leads, group, fs, start)


def _shown(lead: Element, group: str) -> str:
    return f"{group} {lead.get('LeadID')}".strip()


def _sample_bytes(lead: Element) -> int:
    return int(number(lead.get("LeadSampleSize")) or 2)


def _starts(found: dict[Element, Base64], fs: Fraction | None, leads: Leads) -> list[int]:
    """Return each lead's first sample, counted from the earliest lead's."""

    def offsets(name: str) -> list[Fraction]:
        stated = [number(lead.get(name)) or Fraction(0) for lead in found]
        earliest = min(stated, default=0)
        return [each - earliest for each in stated]

    counted, timed = offsets("LeadOffsetFirstSample"), offsets("LeadTimeOffset")
    if not fs or not any(counted + timed):
        return [0] * len(found)
    lengths = [len(text.data) // max(_sample_bytes(lead), 1) for lead, text in found.items()]
    readings = {tuple(map(round, counted))} if any(counted) else set()
    if any(timed):  # in samples or in milliseconds: the leads must settle which
        both = {tuple(round(each * factor) for each in timed) for factor in (1, fs / 1000)}
        readings = readings & both if readings else {each for each in both if _interlock(each, lengths)}
    if len(readings) == 1 and max(starts := readings.pop()) <= sum(lengths):
        return list(starts)
    leads.doubt("the time offsets of its leads are not understood; each is read from its own first sample")
    return [0] * len(found)


def _interlock(starts: Sequence[int], lengths: Sequence[int]) -> bool:
    """Tell whether each late lead begins where another ends, or ends with one that began earlier."""
    spans = [(start, start + length) for start, length in zip(starts, lengths, strict=True)]
    return all(
        any(earlier < start and end in (start, stop) for earlier, end in spans)
        for start, stop in spans
        if start
    )


def _add_lead(
    document: Document,
    lead: Element,
    found: Base64,
    leads: Leads,
    group: str,
    fs: Fraction | None,
    start: int,
) -> None:
    shown, size = _shown(lead, group), _sample_bytes(lead)
    if number(lead.get("FirstSampleBaseline")):
        leads.doubt("the FirstSampleBaseline of a lead is not applied, as its meaning is not known")
    samples = integers_of(document, found, f"lead {shown}", size)
    check_count(leads, shown, lead.get("LeadSampleCountTotal"), len(samples))
    scale = Calibration(number(lead.get("LeadAmplitudeUnitsPerBit")), lead.get("LeadAmplitudeUnits") or "uV")
    each = leads.add(lead.get("LeadID"), fs, samples, scale, group=group, bits=8 * size, start=start)
    leads.sites.append(integer_site(found, [each], size))
    if (checksum := lead.first("LeadDataCRC32")) and (stated := number(checksum.text())) is not None:
        if stated % 2**32 != zlib.crc32(found.data):
            leads.note(f"the CRC-32 of lead {shown} is wrong; its samples may be damaged")
        offset, text = checksum.content()
        parameters = checksum_text.parameters(size, document.encoding)
        leads.sites.append(
            Site(offset, Cut(checksum_text.CODING, parameters, (each,), document.size_of(text)))
        )


def ge_measurements(holder: Element | None) -> Measurements:
    return measurements_of(
        **{name: holder.get(*paths) if holder else None for name, paths in _MEASURED.items()}
    )


def describe(root: Element) -> Described:
    def patient(name: str) -> str:
        return root.get(f"PatientDemographics/{name}")

    def test(name: str) -> str:
        return root.get(f"TestDemographics/{name}")

    date, time, birth_date, doubts = times_of(
        test("AcquisitionDate"),
        test("AcquisitionTime"),
        patient("DateofBirth"),
        Order.USUALLY_MONTH_FIRST,
        map(root.get, _OTHER_DATES),
    )
    waveform = min(root.all("Waveform"), key=_is_beat, default=root)
    metadata = Metadata(
        Patient(
            patient("PatientID"),
            patient("PatientLastName"),
            patient("PatientFirstName"),
            birth_date,
            sex_of(patient("Gender")),
            age_of(patient("PatientAge") + patient("AgeUnits")),
        ),
        Acquisition(
            date,
            time,
            root.get(*(f"Order/{name}" for name in _ORDER_NUMBERS)),
            test("SiteName"),
            "GE Healthcare",
            test("AcquisitionDevice"),
            frequency_of(waveform.get("HighPassFilter"), Fraction(1, 100)),
            frequency_of(waveform.get("LowPassFilter")),
            frequency_of(waveform.get("ACFilter")),
        ),
        ge_measurements(root.first("RestingECGMeasurements") or root.first("OriginalRestingECGMeasurements")),
        _statements(root),
        _CONFIRMED.get(test("Status").upper()),
    )
    return Described(metadata, doubts=doubts)


def _statements(root: Element) -> tuple[str, ...]:
    """Return the lines of the reading. A line runs up to the statement that is flagged as its end."""
    lines = [""]
    for each in root.all("Diagnosis/DiagnosisStatement") or root.all("OriginalDiagnosis/DiagnosisStatement"):
        lines[-1] += f" {each.get('StmtText')}"
        if any(flag.text() == "ENDSLINE" for flag in each.all("StmtFlag")):
            lines.append("")
    return lines_of(lines)
