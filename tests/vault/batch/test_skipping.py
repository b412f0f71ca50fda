"""A second run knows the archives of the first, whichever release that was."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.api.inputs import open_requested
from ecgz.container.provenance import Provenance
from tests.synthetic import ecg


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def encoded(**options):
    (outcome,) = ecgz.encode_many("in", "out", jobs=1, level="fast", **options)
    return outcome


def test_a_lossy_archive_of_a_flac_record_is_skipped():
    scale = {"adc_gain": [200] * 2, "baseline": [0] * 2, "fmt": ["516"] * 2}
    wfdb.wrsamp("rec", 360, ["mV"] * 2, ["I", "II"], d_signal=ecg(10), write_dir="in", **scale)
    assert encoded(max_error=50).report.lossy
    assert encoded(max_error=50).status == "skipped"


def write_array(name, samples):
    if name.endswith(".npy"):
        np.save(name, samples)
    else:
        with h5py.File(name, "w") as file:
            file["ecg"], file["labels"] = samples, "sinus"


@pytest.mark.parametrize(("name", "taken"), [("in/rec.npy", {}), ("in/rec.h5", {"dataset": "ecg"})])
def test_an_array_that_release_1_took_out_of_its_file_is_skipped_with_a_warning(name, taken, monkeypatch):
    def as_release_1(source, request):
        opened = open_requested(source, request)
        opened.files = ()
        return opened

    write_array(name, ecg(2))
    with monkeypatch.context() as patch:
        patch.setattr("ecgz.api.encoding.open_requested", as_release_1)
        patch.setattr("ecgz.api.origin._provenance", lambda _: Provenance.EXACT)
        ecgz.encode(name, "out/rec.ecgz", fs=360, **taken)
    outcome = encoded(fs=360)
    assert outcome.status == "skipped"
    assert "but not the file's other bytes" in outcome.warnings[0]
    write_array(name, ecg(2) + 1)
    assert "differs" in encoded(fs=360).error


def test_one_dataset_does_not_pass_for_the_whole_file():
    write_array("in/rec.h5", ecg(2))
    assert encoded(fs=360, dataset="ecg").report.partial
    assert encoded(fs=360).status == "failed"
