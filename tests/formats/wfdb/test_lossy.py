import numpy as np
import pytest
import wfdb

from ecgz.formats.opening import open_source
from tests.archives import ANNOTATIONS
from tests.wfdb_records import BITS, edit, noise, samples_of, write, write_changed


def halved(samples, _track):
    return samples // 2


def assert_sound(header, expected):
    """wfdb finds these samples, and the checksums and initial values that it would write itself."""
    record = wfdb.rdrecord(str(header.with_suffix("")), physical=False)
    assert np.array_equal(record.d_signal, expected)
    assert [total % 65536 for total in record.checksum] == record.calc_checksum()
    assert record.init_value == expected[0].tolist()
    assert record.comments[-1] == "ecgz lossy: max error 25 uV"
    assert open_source(header).was_lossy
    return record


@pytest.mark.parametrize("number", BITS)
def test_a_lossy_record_keeps_its_format_and_gets_true_checksums(tmp_path, number):
    header = write(tmp_path, noise(number, 50), number)
    (tmp_path / "rec.atr").write_bytes(ANNOTATIONS)
    source = open_source(header)
    assert not source.was_lossy
    write_changed(source, tmp_path / "out", halved)
    assert assert_sound(tmp_path / "out/rec.hea", noise(number, 50) // 2).fmt == [str(number)] * 2
    assert (tmp_path / "out/rec.atr").read_bytes() == ANNOTATIONS


@pytest.mark.parametrize(("factor", "number"), [(2, "16"), (1000, "32")])
def test_format_8_is_widened_only_when_a_step_no_longer_fits(tmp_path, factor, number):
    write_changed(open_source(write(tmp_path, noise(8, 50), 8)), tmp_path / "out", lambda x, _: x * factor)
    assert assert_sound(tmp_path / "out/rec.hea", noise(8, 50) * factor).fmt == [number] * 2


def test_a_lossy_flac_record_is_still_flac(tmp_path):
    fields = {"fmt": ["516"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2, "write_dir": str(tmp_path)}
    wfdb.wrsamp("rec", 360, ["mV"] * 2, ["I", "II"], d_signal=noise(16, 5000), **fields)
    write_changed(open_source(tmp_path / "rec"), tmp_path / "out", halved)
    assert assert_sound(tmp_path / "out/rec.hea", noise(16, 5000) // 2).fmt == ["516"] * 2


def test_nothing_else_in_the_files_changes(tmp_path):
    (tmp_path / "rec.hea").write_bytes(
        b"rec 2 360 1\r\nrec.dat\t16+2 200 12 0 8  8 0 \xe9\r\nrec.dat 16+2 200\r\n"
    )
    (tmp_path / "rec.dat").write_bytes(b"ab\x08\0\x06\0yz")
    write_changed(open_source(tmp_path / "rec"), tmp_path / "out", halved)
    assert (tmp_path / "out/rec.dat").read_bytes() == b"ab\x04\0\x03\0yz"
    assert (tmp_path / "out/rec.hea").read_bytes() == (
        b"rec 2 360 1\r\nrec.dat\t16+2 200 12 0 4  4 0 \xe9\r\nrec.dat 16+2 200\r\n"
        b"# ecgz lossy: max error 25 uV\r\n"
    )


def test_segments_that_share_a_file_each_get_what_was_decoded_for_them(tmp_path):
    write(tmp_path, noise(212, 5), name="a")
    edit(write(tmp_path, noise(212, 5), name="b"), "b.dat", "a.dat")
    (tmp_path / "rec.hea").write_text("rec/3 2 360 15\na 5\nb 5\na 5\n")
    changed = write_changed(open_source(tmp_path / "rec"), tmp_path / "out", lambda x, track: x + track)
    theirs = wfdb.rdrecord(str(tmp_path / "out/rec"), physical=False)
    assert np.array_equal(theirs.d_signal, samples_of(changed))
    assert open_source(tmp_path / "out/rec").audit() == []
