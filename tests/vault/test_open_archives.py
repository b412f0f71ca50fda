import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import fsspec
import numpy as np
import pytest

import ecgz
from ecgz.store.read import archive_reader
from ecgz.vault import open_archives

SAMPLES = np.random.default_rng(0).integers(-40, 40, (200_000, 2), np.int32)


@pytest.fixture(scope="module")
def blobs():
    return [ecgz.compress(sign * SAMPLES, fs=250, gain=200, beat_index=False) for sign in (1, -1)]


@pytest.fixture
def records(tmp_path, blobs):
    for name, blob in zip("ab", blobs, strict=True):
        (tmp_path / f"{name}.ecgz").write_bytes(blob)
    with ecgz.Collection(tmp_path) as collection:
        assert len(collection) == 2
        yield collection


def window(records, name="a", second=500):
    with records[name] as archive:
        return archive.read(second, second + 10)


def openings():
    return mock.patch.object(archive_reader, "read_container", wraps=archive_reader.read_container)


def test_a_long_archive_is_opened_once_for_all_threads(records):
    window(records)
    with openings() as opened, ThreadPoolExecutor(3) as pool:
        assert np.array_equal(records.read(["a"], 1, 2)[0], SAMPLES[250:500])
        assert opened.call_count == 0
        for second, found in enumerate(pool.map(lambda n: window(records, "a", 60 * n), range(12))):
            assert np.array_equal(found, SAMPLES[15_000 * second :][:2500])


def test_an_archive_that_was_replaced_or_removed_is_not_served_again(records, tmp_path):
    window(records)
    (tmp_path / "b.ecgz").replace(tmp_path / "a.ecgz")
    assert np.array_equal(window(records), -SAMPLES[125_000:127_500])
    (tmp_path / "a.ecgz").unlink()
    with pytest.raises(ecgz.InputError, match="no such file"):
        window(records)


def test_an_archive_in_use_outlives_its_place(records, monkeypatch):
    monkeypatch.setattr(open_archives, "_MOST_OPEN", 1)
    with records["a"] as held, openings() as opened:
        window(records, "b")
        assert np.array_equal(held.read(0, 1), SAMPLES[:250])
        window(records, "a")
        assert opened.call_count == 2


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_and_pickled_copies_read_the_same(records):
    expected = window(records)
    assert np.array_equal(window(pickle.loads(pickle.dumps(records))), expected)
    check = lambda: np.testing.assert_equal(window(records), expected)  # noqa: E731
    child = multiprocessing.get_context("fork").Process(target=check)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_a_remote_window_takes_a_few_small_requests(blobs, tmp_path):
    system, folder = fsspec.filesystem("memory"), f"/{tmp_path.name}"
    system.pipe(f"{folder}/a.ecgz", blobs[0])
    records = ecgz.Collection(f"memory://{folder}")
    with (
        mock.patch.object(open_archives, "_TRUSTED_SECONDS", 1e9),
        mock.patch.object(type(system), "cat_file", autospec=True, side_effect=type(system).cat_file) as get,
    ):
        window(records)
        first = get.call_count
        assert np.array_equal(window(records, second=9), SAMPLES[2250:4750])
        assert first <= 4
        assert get.call_count - first <= 2
        assert len(records) == 1
        with mock.patch.object(type(system), "info") as asked_for_size:
            assert np.array_equal(records.read([0], 9, 19)[0], SAMPLES[2250:4750])
        assert not asked_for_size.called
    system.rm(folder, recursive=True)
