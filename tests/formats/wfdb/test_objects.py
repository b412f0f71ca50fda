import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.formats.opening import open_source
from tests.wfdb_records import edit, noise, write, write_changed


@pytest.mark.parametrize("how", [{}, {"physical": False}, {"return_res": 32}, {"smooth_frames": False}])
def test_a_record_object_decodes_to_the_record_that_it_was_read_from(tmp_path, how):
    samples = noise(212, 40)
    samples[7, 1] = -2048
    write(tmp_path, samples, 212, gain="163.4(7)/mV", start="10:11:12.5 03/04/2005")
    ecgz.decode(ecgz.compress(wfdb.rdrecord(str(tmp_path / "rec"), **how)), tmp_path / "out")
    before, after = (
        wfdb.rdrecord(str(folder / "rec"), physical=False) for folder in (tmp_path, tmp_path / "out")
    )
    assert np.array_equal(after.d_signal, samples)
    for name in "fs", "fmt", "adc_gain", "baseline", "units", "sig_name", "adc_res", "base_datetime":
        assert getattr(after, name) == getattr(before, name)


def test_signals_of_several_rates_go_to_an_object_and_back(tmp_path):
    header = write(tmp_path, noise(16, 30))
    edit(header, "rec 2 360 30\nrec.dat 16", "rec 2 360 20\nrec.dat 16x2")
    with ecgz.open(ecgz.compress(header)) as archive:
        record = archive.to_wfdb()
    theirs = wfdb.rdrecord(str(tmp_path / "rec"), smooth_frames=False)
    assert all(map(np.array_equal, record.e_p_signal, theirs.e_p_signal))
    ecgz.decode(ecgz.compress(record), tmp_path / "out")
    assert (tmp_path / "out/rec.dat").read_bytes() == (tmp_path / "rec.dat").read_bytes()


def test_wfdb_can_write_the_object_that_an_archive_gives(tmp_path):
    with ecgz.open(ecgz.compress(write(tmp_path / "in", noise(212, 30), 212))) as archive:
        archive.to_wfdb().wrsamp(write_dir=str(tmp_path))
    assert (tmp_path / "rec.dat").read_bytes() == (tmp_path / "in/rec.dat").read_bytes()


def test_a_lossy_object_is_marked_and_has_true_checksums(tmp_path):
    write(tmp_path, noise(16, 30))
    write_changed(open_source(wfdb.rdrecord(str(tmp_path / "rec"))), tmp_path / "out", lambda x, _: x // 2)
    source = open_source(tmp_path / "out/rec")
    assert (source.was_lossy, source.audit()) == (True, [])


def test_physical_values_that_were_filtered_are_not_rounded_silently(tmp_path):
    write(tmp_path, noise(16, 30))
    record = wfdb.rdrecord(str(tmp_path / "rec"))
    record.p_signal += 0.001
    with pytest.raises(ecgz.InputError, match="whole 32-bit ADC counts"):
        ecgz.compress(record)


def test_a_header_without_samples_is_refused(tmp_path):
    write(tmp_path, noise(16, 30))
    with pytest.raises(ecgz.InputError, match="has no samples"):
        ecgz.compress(wfdb.rdheader(str(tmp_path / "rec")))
