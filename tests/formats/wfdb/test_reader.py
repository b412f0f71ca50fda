import json

import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.errors import InputError
from ecgz.formats.entry import Request
from ecgz.formats.opening import open_source
from tests.wfdb_records import BITS, assert_rebuilt, edit, noise, packed, samples_of, signals_of, write

INVALID = -32768


def assert_as_wfdb(header):
    source = open_source(header)
    theirs = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
    assert [signal.name for signal in source.record.signals] == [name.strip() for name in theirs.sig_name]
    for ours, expected in zip(signals_of(source, physical=True), theirs.e_p_signal, strict=True):
        assert np.allclose(ours, expected, rtol=1e-12, atol=0, equal_nan=True), header
    assert_rebuilt(source)
    return source


@pytest.mark.parametrize("number", BITS)
def test_every_format_reads_as_wfdb_reads_it_and_comes_back(tmp_path, number):
    samples = noise(number, 101, 3)
    header = write(tmp_path, samples, number)
    source = assert_as_wfdb(header)
    assert np.array_equal(samples_of(source), samples)
    assert source.all_warnings == source.audit() == []
    ecgz.decode(ecgz.compress(header), tmp_path / "out")
    assert (tmp_path / "out/rec.dat").read_bytes() == (tmp_path / "rec.dat").read_bytes()


def test_wfdbs_own_samples_read_as_it_reads_them(corpus):
    for header in (corpus / "wfdb-samples").rglob("*.hea"):
        is_segment = header.stem.startswith(("3234460_", "v102s_", "041s0"))
        if not is_segment and header.stem != "flac_3_constant":  # which has 17 million samples
            source = assert_as_wfdb(header)
            assert source.all_warnings == source.audit() == []


@pytest.mark.parametrize("database", ["cdb", "challenge", "cpsc2021", "ludb", "mitdb", "nstdb", "ptbdb"])
def test_real_records_read_as_wfdb_reads_them(corpus, database):
    for header in (corpus / database).glob("*.hea"):
        source = open_source(header)
        assert_rebuilt(source)
        assert source.all_warnings == []
        if header.stem not in ("E00009", "E00015"):  # wfdb refuses their dates
            theirs = wfdb.rdrecord(str(header.with_suffix("")), physical=False, return_res=16)
            assert np.array_equal(source.read(0, 0, theirs.sig_len).T, theirs.d_signal), header
            scales = [(signal.gain, signal.baseline) for signal in source.record.signals]
            assert scales == list(zip(theirs.adc_gain, theirs.baseline, strict=True))


def test_the_odd_records_give_their_known_samples(corpus):
    for folder in (corpus.parent / "odd").iterdir():
        expected = json.loads((folder / "expected.json").read_text())
        header = folder / "record" / expected["header"]
        if "refused" in expected:
            with pytest.raises(InputError, match=expected["refused"]):
                open_source(header)
            continue
        source = open_source(header)
        assert np.array_equal(samples_of(source), np.load(folder / "samples.npy"))
        warnings = source.all_warnings + source.audit()
        assert [expected.get("warns") in warning for warning in warnings] == [True] * ("warns" in expected)
        assert_rebuilt(source)


def test_a_record_is_named_with_or_without_its_ending_even_beside_a_folder_of_its_name(tmp_path):
    header = write(tmp_path, noise(16, 5), name="a.b")
    (tmp_path / "a.b").mkdir()
    assert open_source(tmp_path / "a.b").record == open_source(header).record


def test_a_signal_file_given_for_its_record_points_to_the_header(tmp_path):
    write(tmp_path, noise(16, 500))
    with pytest.raises(InputError, match=r"give .*rec\.hea"):
        open_source(tmp_path / "rec.dat")


def test_files_are_found_in_any_letter_case_and_keep_their_own_names(tmp_path):
    write(tmp_path, noise(16, 5)).rename(tmp_path / "REC.HEA")
    (tmp_path / "rec.dat").rename(tmp_path / "REC.DAT")
    assert [file.name for file in open_source(tmp_path / "rec").files] == ["REC.HEA", "REC.DAT"]
    (tmp_path / "Rec.dat").write_bytes(b"")
    with pytest.raises(InputError, match="could be any of"):
        open_source(tmp_path / "rec")


@pytest.mark.parametrize(
    "prefix", ["../", "sub/../../", "link/", "{outside}/", "memory://bucket/", "C:\\db\\"]
)
def test_a_name_in_a_header_never_leads_out_of_its_folder(tmp_path, prefix):
    write(tmp_path, noise(16, 5, seed=1))
    header = write(tmp_path / "in", noise(16, 5))
    (tmp_path / "in/sub").mkdir()
    (tmp_path / "in/link").symlink_to(tmp_path)
    edit(header, "rec.dat", prefix.format(outside=tmp_path) + "rec.dat")
    assert np.array_equal(samples_of(open_source(header)), noise(16, 5))
    (tmp_path / "in/rec.dat").unlink()
    with pytest.raises(InputError, match=r"rec\.dat is missing"):
        open_source(header)


