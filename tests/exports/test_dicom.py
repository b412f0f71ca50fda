import shutil
import subprocess

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.data import get_testdata_file

import ecgz
from ecgz.leads import TWELVE_LEADS
from tests.archives import ANNOTATIONS
from tests.bridges import archived, edf_channel, edf_file, edf_notes
from tests.synthetic import ecg
from tests.wfdb_records import write

LEADS = ecg(2, 500, 12)


def exported(blob, folder, **options):
    """The object, which dciodvfy accepts where that is installed, and the warnings."""
    decoded = ecgz.decode(blob, folder / "out.dcm", to="dicom", force=True, **options)
    if shutil.which("dciodvfy"):
        said = subprocess.run(["dciodvfy", *decoded.files], capture_output=True, check=False).stderr
        assert b"ECG" in said
        assert b"Error" not in said, said.decode(errors="replace")
    return pydicom.dcmread(*decoded.files), " ".join(decoded.warnings)


@pytest.mark.parametrize(
    ("leads", "fs", "sop_class", "is_beyond"),
    [
        (12, 500, uid.TwelveLeadECGWaveformStorage, False),
        (2, 500, uid.GeneralECGWaveformStorage, False),
        (3, 128, uid.AmbulatoryECGWaveformStorage, False),
        (12, 2000, uid.GeneralECGWaveformStorage, True),
    ],
)
def test_the_signals_choose_the_kind_of_object(tmp_path, leads, fs, sop_class, is_beyond):
    blob, _ = archived(LEADS[:, :leads] + 1000, fs=fs, gain=200, baseline=1000, names=TWELVE_LEADS[:leads])
    dataset, warnings = exported(blob, tmp_path)
    assert (dataset.SOPClassUID, "exceed DICOM's limits" in warnings) == (sop_class, is_beyond)
    np.testing.assert_allclose(dataset.waveform_array(0), 5 * LEADS[:, :leads])
    assert dataset.WaveformSequence[0].SamplingFrequency == fs


def test_leads_have_the_standard_s_codes(tmp_path):
    codes = {"I": "2:1", "avf": "2:64", "ECG V6": "2:8", "V4R": "2:12", "Z": "2:18", "MLII": "2:0"}
    dataset, _ = exported(archived(LEADS[:, :6], fs=500, gain=200, names=list(codes))[0], tmp_path)
    channels = dataset.WaveformSequence[0].ChannelDefinitionSequence
    assert {each.ChannelLabel: each.ChannelSourceSequence[0].CodeValue for each in channels} == codes


def test_a_dicom_source_keeps_its_patient_study_groups_and_statements(tmp_path):
    path = get_testdata_file("waveform_ecg.dcm", download=False)
    before, (blob, _) = pydicom.dcmread(path), archived(path)
    after, warnings = exported(blob, tmp_path)
    kept = "PatientID PatientName PatientBirthDate PatientSex PatientAge StudyInstanceUID StudyDate StudyTime"
    for keyword in *kept.split(), "AccessionNumber", "AcquisitionDateTime", "Manufacturer", "InstitutionName":
        assert str(after[keyword].value).rstrip("^") == before[keyword].value
    assert (after.SOPInstanceUID != before.SOPInstanceUID, warnings) == (True, "")
    old, new = ecgz.open(blob), ecgz.open(archived(tmp_path / "out.dcm")[0])
    assert [each.name for each in new.signals] == [each.name for each in old.signals]
    assert np.array_equal(new.read(physical=True), old.read(physical=True), equal_nan=True)
    assert new.metadata.as_dict() == old.metadata.as_dict()
    others = {(each.time, each.text) for each in old.annotations if each.time or "RR" in each.text}
    assert others < {(each.time, each.text) for each in new.annotations}


def test_a_wfdb_record_brings_its_gaps_beats_comments_and_time(tmp_path):
    samples = LEADS[:, :2].copy()
    samples[100:120, 1] = -32768
    header = write(tmp_path, samples, start="23:59:59.5 31/12/1999")
    header.write_text(header.read_text() + "# Age: 57\n# Sex: F\n# a\\b " + "ü" * 700 + "\n", "utf-8")
    header.with_suffix(".atr").write_bytes(ANNOTATIONS)
    blob, _ = archived(header)
    dataset, _ = exported(blob, tmp_path, start=0.25)
    assert (dataset.PatientAge, dataset.PatientSex, dataset.AcquisitionDateTime) == (
        "057Y",
        "F",
        "19991231235959.750000",
    )
    back = ecgz.open(archived(tmp_path / "out.dcm")[0])
    np.testing.assert_allclose(back.read(physical=True) / 1000, ecgz.open(blob).read(0.25, physical=True))
    assert [round(each.time * 360) for each in back.annotations if each.time] == [10, 310]
    assert "".join(each.text for each in back.annotations).count("ü") == 700


def test_other_signals_are_left_out_only_if_the_ecg_then_fits(tmp_path):
    texts = [b"+0\x14\x14\0+0.5\x151\x14noise\x14\0", b"+1\x14\x14\0"]
    slow = edf_channel(np.arange(8), 4, "Resp", "Ohm")
    data = edf_file([slow, edf_channel(LEADS[:, 0], 500, "a very long ECG!"), edf_notes(texts)], "EDF+C")
    dataset, warnings = exported(archived(data)[0], tmp_path)
    assert (len(dataset.WaveformSequence), "left out: Resp" in warnings) == (1, True)
    assert (dataset.PatientID, dataset.PatientName, dataset.PatientBirthDate) == ("P7", "Doe^", "19700101")
    (note,) = dataset.WaveformAnnotationSequence
    assert (note.TemporalRangeType, note.ReferencedSamplePositions) == ("SEGMENT", [251, 751])


@pytest.mark.parametrize(("factor", "offset", "error"), [(1, 10**6, 0), (1000, 0, 3)])
def test_wide_samples_are_shifted_or_else_rounded_with_a_warning(tmp_path, factor, offset, error):
    samples = LEADS[:, :2].astype(np.int32) * factor + offset
    dataset, warnings = exported(archived(samples, fs=500, gain=1000)[0], tmp_path)
    assert np.abs(dataset.waveform_array(0) - samples).max() <= error
    assert ("do not fit the 16 bits" in warnings) == bool(error)


def test_the_uid_follows_from_the_content_and_a_lossy_object_is_marked(tmp_path):
    exact, lossy = (archived(LEADS[:, :2], fs=500, gain=200, **bound)[0] for bound in ({}, {"max_error": 40}))
    first, again, other = (exported(blob, tmp_path)[0] for blob in (exact, exact, lossy))
    assert first.SOPInstanceUID == again.SOPInstanceUID != other.SOPInstanceUID
    assert (other.WaveformSequence[0].WaveformOriginality, first.ContentDate) == ("DERIVED", "19000101")
    assert ecgz.open(archived(tmp_path / "out.dcm")[0]).lossy


def test_an_empty_range_is_refused(tmp_path):
    with pytest.raises(ecgz.OptionError, match="at least one sample"):
        ecgz.decode(archived(LEADS, fs=500)[0], tmp_path, to="dicom", start=1, stop=1)
    assert not list(tmp_path.iterdir())
