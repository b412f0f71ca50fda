"""Mortara and Welch Allyn ELI XML: each lead is base64 in an attribute."""

from ecgz.formats.dates import times_of
from ecgz.formats.fields import age_of, lines_of, number, sex_of
from ecgz.formats.held_leads import BEAT, Calibration, Leads
from ecgz.formats.hospital.xml_samples import check_count, integer_site, integers_of, read_base64
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.measurements import frequency_of, measurements_of
from ecgz.formats.source import Described
from ecgz.metadata import Acquisition, Metadata, Patient

_KNOWN_CODING = {"BITS": "16", "FORMAT": "SIGNED", "ENCODING": "BASE64"}
_FAMILY_NAME, _IDENTIFIER, _SEX, _GIVEN_NAME, _BIRTH_DATE = "1", "2", "4", "7", "16"  # demographic fields


def find_leads(document: Document, leads: Leads) -> None:
    root = document.root
    for channel in root.all("CHANNEL"):
        _add_lead(document, channel, channel, leads, "")
    for cycle in root.all("TYPICAL_CYCLE"):
        for channel in cycle.all("TYPICAL_CYCLE_CHANNEL"):
            _add_lead(document, channel, cycle, leads, BEAT)


def _add_lead(document: Document, channel: Element, holder: Element, leads: Leads, group: str) -> None:
    def setting(name: str) -> str:
        return channel.get(f"@{name}") or holder.get(f"@{name}")

    name, part = channel.get("@NAME"), "its typical cycle" if group else "a channel"
    shown, fs = f"{group} {name}".strip(), number(setting("SAMPLE_FREQ"))
    if any(setting(key).upper() not in ("", known) for key, known in _KNOWN_CODING.items()):
        leads.leave_unread(part, "it is not base64 of signed 16-bit samples")
    elif group and not fs:
        leads.leave_unread(part, "it has no sampling rate")
    elif (
        found := read_base64(
            document, channel.attribute_content("DATA") or channel.content(), f"lead {shown}"
        )
    ).data:
        samples, gain = integers_of(document, found, f"lead {shown}"), number(setting("UNITS_PER_MV"))
        each = leads.add(name, fs, samples, Calibration(1000 / gain if gain else None), group=group)
        leads.sites.append(integer_site(found, [each]))
        if fs and number(setting("DURATION")) != round(1000 * len(samples) / fs):  # samples, or else ms
            check_count(leads, shown, setting("DURATION"), len(samples))
        if number(setting("OFFSET")):
            leads.doubt("the OFFSET of a channel is not applied, as its meaning is not known")


def _demographic(root: Element, code: str, *names: str) -> str:
    listed = {
        each.get("@ID"): each.get("@VALUE") for each in root.all("DEMOGRAPHIC_FIELDS/DEMOGRAPHIC_FIELD")
    }
    return root.get(*(f"SUBJECT@{name}" for name in names)) or listed.get(code, "")


def describe(root: Element) -> Described:
    def cycle(name: str) -> str:
        return root.get(f"TYPICAL_CYCLE@{name}")

    stamp, spelt = root.get("@ACQUISITION_TIME"), root.get("@ACQUISITION_TIME_XML")
    date, time, birth_date, doubts = times_of(
        spelt or stamp, spelt[10:] or stamp[8:], _demographic(root, _BIRTH_DATE, "DOB_XML", "DOB")
    )
    statements = (
        (each.get("@TEXT", ""), each.get("@REASON"))
        for each in root.all("AUTOMATIC_INTERPRETATION/STATEMENT")
    )
    metadata = Metadata(
        Patient(
            _demographic(root, _IDENTIFIER, "ID", "LOCAL_ID"),
            _demographic(root, _FAMILY_NAME, "LAST_NAME"),
            _demographic(root, _GIVEN_NAME, "FIRST_NAME"),
            birth_date,
            sex_of(_demographic(root, _SEX, "GENDER")),
            age_of(root.get("@AGE") + root.get("@AGE_UNITS")),
        ),
        Acquisition(
            date,
            time,
            institution=root.get("SOURCE@ACQUIRING_DEVICE_SITE_NAME"),
            manufacturer=root.get("SOURCE@MANUFACTURER"),
            model=root.get("SOURCE@MODEL", "SOURCE@ACQUIRING_DEVICE_EXTENDED_MODEL_DESCRIPTION"),
            low_pass=frequency_of(root.get("SOURCE@LOW_PASS_FILTER")),
        ),
        measurements_of(
            ventricular_rate=root.get("@VENT_RATE"),
            pr=cycle("PR_DURATION"),
            qrs=cycle("QRS_DURATION"),
            qt=cycle("QT"),
            qtc=cycle("QTC"),
            p_axis=cycle("P_AXIS"),
            qrs_axis=cycle("QRS_AXIS"),
            t_axis=cycle("T_AXIS"),
        ),
        lines_of(f"{text} ({reason})" if text and reason else text for text, reason in statements),
        comments=lines_of([root.get("@COMMENT")]),
    )
    return Described(metadata, doubts=doubts)
