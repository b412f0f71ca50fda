"""A made-up file of each format, which states all that the format can, and the fields that it must give."""

import struct

import numpy as np

from tests import hospital_files as files
from tests import wearables
from tests.bridges import dicom_code, dicom_dataset, dicom_file, dicom_group, edf_channel, edf_file

RHYTHM, BEAT = files.leads(files.EIGHT, 250), files.leads(files.EIGHT, 100, seed=1)
ID, FAMILY = "00Q7", "Zygo"
PATIENT = {"patient_id": ID, "patient_name": FAMILY, "birth_date": "1970-02-03", "sex": "female", "age": 51}
COMMON = PATIENT | {"start": "2021-04-05T10:20:30", "model": "Cart", "statements": files.STATEMENT}
FILTERS = {"high_pass": 0.16, "low_pass": 150, "notch": 50}
MEASURED = {"ventricular_rate": 70, "pr": 160, "qrs": 90, "qt": 400, "qtc": 432}
MEASURED |= {"p_axis": 0, "qrs_axis": -30, "t_axis": 45}
FULL = COMMON | FILTERS | MEASURED


def elements(names, values=None):
    values = MEASURED.values() if values is None else values
    return "".join(f"<{name}>{value}</{name}>" for name, value in zip(names.split(), values, strict=True))


def nested(path, text):
    for name in reversed(path.split("/")):
        text = f"<{name}>{text}</{name}>"
    return text


def edited(data, **before):
    """The file under this patient's name, with texts put before the closing tags of these names."""
    data = data.replace(b">T1<", f">{ID}<".encode()).replace(b'"T1"', f'"{ID}"'.encode())
    data = data.replace(b">Test<", f">{FAMILY}<".encode())
    for name, text in before.items():
        assert f"</{name}>".encode() in data
        data = data.replace(f"</{name}>".encode(), f"{text}</{name}>".encode())
    return data


def muse():
    measured = elements("VentricularRate PRInterval QRSDuration QTInterval QTCorrected PAxis RAxis TAxis")
    data = edited(
        files.muse(RHYTHM, BEAT),
        TestDemographics=elements("SiteName Status", ["Ward", "CONFIRMED"]),
        Waveform=elements("HighPassFilter LowPassFilter ACFilter", [16, 150, 50]),
        RestingECG=f"<RestingECGMeasurements>{measured}</RestingECGMeasurements>"
        "<Order><RequisitionNumber>007</RequisitionNumber></Order>",
    )
    return data, FULL | {
        "institution": "Ward",
        "accession": "007",
        "manufacturer": "GE Healthcare",
        "confirmed": True,
    }


def cardiosoft():
    data = edited(
        files.cardiosoft(RHYTHM, BEAT),
        RestingECGMeasurements=elements(
            "VentricularRate PQInterval QRSDuration QTInterval QTCInterval PAxis RAxis TAxis"
        ),
        Interpretation=f"<Conclusion><ConclusionText>{files.STATEMENT}</ConclusionText></Conclusion>",
        CardiologyXML=nested("FilterSetting", elements("HighPass LowPass Filter50Hz", [0.16, 150, "Yes"])),
    )
    return data, FULL | {"manufacturer": "GE Healthcare"}


def philips():
    measured = elements("heartrate print qrsdur qtint qtcb pfrontaxis qrsfrontaxis tfrontaxis")
    earlier = "<interpretation date='2021-04-05'><severity>Earlier</severity></interpretation>"
    data = edited(
        files.philips(RHYTHM, BEAT, "Base64"),
        interpretation=f"<globalmeasurements>{measured}</globalmeasurements>"
        "<mdsignatureline>Unconfirmed</mdsignatureline>",
        signalcharacteristics=elements(
            "hipass lowpass notchfiltered notchfilterfreqs", [0.16, 150, True, 50]
        ),
    ).replace(b"<interpretation>", f"{earlier}<interpretation date='2021-04-06'>".encode())
    return data, FULL | {"manufacturer": "Philips", "confirmed": False}


