"""The twelve leads of any record in one order, unit, rate and length."""

import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgz
from ecgz.leads import TWELVE_LEADS
from tests import hospital_files
from tests.archives import write_record
from tests.synthetic import ecg

LEADS = ecg(3, 500, 12).astype(np.int16)
EIGHT = hospital_files.EIGHT


def opened(samples=LEADS, names=TWELVE_LEADS, **options):
    options = {"fs": 500, "gain": 200, "axes": "samples,leads", "level": "fast"} | options
    return ecgz.open(ecgz.compress(samples, names=list(names), **options))


@pytest.mark.parametrize("title", ["{}", "ECG {}", "MDC_ECG_LEAD_{}", "patch-{}"])
def test_order_spelling_and_unit_make_no_difference(title):
    archive = opened(LEADS[:, ::-1], [title.format(lead).upper() for lead in TWELVE_LEADS[::-1]], units="µV")
    found = archive.read(leads="standard", units="mV", dtype="float32")
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, LEADS / 200_000, rtol=1e-6)
    assert np.array_equal(archive.read(leads=["aVF", "v1"], leads_first=True), LEADS.T[5:7])


def test_a_muse_file_gives_its_rhythm_with_the_limb_leads_and_never_its_median_beats():
    rhythm, beat = hospital_files.leads(EIGHT), hospital_files.leads(TWELVE_LEADS, 100, seed=1)
    found = ecgz.open(ecgz.compress(hospital_files.muse(rhythm, beat))).read(leads="standard", units="uV")
    one, two, *chest = rhythm.values()
    limbs = one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2
    np.testing.assert_allclose(found, 4.88 * np.stack([*limbs, *chest], axis=1), atol=1e-9)
    with pytest.raises(ecgz.OptionError, match="has no rhythm of lead I, II, III"):
        opened(names=[f"median {lead}" for lead in TWELVE_LEADS]).read(leads="standard", missing="nan")


def test_a_missing_lead_is_an_error_or_on_request_nan():
    archive = opened(LEADS[:, :2], ["II", "V5"])
    with pytest.raises(ecgz.OptionError, match=r"<bytes>: has no rhythm of lead I, III, .* it has II, V5"):
        archive.read(leads="standard")
    found = archive.read(leads="standard", missing="nan")
    assert np.array_equal(found[:, [1, 10]], LEADS[:, :2] / 200)
    assert np.isnan(np.delete(found, [1, 10], axis=1)).all()
    assert np.isnan(archive.read(leads=["V1", "V5"], missing="nan")).all(axis=0).tolist() == [True, False]


def test_a_modified_lead_is_not_taken_for_the_standard_one():
    archive = opened(LEADS[:, :2], ["I", "MLII"])
    assert np.isnan(archive.read(leads="standard", missing="nan")[:, 1:]).all()
    with pytest.raises(ecgz.OptionError, match="has no signal 'II'; it has I, MLII"):
        archive.read(leads="II")
    both = opened(LEADS[:, :3], ["I", "MLII", "II"])
    assert np.array_equal(both.read(leads="III")[:, 0], LEADS[:, 2] - LEADS[:, 0])


@pytest.mark.parametrize("pair", [[0, 2], [1, 2]])
def test_any_two_of_einthovens_leads_give_the_others_within_a_bound(tmp_path, pair):
    one, two = LEADS[:, :2].T.astype(int)
    limbs = np.stack([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2], axis=1)
    stored, names = limbs[:, pair].astype("i2"), [TWELVE_LEADS[n] for n in pair]
    asked = {"leads": TWELVE_LEADS[:6], "units": "uV"}
    np.testing.assert_allclose(opened(stored, names).read(**asked), 5 * limbs, atol=1e-9)
    ecgz.encode(stored, tmp_path / "a.ecgz", fs=500, gain=200, names=names, max_error=30, level="fast")
    assert 0 < np.abs(ecgz.Collection(tmp_path).read(**asked)[0] - 5 * limbs).max() <= 30 + 1e-9


def test_a_dicom_file_of_median_beats_has_no_standard_leads(tmp_path):
    pydicom = pytest.importorskip("pydicom")
    beats = ecgz.compress(LEADS[:600], fs=500, gain=200, names=[f"median {lead}" for lead in TWELVE_LEADS])
    ecgz.decode(beats, tmp_path / "a.dcm", to="dicom")
    assert pydicom.dcmread(tmp_path / "a.dcm").WaveformSequence[0].MultiplexGroupLabel == "MEDIAN"
    ecgz.encode(tmp_path / "a.dcm", tmp_path / "a.ecgz")
    records = ecgz.Collection(tmp_path / "a.ecgz")
    for read in records.read, records[0].read:
        with pytest.raises(ecgz.OptionError, match=r"has no rhythm: its leads last 1\.2 s"):
            read(leads="standard")
    assert np.array_equal(records[0].read(leads=TWELVE_LEADS), LEADS[:600])


