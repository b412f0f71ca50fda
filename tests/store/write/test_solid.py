import gc
import lzma

import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.container.solid import SolidStream, compressed
from ecgz.store.read.embedded_samples import EmbeddedSamples
from ecgz.store.write import lossless, solid
from tests.archives import always_solid, container_of, contents, noise, rebuilt, short_spans, write_record
from tests.synthetic import ecg

RANDOM = np.random.default_rng(3)
KINDS = {
    "a short period": np.resize(RANDOM.integers(-30000, 30000, 211), (6000, 2)),
    "a long period": np.resize(RANDOM.integers(-30000, 30000, 70001), (80000, 2)),
    "noise": RANDOM.integers(-32767, 32767, (20000, 2)),
    "zeros": np.zeros((20000, 2), int),
    "one frame": np.array([[3, 4]]),
}
SHORT = ecg(2, 360, 2)


def is_solid(blob):
    return container_of(blob).description.embedding.solid_bytes is not None


def solid_archive(source):
    with always_solid():
        return ecgz.compress(source)


@pytest.mark.parametrize("kind", KINDS)
def test_what_the_codecs_cannot_shrink_takes_no_more_than_under_xz_and_still_reads(kind, tmp_path):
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


def test_xz_is_not_tried_where_the_codecs_do_well_even_if_it_would_do_better(tmp_path):
    """The rule's known limit: these samples spell counting numbers."""
    text = " ".join(map(str, range(3000, 9001))).encode()[:30000]
    blob = ecgz.compress(write_record(tmp_path, np.frombuffer(text, "<i2").reshape(-1, 2)))
    assert not is_solid(blob)
    assert len(lzma.compress(text)) < len(blob) < 0.1 * len(text)


@pytest.mark.parametrize(("most_bytes", "expected"), [(50_000, True), (40_000, False)])
def test_a_distant_repeat_is_left_to_xz_if_the_source_is_small(most_bytes, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(solid, "_MOST_BYTES", most_bytes)
    with short_spans(3000):
        blob = ecgz.compress(write_record(tmp_path, np.tile(noise(6000), (2, 1))))
    assert is_solid(blob) == expected
    assert (len(blob) <= 1.02 * len(lzma.compress(b"".join(contents(tmp_path).values()))) + 128) == expected


def test_a_solid_archive_is_coded_again_losslessly_and_with_a_bound(tmp_path):
    blob = solid_archive(write_record(tmp_path, SHORT))
    assert is_solid(blob)
    assert ecgz.open(ecgz.compress(blob)).files() == contents(tmp_path)
    assert 0 < np.abs(ecgz.decompress(ecgz.compress(blob, max_error=50)) - SHORT).max() <= 10


def test_a_source_whose_files_read_as_other_samples_is_not_stored_under_xz(tmp_path, monkeypatch):
    header = write_record(tmp_path, SHORT)
    assert is_solid(solid_archive(header))
    monkeypatch.setattr(EmbeddedSamples, "_rescaled", lambda self, *where: self._read(*where) + 1)
    blob = solid_archive(header)
    assert not is_solid(blob)
    assert np.array_equal(ecgz.decompress(blob), SHORT)


def test_an_object_keeps_its_samples_under_xz(tmp_path):
    write_record(tmp_path, SHORT)
    record = wfdb.rdrecord(str(tmp_path / "rec"), physical=False)
    assert is_solid(blob := solid_archive(record))
    assert np.array_equal(ecgz.decompress(blob), record.d_signal)


@pytest.mark.parametrize("change", [-1, 1])
def test_a_solid_stream_of_another_length_is_refused(tmp_path, change):
    blob = solid_archive(write_record(tmp_path, SHORT))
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


def test_an_archive_that_is_dropped_unclosed_leaves_no_copy_of_its_files(tmp_path, monkeypatch):
    blob = solid_archive(write_record(tmp_path / "in", SHORT))
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    archive = ecgz.open(blob)
    archive.read()
    assert contents(tmp_path / "scratch")
    del archive
    gc.collect()
    assert not contents(tmp_path / "scratch")


def test_a_tiny_flac_record_is_tried_under_xz_though_its_samples_code_well(tmp_path, monkeypatch):
    scale = {"fmt": ["516"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("f", 360, ["mV"] * 2, ["I", "V1"], d_signal=ecg(60, 360, 2), write_dir=str(tmp_path), **scale)
    tried = []
    monkeypatch.setattr(lossless, "write_solid", lambda job, coded: tried.append(coded.size) or coded)
    blob = ecgz.compress(tmp_path / "f.hea")
    assert tried == [len(blob)]
    assert len(blob) < 0.9 * (tmp_path / "f.dat").stat().st_size
