"""`encode` with `leads` and `bits`, by which a compression ratio compares with a paper's."""

import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.cli.app import run
from tests import hospital_files
from tests.archives import write_record
from tests.synthetic import ecg

SAMPLES = ecg(4)


def test_one_lead_is_archived_as_partial_and_proves_no_file(tmp_path):
    header = write_record(tmp_path / "in", SAMPLES, annotated=True)
    report = ecgz.encode(header, tmp_path / "one.ecgz", leads="V1")
    assert (report.fidelity, report.samples, report.files) == ("partial", len(SAMPLES), ())
    assert report.omitted[:2] == ("the signals II", "all else in rec.hea")
    with ecgz.open(tmp_path / "one.ecgz") as archive:
        assert (archive.annotations, archive.info().fidelity) == ((), "partial")
    ecgz.decode(tmp_path / "one.ecgz", tmp_path / "out")
    assert np.array_equal(wfdb.rdrecord(tmp_path / "out/rec", physical=False).d_signal, SAMPLES[:, 1:])
    assert run(["verify", str(tmp_path / "one.ecgz"), "--against", str(tmp_path / "in")]) == 1


def test_a_batch_with_leads_can_be_repeated_and_a_pack_keeps_the_files_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_record(tmp_path / "in", SAMPLES)
    for status in "done", "skipped":
        assert ecgz.encode_many("in", "out", leads=[1, 0], jobs=1)[0].status == status
    assert run(["pack", "in", "-o", "in.zip", "--leads", "V1,II", "--jobs", "1"]) == 0
    assert run(["verify", "in.zip", "--against", "in", "--jobs", "1"]) == 0
    assert np.array_equal(ecgz.Collection(["out", "in.zip"]).read(), [SAMPLES[:, ::-1]] * 2)


def test_the_standard_leads_of_a_muse_file_are_its_eight_and_a_bound_holds():
    file = hospital_files.muse(hospital_files.leads(hospital_files.EIGHT), hospital_files.leads(length=100))
    whole, part = (
        ecgz.open(ecgz.compress(file, **kept)) for kept in ({}, {"leads": "standard", "max_error": 30})
    )
    assert [signal.name for signal in part.signals] == hospital_files.EIGHT
    assert np.abs(part.read(units="uV") - whole.read(leads=range(8), units="uV")).max() <= 30


def test_floats_are_not_cut_down_since_their_last_bits_would_go():
    with pytest.raises(ecgz.OptionError, match="cannot be used with floats"):
        ecgz.compress(SAMPLES / 3, fs=360, units="mV", leads=0)


def test_the_adc_bits_of_an_array_or_a_table_set_the_ratio(tmp_path):
    np.savetxt(tmp_path / "a.csv", SAMPLES, "%d", ",", header="I,II", comments="")
    for source in SAMPLES, tmp_path / "a.csv":
        report = ecgz.encode(source, tmp_path / "a.ecgz", fs=360, bits=11, force=True)
        assert report.cr == pytest.approx(11 * SAMPLES.size / 8 / report.archive_bytes)
    with pytest.raises(ecgz.OptionError, match="--bits must be a whole number from 1 to 32"):
        ecgz.compress(SAMPLES, fs=360, bits=0)
