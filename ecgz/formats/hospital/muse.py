"""GE MUSE RestingECG XML: each lead is base64 with a CRC-32."""

import zlib
from fractions import Fraction

from ecgz.formats.fields import date_of, number, sex_of, statements_of, time_of, years_of
from ecgz.formats.held_leads import BEAT, NOT_SIMULTANEOUS, Calibration, Leads
from ecgz.formats.hospital.xml_samples import check_count, integer_site, integers_of, read_base64
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.packing import checksum_text
from ecgz.formats.packing.cuts import Site
from ecgz.formats.source import Cut, Details, Patient
from ecgz.record import Annotation

_MOST_EXPONENT = 12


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


def details(root: Element) -> Details:
    def patient(name: str) -> str:
        return root.get(f"PatientDemographics/{name}")

    def test(name: str) -> str:
        return root.get(f"TestDemographics/{name}")

    return Details(
        time_of(test("AcquisitionTime")),
        date_of(test("AcquisitionDate")),
        patient=Patient(
            patient("PatientID"),
            patient("PatientLastName"),
            patient("PatientFirstName"),
            date_of(patient("DateofBirth")),
            sex_of(patient("Gender")),
            years_of(patient("PatientAge")) if patient("AgeUnits").upper() in ("", "YEARS") else None,
        ),
        study=root.get("Order/HISAccessionNumber", "Order/HISOrderNumber", "Order/OrderNumber"),
        institution=test("SiteName"),
        manufacturer="GE Healthcare",
        model=test("AcquisitionDevice"),
    )


def statements(root: Element) -> list[Annotation]:
    """Return the lines of the reading. A line runs up to the statement that is flagged as its end."""
    lines = [""]
    for each in root.all("Diagnosis/DiagnosisStatement") or root.all("OriginalDiagnosis/DiagnosisStatement"):
        lines[-1] += f" {each.get('StmtText')}"
        if any(flag.text() == "ENDSLINE" for flag in each.all("StmtFlag")):
            lines.append("")
    return statements_of(lines)