def test_a_signal_file_in_a_subfolder_is_read_from_there(tmp_path):
    write(tmp_path / "sub", noise(16, 5)).rename(header := tmp_path / "rec.hea")
    edit(header, "rec.dat", "sub/rec.dat")
    source = open_source(header)
    assert np.array_equal(samples_of(source), noise(16, 5))
    assert "restored beside the header" in source.all_warnings[0]


def test_rates_skew_offset_and_several_files_combine(tmp_path):
    frames, other = noise(212, 7, 3), noise(8, 7, 1)
    (tmp_path / "a.dat").write_bytes(b"head" + packed(212, frames) + b"tail")
    (tmp_path / "b.dat").write_bytes(b"xy" + packed(8, np.diff(other, axis=0, prepend=5 + other[0, 0])))
    lines = ["rec 4 100 7", "a.dat 212x2:1+4", "a.dat 212+4", f"b.dat 8+2 1 8 0 {other[0, 0] + 5}", "~ 0"]
    (tmp_path / "rec.hea").write_text("\n".join(lines))
    source = open_source(tmp_path / "rec")
    assert [signal.fs for signal in source.record.signals] == [200, 100, 100, 100]
    expected = [[*frames[1:, :2].ravel(), -2048, -2048], frames[:, 2], other[:, 0], [INVALID] * 7]
    assert all(map(np.array_equal, signals_of(source), expected))
    assert_rebuilt(source)


def test_the_shorter_of_two_files_is_padded_with_invalid_samples(tmp_path):
    (tmp_path / "a.dat").write_bytes(packed(16, [1, 2, 3]))
    (tmp_path / "b.dat").write_bytes(packed(16, [4, 5])[:3])
    (tmp_path / "c.dat").write_bytes(b"")
    (tmp_path / "rec.hea").write_text("rec 3 100 3\na.dat 16\nb.dat 16\nc.dat 16+24")
    source = open_source(tmp_path / "rec")
    assert samples_of(source).T.tolist() == [[1, 2, 3], [4, INVALID, INVALID], [INVALID] * 3]
    assert "holds 1 of the 3" in source.all_warnings[0]
    assert_rebuilt(source)


@pytest.mark.parametrize(("number", "bit"), [(310, 1), (311, 1 << 31)])
def test_unused_bits_inside_a_file_are_kept(tmp_path, number, bit):
    header = write(tmp_path, noise(number, 30), number)
    content = (np.fromfile(tmp_path / "rec.dat", "<u4") | np.uint32(bit)).tobytes()
    (tmp_path / "rec.dat").write_bytes(content)
    blob = ecgz.compress(header)
    assert np.array_equal(ecgz.decompress(blob), noise(number, 30))
    ecgz.decode(blob, tmp_path / "out")
    assert (tmp_path / "out/rec.dat").read_bytes() == content


@pytest.mark.parametrize(
    "text", ["rec 0 250 100", "rec 1 250 100\n~ 0", "rec 1 250\nrec.dat 16", "rec/1 1\n~ 9"]
)
def test_a_record_without_samples_comes_back(tmp_path, text):
    (tmp_path / "rec.hea").write_text(text)
    (tmp_path / "rec.dat").write_bytes(b"")
    ecgz.decode(ecgz.compress(tmp_path / "rec"), tmp_path / "out")
    assert (tmp_path / "out/rec.hea").read_text() == text


@pytest.fixture
def flac(tmp_path):
    fields = {"fmt": ["516"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2, "write_dir": str(tmp_path)}
    wfdb.wrsamp("rec", 360, ["mV"] * 2, ["I", "II"], d_signal=noise(212, 20000), **fields)
    return tmp_path / "rec.dat"


def test_a_flac_file_is_kept_as_it_is_and_its_samples_are_readable(tmp_path, flac):
    with ecgz.open(ecgz.compress(tmp_path / "rec")) as archive:
        assert np.array_equal(archive.read(), noise(212, 20000))
        assert archive.files()["rec.dat"] == flac.read_bytes()


def test_a_flac_file_that_is_cut_short_gives_its_whole_blocks(tmp_path, flac):
    flac.write_bytes(flac.read_bytes()[: flac.stat().st_size // 2])
    source = open_source(tmp_path / "rec")
    length = source.record.signals[0].length
    assert length in (8191, 8192)  # libsndfile cannot give the last sample before the damage
    assert np.array_equal(samples_of(source), noise(212, 20000)[:length])
    assert f"holds {length} of the 20000" in source.all_warnings[0]


def test_a_flac_file_that_states_no_length_keeps_its_last_sample(tmp_path, flac):
    content = flac.read_bytes()
    flac.write_bytes(content[:22] + bytes(20) + content[42:])  # no length or MD5, as when written to a pipe
    source = open_source(tmp_path / "rec")
    assert np.array_equal(samples_of(source), noise(212, 20000))
    assert not source.all_warnings
    as_archived_before = open_source(tmp_path / "rec", Request(is_legacy=True))
    assert np.array_equal(samples_of(as_archived_before), noise(212, 20000)[:-1])


def test_a_flac_file_that_is_none_is_refused(tmp_path, flac):
    for content in b"RIFF....", b"fLaC....":
        flac.write_bytes(content)
        with pytest.raises(InputError, match=r"rec\.dat: .*FLAC"):
            open_source(tmp_path / "rec")
