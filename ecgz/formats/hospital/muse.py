"""GE MUSE RestingECG XML: each lead is base64 with a CRC-32."""

import zlib
from fractions import Fraction

from ecgz.formats.dates import Order, dates_of, time_of
from ecgz.formats.fields import age_of, lines_of, number, sex_of
from ecgz.formats.held_leads import BEAT, NOT_SIMULTANEOUS, Calibration, Leads
from ecgz.formats.hospital.xml_samples import check_count, integer_site, integers_of, read_base64
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.measurements import frequency_of, measurements_of
from ecgz.formats.packing import checksum_text
from ecgz.formats.packing.cuts import Site
from ecgz.formats.source import Cut, Described
from ecgz.metadata import Acquisition, Measurements, Metadata, Patient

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
        for lead in waveform.all("LeadData"):
            _add_lead(document, lead, leads, group, fs)
        if len({offset.text() for offset in waveform.all("LeadData/LeadTimeOffset")}) > 1:
            leads.warn(NOT_SIMULTANEOUS)


def _add_lead(document: Document, lead: Element, leads: Leads, group: str, fs: Fraction | None) -> None:
    name, size = lead.get("LeadID"), int(number(lead.get("LeadSampleSize")) or 2)
    shown = f"{group} {name}".strip()
    element = lead.first("WaveFormData")
    if element is None or not (found := read_base64(document, element, f"lead {shown}")).data:
        return
    samples = integers_of(document, found, f"lead {shown}", size)
    check_count(leads, shown, lead.get("LeadSampleCountTotal"), len(samples))
    scale = Calibration(number(lead.get("LeadAmplitudeUnitsPerBit")), lead.get("LeadAmplitudeUnits") or "uV")
    each = leads.add(name, fs, samples, scale, group=group, bits=8 * size)
    leads.sites.append(integer_site(found, [each], size))
    if (checksum := lead.first("LeadDataCRC32")) and (stated := number(checksum.text())) is not None:
        if stated % 2**32 != zlib.crc32(found.data):
            leads.warn(f"the CRC-32 of lead {shown} is wrong; its samples may be damaged")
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

    (date, birth_date), doubts = dates_of(
        [test("AcquisitionDate"), patient("DateofBirth")],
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
            time_of(test("AcquisitionTime"), may_be_digits=True),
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