def test_of_two_sets_the_unlabelled_is_taken_and_two_labelled_ones_are_refused():
    twice = np.hstack([LEADS // 2, LEADS])
    names = [f"{label} {lead}".strip() for label in ("filtered", "") for lead in TWELVE_LEADS]
    assert np.array_equal(opened(twice, names).read(leads="standard"), LEADS)
    names[12:] = [f"raw {lead}" for lead in TWELVE_LEADS]
    with pytest.raises(ecgz.OptionError, match="several signals are named 'I'; give a number: 0 or 12"):
        opened(twice, names).read(leads="standard")


def test_samples_cuts_or_pads():
    archive = opened()
    assert np.array_equal(archive.read(1, samples=20, dtype="int16"), LEADS[500:520])
    padded = archive.read(samples=1600, dtype=float)
    assert np.array_equal(padded[:1500], LEADS / 200)
    assert np.isnan(padded[1500:]).all()


@pytest.mark.parametrize(("stored", "fs"), [(1000, 500), (360, 500), (511.844, 250)])
def test_resampling_keeps_the_times_and_a_window_has_no_transient(stored, fs):
    def wave(times):
        return 1 + np.sin(2 * np.pi * 7 * times)

    archive = opened(
        np.rint(1e4 * wave(np.arange(3000) / stored))[:, None].astype("i2"), ["II"], fs=stored, gain=1e4
    )
    whole, window = archive.read(fs=fs)[:, 0], archive.read(fs=fs, start_sample=701, samples=300)[:, 0]
    assert len(whole) == np.ceil(3000 * fs / stored)
    assert np.abs(whole - wave(np.arange(len(whole)) / fs))[20:-20].max() < 0.005
    assert np.abs(window - wave(701 / stored + np.arange(300) / fs)).max() < 0.005


@pytest.mark.parametrize("stored", [100, 257, 500, 1000])
def test_a_resampled_window_is_a_slice_of_what_scipy_gives(stored):
    whole = resample_poly(LEADS / 200, 500, stored, padtype="edge")
    archive = opened(fs=stored)
    for start, stop, rows in (0.303, 1.2, slice(152, 600)), (0.004, None, slice(2, None)):
        np.testing.assert_allclose(archive.read(start, stop, fs=500), whole[rows], atol=1e-12)


def test_too_few_bits_for_the_values_are_warned_of(tmp_path):
    counts = np.array([-32768, *range(1024)], "i2")
    few, enough = (
        ecgz.encode(counts, tmp_path / f"{bits}.ecgz", fs=500, bits=bits, invalid=-32768) for bits in (9, 10)
    )
    assert "the values span 10 bits" in str(few.warnings)
    assert "span" not in str(enough.warnings)


def test_a_range_in_samples_finds_an_annotation(tmp_path):
    archive = ecgz.open(
        ecgz.compress(write_record(tmp_path, samples := ecg(5), annotated=True), level="fast")
    )
    note = archive.annotations[-1]
    assert note.sample == pytest.approx(note.time * 360)
    found = archive.read(start_sample=note.sample - 3, stop_sample=note.sample + 4)
    assert np.array_equal(found, samples[note.sample - 3 : note.sample + 4])


@pytest.mark.parametrize(
    ("made", "asked", "cause"),
    [
        ({"gain": None}, {"units": "mV"}, "is not calibrated"),
        ({"units": "mmHg"}, {"units": "mV"}, "is in mmHg, not mV"),
        ({}, {"units": "mV", "dtype": "int16"}, "give floats"),
        ({}, {"dtype": "int8"}, "which int8 cannot hold"),
        ({}, {"dtype": "text"}, "dtype must be"),
        ({}, {"samples": 1501}, "padding needs a float dtype"),
        ({}, {"samples": 2.5}, "samples must be a whole number"),
        ({}, {"fs": 0}, "fs must be a positive number"),
        ({}, {"fs": 1e9}, "cannot be resampled"),
        ({}, {"start": 1, "start_sample": 5}, "conflict"),
        (
            {"samples": LEADS.reshape(3, 500, 12), "axes": "records,samples,leads"},
            {"fs": 250},
            "holds 3 records",
        ),
    ],
)
def test_what_cannot_be_given_is_refused(made, asked, cause):
    with pytest.raises(ecgz.OptionError, match=cause):
        opened(**made).read(**asked)
