"""The one table of leads, and the spellings that it understands."""

import pytest
from pydicom.sr.codedict import codes

from ecgz.leads import LEAD_NAMES, is_ecg_lead, is_same_lead, lead_code, lead_key, split_lead_name


@pytest.mark.parametrize(
    ("names", "key"),
    [
        (["II", "MLII", "ii ", "ECG II", "Lead II (Einthoven)", "MDC_ECG_LEAD_II", "LeadII"], "ii"),
        (["III", "MLIII"], "iii"),
        (["ECG 1", "ekg1"], "ecg1"),
        (["-aVR"], "-avr"),
        (["V1-V2"], "v1v2"),
    ],
)
def test_like_leads_have_one_key(names, key):
    assert {lead_key(name) for name in names} == {key}


@pytest.mark.parametrize(
    ("lead", "names"),
    [
        ("II", ["ii", "ECG-II", "EKG_II", "ECGII", "II (mV)", "II [µV]", "ch2 II", "DII", "D2", "Ⅱ", "MLII"]),
        ("aVR", ["AVR", "ECG-aVR", "ECG - aVR", "MDC_ECG_LEAD_AVR", "Lead aVR (Goldberger)"]),
        ("-aVR", ["-AVR", "ECG -aVR", "−aVR", "MDC_ECG_LEAD_AVRneg"]),
        ("V1", ["v1", "V 1", "lead_v1", "MDC_ECG_ELEC_POTL_V1"]),
        ("V4R", ["v4r"]),
        ("X", ["x", "vx", "Lead X"]),
    ],
)
def test_usual_spellings_give_the_lead_and_no_label(lead, names):
    assert {(found.lead, found.label) for found in map(split_lead_name, names)} == {(lead, "")}


@pytest.mark.parametrize(
    "name", ["", "ECG", "Lead 1", "V1-V2", "I-II", "-II", "Accelerometer_X", "A1", "Pleth"]
)
def test_other_names_hold_no_lead(name):
    assert split_lead_name(name) is None


def test_median_beats_are_told_from_the_rhythm():
    names = "MEDIAN BEAT II", "avg_V1", "II (representative)", "MEDIAN BEAT X", "RHYTHM II"
    assert [split_lead_name(name).is_beat for name in names] == [True, True, True, True, False]


def test_the_codes_are_those_of_dicom_and_each_name_gives_its_own():
    listed = {int(code.value[2:]) for code in codes.cid3001.concepts.values() if code.value.startswith("2:")}
    assert set(LEAD_NAMES) == listed - {0}
    assert {lead_code(name): name for name in LEAD_NAMES.values()} == LEAD_NAMES
    assert [lead_code(name) for name in ("MEDIAN BEAT V3R", "ES", "MCL1", "MLII")] == [11, 131, 92, None]


def test_an_axis_is_not_taken_for_an_ecg():
    assert [name for name in ("X", "V", "vx", "MLIII", "MCL1", "Resp I") if not is_ecg_lead(name)] == [
        "X",
        "Resp I",
    ]


def test_a_lead_that_an_earlier_release_named_by_its_code_is_the_same():
    assert is_same_lead("ES", "lead 131")
    assert not is_same_lead("AS", "lead 131")
