"""Schiller SEMA XML: each lead is a list of integers and commas."""

from ecgz.formats.dates import Order, times_of
from ecgz.formats.fields import lines_of, number, sex_of
from ecgz.formats.held_leads import BEAT, Calibration, Leads
from ecgz.formats.hospital.xml_samples import check_count, read_numbers
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.measurements import frequency_of, measurements_of
from ecgz.formats.source import Described
from ecgz.metadata import Acquisition, Metadata, Patient

_MEASURED = {"ventricular_rate": "HR", "pr": "PQ", "qrs": "QRS", "qt": "QT", "qtc": "QTC"}
_MEASURED |= {"p_axis": "AXIS_P", "qrs_axis": "AXIS_QRS", "t_axis": "AXIS_T"}


def _is_beat(waves: Element) -> bool:
    return "AVERAGE" in waves.get("type").upper()


def find_leads(document: Document, leads: Leads) -> None:
    for waves in sorted(document.root.below("wavedata"), key=_is_beat):
        group = BEAT if _is_beat(waves) else ""
        fs = number(waves.get("resolution/samplerate/value"))  # the exponent beside it is not to be applied
        scale = Calibration(
            number(waves.get("resolution/yres/unitperbit")), waves.get("resolution/yres/units") or "uV"
        )
        for channel in waves.all("channel"):
            name, coding = channel.get("name"), channel.get("datastype")
            if coding and not coding.upper().startswith("COMMA"):
                leads.leave_unread(f"a channel of the type {coding}")
            elif (data := channel.first("data")) and (numbers := read_numbers(document, *data.content())):
                numbers.add_to(leads, name, fs, scale, group)
                check_count(
                    leads, f"{group} {name}".strip(), channel.get("samplecount"), len(numbers.samples)
                )


def _named_values(root: Element, path: str) -> dict[str, str]:
    """Return the values of the events by their names. The first event that has one counts."""
    return {each.get("name"): each.get("value") for each in reversed(root.all(f"eventdata/event/{path}"))}


def describe(root: Element) -> Described:
    def exam(path: str) -> str:
        return root.get(f"examdescript/{path}")

    date, time, birth_date, doubts = times_of(
        exam("startdatetime/date"),
        exam("startdatetime/time"),
        root.get("patdata/birthdate"),
        Order.USUALLY_MONTH_FIRST,
    )
    texts = (each for each in root.all("eventdata/event/textdata") if each.get("type") == "INTERPRETATION")
    measured, filters = _named_values(root, "annotation_global"), _named_values(root, "filters_data/filter")
    metadata = Metadata(
        Patient(
            root.get("patdata/id"),
            root.get("patdata/lastname"),
            root.get("patdata/firstname"),
            birth_date,
            sex_of(root.get("patdata/gender")),
        ),
        Acquisition(
            date,
            time,
            exam("order_id"),
            exam("idu/aquiring_institute/name"),
            exam("aquiringdevice/hardware/vendor"),
            exam("aquiringdevice/hardware/model"),
            frequency_of(filters.get("HIGHPASS_CUTOFF_FREQ")),
            frequency_of(filters.get("LOWPASS_CUTOFF_FREQ")),
            frequency_of(filters.get("MAINS", "").upper().strip("ACHZ ")),
        ),
        measurements_of(**{field: measured.get(name) for field, name in _MEASURED.items()}),
        lines_of(line for each in texts for line in each.get("textdata").splitlines()),
    )
    return Described(metadata, doubts=doubts)