def aecg():
    def annotation(code, value, more=""):
        inner = f'<code code="MDC_ECG_{code}"/><value {value}/>{more}'
        return nested("component/annotation", inner)

    def variable(kind, hertz):
        inner = f'<code code="MDC_ECG_CTL_VBL_ATTR_FILTER_CUTOFF_FREQ"/><value value="{hertz}"/>'
        outer = f'<code code="MDC_ECG_CTL_VBL_ATTR_FILTER_{kind.upper()}"/>'
        return nested("controlVariable/controlVariable", outer + nested("component/controlVariable", inner))

    codes = (
        "HEART_RATE TIME_PD_PR TIME_PD_QRS TIME_PD_QT TIME_PD_QTc ANGLE_P_FRONT ANGLE_QRS_FRONT ANGLE_T_FRONT"
    )
    values = [f'value="{value}"' for value in MEASURED.values()]
    values[3] = 'value="0.4" unit="s"'
    data = edited(
        files.aecg(RHYTHM, BEAT),
        annotationSet=annotation("BEAT", "", annotation("TIME_PD_QT", 'value="555"')),
        derivedSeries=nested("subjectOf/annotationSet", "".join(map(annotation, codes.split(), values))),
        series="".join(map(variable, FILTERS, FILTERS.values())),
    )
    return data, FULL


def schiller():
    def named(tag, names, values):
        pairs = zip(names.split(), values, strict=True)
        return "".join(f"<{tag}>{elements('name value', pair)}</{tag}>" for pair in pairs)

    filters = named("filter", "HIGHPASS_CUTOFF_FREQ LOWPASS_CUTOFF_FREQ MAINS", FILTERS.values())
    measured = named("annotation_global", "HR PQ QRS QT QTC AXIS_P AXIS_QRS AXIS_T", MEASURED.values())
    return edited(
        files.schiller(RHYTHM, BEAT), event=f"{measured}<filters_data>{filters}</filters_data>"
    ), FULL


def scp_measurements(waves=(40, 140, 200, 290, 600, 0, -30, 45), rate=70, qtc=432):
    """Section 7 with one pacing spike and two beats' types."""
    return struct.pack("<BB2H5H3h10xH2B3H4x", 1, 1, 857, 857, *waves, 2, 0, 0, rate, rate, qtc)


def scp(measurements=None):
    device = bytes(8) + b"Cart\0\0\x14\xc0" + bytes(19) + b"\1\0\0\0\0Maker\0"
    tags = {0: b"Zygo\0", 2: b"00Q7\0", 5: struct.pack("<HBB", 1970, 2, 3), 8: b"\2", 14: device}
    tags |= {25: struct.pack("<HBB", 2021, 4, 5), 26: bytes([10, 20, 30]), 27: b"\x10\0", 28: b"\x96\0"}
    tags |= {29: b"\2", 30: b"A note\0", 255: b""}
    header = b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in tags.items())
    data = files.scp(RHYTHM, BEAT, huffman=False, changes={1: header, 7: measurements or scp_measurements()})
    return data, FULL | {"manufacturer": "Maker", "confirmed": False, "comments": "A note"}


def sapphire():
    fields = {"manufacturer": "GE Healthcare", "high_pass": 0.56, "ventricular_rate": 72, "qtc": 430}
    data = edited(files.sapphire(RHYTHM, BEAT)).replace(b'"Test"', f'"{FAMILY}"'.encode())
    return data, COMMON | fields | {"confirmed": False}


def mortara():
    data = edited(files.mortara(RHYTHM, BEAT)).replace(b'"Test"', f'"{FAMILY}"'.encode())
    return data, COMMON | {"manufacturer": "Maker", "ventricular_rate": 72, "qtc": 430}


