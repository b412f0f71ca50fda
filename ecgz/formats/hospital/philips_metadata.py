"""What Philips Sierra ECG XML says besides its samples. Versions 1.03 and 1.04 name it differently."""

from ecgz.formats.dates import Order, times_of
from ecgz.formats.fields import age_of, lines_of, sex_of
from ecgz.formats.hospital.xml_tree import Element
from ecgz.formats.measurements import frequency_of, measurements_of
from ecgz.formats.source import Described
from ecgz.metadata import Acquisition, Measurements, Metadata, Patient

CHARACTERISTICS = "dataacquisition/signalcharacteristics"

_MEASURED = {
    "ventricular_rate": ("heartrate", "meanventrate"),
    "pr": ("print", "meanprint"),
    "qrs": ("qrsdur", "meanqrsdur"),
    "qt": ("qtint", "meanqtint"),
    "qtc": ("qtcb", "meanqtc", "qtcf"),
    "p_axis": ("pfrontaxis",),
    "qrs_axis": ("qrsfrontaxis",),
    "t_axis": ("tfrontaxis",),
}
_UNCONFIRMED = ("unconfirmed", "not confirmed", "preliminary", "await", "new")


def describe(root: Element) -> Described:
    def patient(path: str) -> str:
        return root.get(f"patient/generalpatientdata/{path}")

    texts = root.get("dataacquisition@date"), root.get("dataacquisition@time"), patient("age/dateofbirth")
    date, time, birth_date, doubts = times_of(*texts, Order.USUALLY_MONTH_FIRST)
    ages = (age_of(patient(f"age/{unit}") + unit) for unit in ("years", "months", "weeks", "days", "hours"))
    reading = max(root.all("interpretations/interpretation"), key=_written, default=root)
    high_pass, low_pass, notch = map(frequency_of, _filters(root))
    metadata = Metadata(
        Patient(
            patient("patientid") or patient("MRN"),
            patient("name/lastname"),
            patient("name/firstname"),
            birth_date,
            sex_of(patient("sex")),
            next((age for age in ages if age is not None), None),
        ),
        Acquisition(
            date,
            time,
            root.get("orderinfo/ordernumber"),
            root.get("dataacquisition/acquirer/institutionname"),
            "Philips",
            root.get("dataacquisition/machine"),
            high_pass,
            low_pass,
            notch,
        ),
        _measurements(root, reading),
        _statements(reading),
        _is_confirmed(root.get("@status"), reading.get("mdsignatureline")),
    )
    return Described(metadata, doubts=doubts)


def _written(reading: Element) -> tuple[str, str]:
    """Return when a reading was written, in ISO 8601, so that the greatest is the current one."""
    return reading.get("@date"), reading.get("@time")


def _filters(root: Element) -> tuple[str, str, str]:
    """Return the high-pass, low-pass and notch filters of the stored samples, not those of the print."""
    if root.get("waveforms/parsedwaveforms@filterflag").lower() == "true" and (
        printed := root.first("reportinfo/reportbandwidth")
    ):
        high_pass, low_pass, notch = (
            printed.get(f"{n}filtersetting") for n in ("highpass", "lowpass", "notch")
        )
        return high_pass, low_pass, notch

    def stated(name: str) -> str:
        return root.get(f"waveforms/parsedwaveforms@{name}", f"{CHARACTERISTICS}/{name}")

    high_pass, _, low_pass = stated("signalbandwidth").partition("-")
    notches = stated("notchfilterfreqs").split() if stated("notchfiltered").lower() == "true" else []
    return stated("hipass") or high_pass, stated("lowpass") or low_pass, "".join(notches[:1])


def _measurements(root: Element, reading: Element) -> Measurements:
    """Return those that go with the reading, since a doctor can correct or delete the machine's."""
    holders = (
        *reading.all("globalmeasurements"),
        *reading.all("interpretationmeasurements"),
        *root.all("measurements/globalmeasurements"),
        *root.all("internalmeasurements/crossleadmeasurements"),
    )
    return measurements_of(
        **{name: each.get(*paths) for each in holders[:1] for name, paths in _MEASURED.items()}
    )


def _statements(reading: Element) -> tuple[str, ...]:
    """Return the reading's severity, and each of its statements with its reason."""
    texts = [reading.get("severity")]
    for each in reading.all("statement"):
        finding, reason = each.get("leftstatement"), each.get("rightstatement")
        texts.append(f"{finding} ({reason})" if finding and reason else finding or reason)
    return lines_of(texts)


def _is_confirmed(*texts: str) -> bool | None:
    for text in map(str.lower, texts):
        if text.startswith(("confirmed", *_UNCONFIRMED)):
            return text.startswith("confirmed")
    return None
