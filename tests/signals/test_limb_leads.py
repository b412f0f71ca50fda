"""III, aVR, aVL and aVF from I and II, and the padding of signals that end early."""

import csv

import h5py
import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.leads import TWELVE_LEADS
from tests.bridges import archived, dicom_dataset, dicom_file, dicom_group
from tests.synthetic import ecg
from tests.wfdb_records import edit, write

STORED = ("I", "II", *TWELVE_LEADS[6:])
LEADS = ecg(2, 360, 8)


def limb_leads(one, two):
    return np.stack([two - one, -(one + two) / 2, one - two / 2, two - one / 2], axis=1)


@pytest.fixture
def header(tmp_path):
    return write(tmp_path / "in", LEADS, names=STORED)


def test_limb_leads_can_be_named_and_are_not_stored_signals(header):
    archive, derived = ecgz.open(archived(header)[0]), limb_leads(*LEADS.T[:2])
    assert [signal.name for signal in archive.signals] == list(STORED)
    assert np.array_equal(archive.read(), LEADS)
    assert np.allclose(archive.read(leads=["iii", "aVR", "aVL", "aVF"], physical=True), derived / 200)
    assert np.array_equal(archive.read(1, leads=["aVF", 2]), np.c_[np.rint(derived[:, 3]), LEADS[:, 2]][360:])
    for unknown in 8, "8", "V7":
        with pytest.raises(ecgz.OptionError, match="has no signal"):
            archive.read(leads=["III", unknown])


def test_gains_baselines_and_gaps_of_the_two_leads_count(tmp_path):
    samples = LEADS[:, :2].copy()
    samples[5, 0] = samples[9, 1] = -32768
    header = write(tmp_path, samples)
    header.write_text(header.read_text().replace("200/mV", "0.4(30)/uV", 1))
    archive = ecgz.open(archived(header)[0])
    one, two = archive.read(physical=True).T * [[1], [1000]]
    found = archive.read(leads=["III", "aVR", "aVL", "aVF"], physical=True)
    np.testing.assert_allclose(found, limb_leads(one, two), atol=1e-9)
    assert np.isnan(found).all(axis=1).nonzero()[0].tolist() == [5, 9]


def test_exports_show_twelve_leads_and_say_so(header, tmp_path):
    blob, _ = archived(header)
    decoded = ecgz.decode(blob, tmp_path / "out.hea", to="wfdb")
    record = wfdb.rdrecord(str(tmp_path / "out"))
    assert record.sig_name == list(TWELVE_LEADS)
    assert np.abs(record.p_signal[:, 2:6] * 200 - limb_leads(*LEADS.T[:2])).max() <= 0.5 + 1e-9
    assert "computed from leads I and II, to the nearest count: III, aVR, aVL, aVF" in decoded.warnings[0]
    ecgz.decode(blob, tmp_path / "out.csv", to="csv", stop=1)
    titles = next(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert titles[1:] == [f"{lead} (mV)" for lead in TWELVE_LEADS]


def test_an_hdf5_export_with_twelve_leads_still_gives_the_source_back(header, tmp_path):
    blob, _ = archived(header)
    ecgz.decode(blob, tmp_path / "out.h5", to="hdf5")
    with h5py.File(tmp_path / "out.h5") as file:
        assert {each.attrs["name"] for each in file["signals"].values()} == set(TWELVE_LEADS)
    assert ecgz.open(archived(tmp_path / "out.h5")[0]).files() == ecgz.open(blob).files()


def test_a_record_that_is_no_twelve_lead_ecg_is_exported_as_it_is(header, tmp_path):
    edit(header, "V6", "Resp")
    ecgz.decode(archived(header)[0], tmp_path / "out.npy", to="npy")
    assert np.load(tmp_path / "out.npy").shape == LEADS.shape


def test_median_beats_have_their_own_limb_leads_and_their_padding_is_invalid():
    rhythm, median = LEADS[:, :2].astype("<i2"), LEADS[:300, 2:4].astype("<i2")
    median[7] = -32768
    archive = ecgz.open(
        archived(dicom_file(dicom_dataset(dicom_group(rhythm), dicom_group(median, label="MEDIAN"))))[0]
    )
    assert np.array_equal(archive.read(leads="median III")[:, 0], np.diff(median.astype(int))[:, 0])
    is_invalid = archive.read() == [
        np.nan if each.invalid is None else each.invalid for each in archive.signals
    ]
    assert np.array_equal(is_invalid, np.isnan(archive.read(physical=True)))
    assert is_invalid.sum(axis=0).tolist() == [0, 0, 420, 420]