def mfer():
    item = files.mfer_item
    more = [item(0x11, text) for text in (b"HPF=0.16", b"LPF=150", b"BEF=50")] + [item(0x16, b"A note")]
    data = files.mfer(RHYTHM, BEAT).replace(item(0x81, b"Test"), item(0x81, FAMILY.encode()))
    data = data.replace(item(0x82, b"T1"), item(0x82, ID.encode()) + b"".join(more))
    return data, COMMON | FILTERS | {"manufacturer": "Maker", "statements": None, "comments": "A note"}


def ishne():
    data = files.ishne(RHYTHM).replace(b"Test", b"Zygo", 1).replace(b"T1\0\0", b"00Q7", 1)
    return data[:8] + files.with_crc(data[10:522]) + data[522:], COMMON | {"statements": None}


def dicom_object():
    samples = np.array(list(RHYTHM.values()), "<i2").T[:, :2]
    group = dicom_group(samples, FilterLowFrequency=0.16, FilterHighFrequency=150, NotchFilterFrequency=50)
    dataset, items = dicom_dataset(group), [{"UnformattedTextValue": files.STATEMENT}]
    codes = "8867-4 5.13.5-7 2:16156 own 5.10.2.5-5 5.10.3-11 5.10.3-13 5.10.3-15"
    for code, value in zip(codes.split(), MEASURED.values(), strict=True):
        meaning = "QT Interval" if code == "own" else "Unbekannt"
        items.append({"ConceptNameCodeSequence": [dicom_code(code, meaning)], "NumericValue": value})
    dataset.WaveformAnnotationSequence = [type(dataset)() for _ in items]
    for item, values in zip(dataset.WaveformAnnotationSequence, items, strict=True):
        item.update(values | {"ReferencedWaveformChannels": [1, 0]})
    dataset.update(
        {"PatientID": ID, "PatientName": FAMILY, "PatientBirthDate": "19700203", "PatientSex": "F"}
    )
    dataset.update({"StudyDate": "20210405", "StudyTime": "102030", "ManufacturerModelName": "Cart"})
    dataset.pop("AcquisitionDateTime", None)
    return dataset


def dicom():
    return dicom_file(dicom_object()), FULL


def edf():
    channel = edf_channel(RHYTHM["I"], 250, filters="HP:0.16Hz LP:150Hz N:50Hz")
    data = edf_file([channel], recording="Startdate 05-APR-2021 007 X Cart")
    data = data[:8] + b"00Q7 F 03-FEB-1970 Zygo".ljust(80) + data[88:168] + b"05.04.2110.20.30" + data[184:]
    return data, COMMON | FILTERS | {"accession": "007", "statements": None}


def csv():
    head = f"# Name: {FAMILY}\n# Patient ID: {ID}\n# DOB: 03/02/1970\n# Date: 25/04/2021 10:20:30\n"
    data = (
        head + "# Sampling rate: 500 Hz\nII (uV)\n" + files.listed(RHYTHM["II"] * 5, "\n") + "\n"
    ).encode()
    return data, PATIENT | {"sex": None, "start": "2021-04-25T10:20:30", "comments": "Sampling rate: 500 Hz"}


def apple_watch():
    data = wearables.apple_watch().replace(b"Test Person", b"Jo Zygo").replace(b"Jan 2", b"Feb 3")
    fields = {
        "patient_name": "Zygo, Jo",
        "birth_date": "1970-02-03",
        "age": 50,
        "start": "2020-03-04T12:00:05",
    }
    fields |= {"manufacturer": "Apple", "model": "Watch5,1", "statements": "Sinus Rhythm"}
    return data, fields | {"comments": "Software Version: 1.90; Device: Watch5,1"}


_CARTS = muse, cardiosoft, philips, aecg, schiller, sapphire, mortara, scp, mfer
FILLED = {each.__name__: each for each in (*_CARTS, ishne, dicom, edf, csv, apple_watch)}
