import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ecgz
from tests import synthetic
from tests.archives import entries_of, noise, short_spans, write_record

SAMPLES = noise(20_000, 3)
SAMPLES[150:160, 1] = -32768


@pytest.fixture(scope="module")
def blob(tmp_path_factory):
    gains = ["200(24)/mV", "0.5/uV", "0"]
    header = write_record(tmp_path_factory.mktemp("record"), SAMPLES, fs=100, gains=gains, annotated=True)
    with short_spans(2000):
        return ecgz.compress(header, level="fast")


class CountingFile(io.BytesIO):
    taken = 0

    def read(self, count=-1):
        data = super().read(count)
        self.taken += len(data)
        return data


def test_a_path_bytes_and_a_file_open_alike(blob, tmp_path):
    (tmp_path / "a.ecgz").write_bytes(blob)
    file = io.BytesIO(blob)
    for location in tmp_path / "a.ecgz", str(tmp_path / "a.ecgz"), blob, memoryview(blob), file:
        with ecgz.open(location) as archive:
            assert np.array_equal(archive.read(stop=1), SAMPLES[:100])
    assert not file.closed


def test_signals_and_annotations_are_described(blob):
    archive = ecgz.open(blob)
    first = archive.signals[0]
    assert (first.name, first.fs, first.length, first.units, first.gain, first.baseline) == (
        "II",
        100,
        20000,
        "mV",
        200,
        24,
    )
    assert (archive.name, archive.duration, archive.lossy) == ("rec", 200, False)
    assert [(note.time, note.symbol) for note in archive.annotations] == [(1, "N"), (4, "V")]


@pytest.mark.parametrize(
    ("start", "stop", "rows"),
    [
        (0.07, 0.29, slice(7, 29)),
        (19.995, 41, slice(2000, 4100)),
        (199, 1e9, slice(19900, None)),
        (200, None, slice(0)),
    ],
)
def test_a_range_holds_the_samples_from_start_up_to_stop(blob, start, stop, rows):
    assert np.array_equal(ecgz.open(blob).read(start, stop), SAMPLES[rows])


@pytest.mark.parametrize(
    ("leads", "columns"), [(["V5", "ii"], [2, 0]), ("V1", [1]), ([1, "2"], [1, 2]), (0, [0])]
)
def test_leads_are_chosen_by_name_or_number(blob, leads, columns):
    assert np.array_equal(ecgz.open(blob).read(0, 2, leads), SAMPLES[:200, columns])


def test_physical_values_are_nan_where_invalid(blob):
    expected = np.where(SAMPLES == -32768, np.nan, (SAMPLES - [24, 0, 0]) / [200, 0.5, 200])
    assert np.array_equal(ecgz.open(blob).read(physical=True), expected, equal_nan=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"leads": ["aVF"]}, "no signal 'aVF'; it has II, V1, V5"),
        ({"leads": [3]}, "no signal 3"),
        ({"leads": []}, "names no signal"),
        ({"start": -1}, "from 0 up"),
        ({"stop": float("nan")}, "from 0 up"),
        ({"start": 5, "stop": 4}, "lies before"),
        ({"start": 201}, "beyond its end, at 200 s"),
    ],
)
def test_a_choice_without_meaning_is_refused(blob, options, cause):
    with pytest.raises(ecgz.OptionError, match=cause):
        ecgz.open(blob).read(**options)


def test_a_seek_reads_one_block_and_little_else(blob, tmp_path):
    most = entries_of(blob, "blocks")[5].size + 1000
    for seek in (
        lambda file: ecgz.open(file).read(101, 111),
        lambda file: ecgz.decode(file, tmp_path, start=101, stop=111),
    ):
        seek(file := CountingFile(blob))
        assert file.taken < most
    assert np.array_equal(ecgz.decompress(ecgz.compress(tmp_path / "rec.hea")), SAMPLES[10100:11100])


@pytest.mark.parametrize("bound", [{"prdn": 5}, {"max_error": 20}])
def test_a_lone_lossy_window_is_a_part_of_the_whole(bound):
    samples = synthetic.ecg(120, leads=3).astype(np.int16)
    samples[9000:9100, 1] = -32768
    with short_spans(20_000):
        blob = ecgz.compress(samples, fs=360, gain=200, invalid=-32768, level="fast", **bound)
    whole = ecgz.open(blob).read()
    for start in range(0, len(whole), 2900):
        window = ecgz.open(blob).read(start_sample=start, stop_sample=start + 3000)
        assert np.array_equal(window, whole[start : start + 3000])


def test_many_threads_may_read_one_archive(blob):
    with ecgz.open(io.BytesIO(blob)) as archive, ThreadPoolExecutor(6) as pool:
        for start, found in enumerate(pool.map(lambda start: archive.read(start, start + 30), range(150))):
            assert np.array_equal(found, SAMPLES[100 * start :][:3000])


def test_changing_what_was_read_does_not_change_the_next_read(blob):
    archive = ecgz.open(blob)
    archive.read(0, 20)[:] = 0
    assert np.array_equal(archive.read(0, 20), SAMPLES[:2000])


def test_a_closed_archive_says_so(blob):
    with ecgz.open(blob) as archive:
        pass
    with pytest.raises(ecgz.InputError, match="closed"):
        archive.read()


def test_segments_of_different_gain_read_on_one_scale_with_gaps_invalid(tmp_path):
    write_record(tmp_path, np.array([[100], [200]]), "one", gains=["100/mV"])
    write_record(tmp_path, np.array([[610], [-32768]]), "two", gains=["200(10)/mV"])
    (tmp_path / "layout.hea").write_text("layout 1 360 0\n~ 0 200/mV 12 0 0 0 0 II\n")
    (tmp_path / "all.hea").write_text("all/4 1 360 5\nlayout 0\none 2\n~ 1\ntwo 2\n")
    archive = ecgz.open(ecgz.compress(tmp_path / "all.hea"))
    assert np.array_equal(archive.read(physical=True)[:, 0], [1, 2, np.nan, 3, np.nan], equal_nan=True)
    signal, stored = archive.signals[0], archive.read()[:, 0]
    assert ((stored[[0, 1, 3]] - signal.baseline) / signal.gain).tolist() == [1, 2, 3]
    assert stored[2] == stored[4] == signal.invalid


def test_signals_of_different_rates_are_read_one_rate_at_a_time(tmp_path):
    (tmp_path / "rec.hea").write_text(
        "rec 2 10 2\nrec.dat 16x2 200 12 0 0 8 0 II\nrec.dat 16 200 12 0 2 7 0 II\n"
    )
    np.arange(6, dtype="<i2").tofile(tmp_path / "rec.dat")
    archive = ecgz.open(ecgz.compress(tmp_path / "rec.hea"))
    assert archive.read(leads=0).ravel().tolist() == [0, 1, 3, 4]
    with pytest.raises(ecgz.OptionError, match=r"differ in rate \(10, 20 Hz\)"):
        archive.read()
    with pytest.raises(ecgz.OptionError, match="several signals are named 'II'"):
        archive.read(leads="II")
