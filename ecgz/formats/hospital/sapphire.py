"""GE Sapphire XML, from MAC 800 and MAC 2000: each lead is a list of integers in an attribute."""

import datetime

from ecgz.formats.dates import times_of
from ecgz.formats.fields import age_of, lines_of, number, sex_of
from ecgz.formats.held_leads import BEAT, Calibration, Leads
from ecgz.formats.hospital.xml_samples import check_count, read_numbers
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.measurements import frequency_of, measurements_of
from ecgz.formats.source import Described
from ecgz.metadata import Acquisition, Metadata, Patient


def find_leads(document: Document, leads: Leads) -> None:
    root = document.root
    beats = [each for template in root.below("medianTemplate") for each in template.below("ecgWaveformMXG")]
    for waves in sorted(root.below("ecgWaveformMXG"), key=beats.__contains__):
        for lead in waves.all("ecgWaveform"):
            _add_lead(document, waves, lead, leads, BEAT if waves in beats else "")


def _add_lead(document: Document, waves: Element, lead: Element, leads: Leads, group: str) -> None:
    def setting(name: str) -> str:
        return lead.get(f"@{name}") or waves.get(f"@{name}")

    name, content = lead.get("@lead", "@label"), lead.attribute_content("V")
    if content is None:
        leads.leave_unread("a waveform that is no list of numbers")
    elif numbers := read_numbers(document, *content):
        if waves.get("sampleRate@U").lower() not in ("", "hz"):
            leads.doubt("the unit of its sampling rate is not known, and is taken for Hz")
        if (invalid := number(setting("INV"))) is not None and numbers.gain == 1 and abs(invalid) < 2**31:
            numbers = numbers._replace(stated_invalid=int(invalid))
        scale = Calibration(number(setting("S")), setting("U") or "uV")
        numbers.add_to(leads, name, number(waves.get("sampleRate@V")), scale, group)
        check_count(leads, f"{group} {name}".strip(), lead.get("@asizeVT"), len(numbers.samples))


def _value(holder: Element | None, *names: str) -> str:
    """Return the first valid value of these names at any depth, as the versions nest them differently."""
    found = (each for name in names for each in (holder.below(name) if holder else ()))
    return next((value for each in found if (value := each.get("@V")) not in ("", each.get("@INV"))), "")


def _patient(holder: Element, birth_date: datetime.date | None) -> Patient:
    identifiers = sorted(holder.all("identifier"), key=lambda each: each.get("@primary") != "true")
    name, age = holder.first("name"), next(holder.below("patientAge"), None)  # the visit names doctors too
    return Patient(
        identifiers[0].get("id@V", "@V") if identifiers else "",
        _value(name, "family"),
        _value(name, "given"),
        birth_date,
        sex_of(holder.get("gender@V")),
        age_of(age.get("@V") + age.get("@U")) if age else None,
    )


def describe(root: Element) -> Described:
    start, rhythm = _value(root, "acquisitionDateTime"), next(root.below("wav"), None)
    status = _value(root, "fullTestStatus").upper()
    patient = next(root.below("patientInfo"), None)
    date, time, birth_date, doubts = times_of(
        start, start[10:], patient.get("birthDateTime@V", "birthDate@V") if patient else ""
    )

    def cutoff(name: str) -> float | None:
        return frequency_of(_value(rhythm and next(rhythm.below(name), None), "frequency"))

    metadata = Metadata(
        _patient(patient, birth_date) if patient else Patient(),
        Acquisition(
            date,
            time,
            institution=next((each.get("@displayName") for each in root.below("site")), ""),
            manufacturer="GE Healthcare",
            model=_value(root, "modelID", "deviceName").removeprefix("ge:"),
            high_pass=cutoff("highPass"),
            low_pass=cutoff("lowPass"),
            notch=cutoff("notch"),
        ),
        measurements_of(
            ventricular_rate=_value(root, "ventricularRate"),
            pr=_value(root, "PR_Interval"),
            qrs=_value(root, "QRS_Duration"),
            qt=_value(root, "QT_Interval"),
            qtc=_value(root, "QT_Corrected", "qtcBazettCorrection"),
            p_axis=_value(root, "P_Axis"),
            qrs_axis=_value(root, "R_Axis"),
            t_axis=_value(root, "T_Axis"),
        ),
        _statements(root),
        confirmed={"CONFIRMED": True, "UNCONFIRMED": False}.get(status),
    )
    return Described(metadata, doubts=doubts)


def _statements(root: Element) -> tuple[str, ...]:
    """Return the lines of the reading. A statement that is flagged as no line's end runs on."""
    lines, reading = [""], next(root.below("interpretation"), None)
    for each in reading.below("statement") if reading else ():
        lines[-1] += f" {each.get('@V')}"
        if each.get("@eolFlag").lower() != "false":
            lines.append("")
    return lines_of(lines)
