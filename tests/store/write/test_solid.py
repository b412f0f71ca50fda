import gc
import lzma

import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.container.solid import SolidStream, compressed
from ecgz.store.write import lossless
from ecgz.store.write.xz_estimate import XzEstimate
from tests.archives import container_of, contents, rebuilt, write_record
from tests.synthetic import ecg

RANDOM = np.random.default_rng(3)
KINDS = {
    "a short period": np.resize(RANDOM.integers(-30000, 30000, 211), (6000, 2)),
    "a long period": np.resize(RANDOM.integers(-30000, 30000, 70001), (80000, 2)),
    "words from a small set": RANDOM.integers(-30000, 30000, (300, 7))[RANDOM.integers(0, 300, 6000)].reshape(
        -1, 2
    ),
    "noise": RANDOM.integers(-32767, 32767, (20000, 2)),
    "zeros": np.zeros((20000, 2), int),
    "one frame": np.array([[3, 4]]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_no_archive_is_much_larger_than_xz_makes_its_files_and_it_still_reads(kind, tmp_path):
    header = write_record(tmp_path / "in", KINDS[kind])
    files = contents(header.parent)
    blob = ecgz.compress(header)
    assert len(blob) <= 1.02 * len(lzma.compress(files["rec.dat"] + files["rec.hea"])) + 128
    with ecgz.open(blob) as archive:
        assert archive.files() == files
        assert np.array_equal(archive.read(), KINDS[kind])
        assert np.array_equal(archive.read(0, 1, ["V1"]), KINDS[kind][:360, 1:])
    assert ecgz.verify(blob).fidelity == "lossless"


def test_a_long_text_takes_no_more_than_under_xz(tmp_path):
    header = write_record(tmp_path, ecg(1, 360, 2))
    events = (f"# event {n} at {n * 37 % 86400} s\n" for n in range(9000))
    header.write_text(header.read_text() + "".join(events))
    assert (
        len(ecgz.compress(header)) <= 1.02 * len(lzma.compress(b"".join(contents(tmp_path).values()))) + 128
    )


@pytest.mark.parametrize(
    "lines",
    [
        [f"# note number {n} of the day\n" for n in range(3000)],
        [f"# {n // 3600:02}:{n // 60 % 60:02}:{n % 60:02} ok\n" for n in range(3000)],
    ],
)
def test_a_text_that_counts_takes_no_more_than_under_xz_with_the_header_first(lines, tmp_path):
    header = write_record(tmp_path, ecg(1, 360, 2)[:10])
    header.write_text(header.read_text() + "".join(lines))
    files = contents(tmp_path)
    assert len(ecgz.compress(header)) <= 1.02 * len(lzma.compress(files["rec.hea"] + files["rec.dat"])) + 128


def test_an_ordinary_ecg_is_not_given_to_xz(tmp_path, monkeypatch):
    monkeypatch.setattr(lossless, "write_solid", None)
    assert ecgz.encode(write_record(tmp_path, ecg(60, 360, 3)), tmp_path / "a.ecgz").size_ratio > 2


def test_long_steady_noise_is_not_given_to_xz(tmp_path, monkeypatch):
    monkeypatch.setattr(lossless, "write_solid", None)
    header = write_record(tmp_path, np.random.default_rng(0).integers(-9, 9, (2_000_000, 2)))
    assert ecgz.encode(header, tmp_path / "a.ecgz").size_ratio > 3.5  # the entropy allows 3.84


def test_a_solid_archive_is_coded_again_losslessly_and_with_a_bound(tmp_path):
    samples = KINDS["words from a small set"][:9000]
    blob = ecgz.compress(write_record(tmp_path, samples))
    assert container_of(blob).description.embedding.solid_bytes
    assert ecgz.open(ecgz.compress(blob)).files() == contents(tmp_path)
    assert np.abs(ecgz.decompress(ecgz.compress(blob, max_error=50)) - samples).max() <= 10


def test_an_object_that_its_files_do_not_describe_keeps_its_samples(tmp_path):
    write_record(tmp_path, KINDS["words from a small set"])
    record = wfdb.rdrecord(str(tmp_path / "rec"), physical=False)
    assert np.array_equal(ecgz.decompress(ecgz.compress(record)), record.d_signal)


@pytest.mark.parametrize("change", [-1, 1])
def test_a_solid_stream_of_another_length_is_refused(tmp_path, change):
    blob = ecgz.compress(write_record(tmp_path, KINDS["words from a small set"]))
    described = container_of(blob).description
    embedding = described.embedding._replace(solid_bytes=described.embedding.solid_bytes + change)
    with pytest.raises(ecgz.ArchiveError, match="literal"):
        ecgz.verify(rebuilt(blob, description=described._replace(embedding=embedding)))


def test_a_solid_stream_is_read_in_any_order():
    data = RANDOM.integers(0, 4, 700000).astype("u1").tobytes()
    code = list(compressed([data], len(data)))
    stream = SolidStream(lambda: code, len(data))
    for start, stop in (600000, 700000), (5, 300000), (299990, 300010), (0, 0):
        assert b"".join(stream.read(start, stop)) == data[start:stop]


def test_a_distant_repeat_is_noticed_and_noise_is_not():
    noise = RANDOM.bytes(1 << 20)
    for parts, expected in ([noise, b"x" + noise], True), ([noise, noise[::-1]], False):
        estimate = XzEstimate(size := sum(map(len, parts)))
        assert list(estimate.passing(parts)) == parts
        assert estimate.may_beat(size + 200) == expected


@pytest.mark.parametrize(("mebibytes", "expected"), [(63, True), (82, False)])
def test_only_repeats_within_the_reach_of_xz_make_it_worth_trying(mebibytes, expected):
    estimate = XzEstimate(size := 2 * mebibytes << 20)
    parts = (np.random.default_rng(number % mebibytes).bytes(1 << 20) for number in range(2 * mebibytes))
    assert sum(map(len, estimate.passing(parts))) == size
    assert estimate.may_beat(int(0.6 * size) if expected else size) == expected


def test_an_archive_that_is_dropped_unclosed_leaves_no_copy_of_its_files(tmp_path, monkeypatch):
    blob = ecgz.compress(write_record(tmp_path / "in", KINDS["words from a small set"]))
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    archive = ecgz.open(blob)
    archive.read()
    assert contents(tmp_path / "scratch")
    del archive
    gc.collect()
    assert not contents(tmp_path / "scratch")
