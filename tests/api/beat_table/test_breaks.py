"""No interval crosses a gap or a record of a stack, and no export joins records."""

import io
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.api.beat_table import breaks
from ecgz.api.inputs import open_input
from ecgz.view.heading import heart_rate

FS = 250
OPTIONS = {"fs": FS, "gain": 1000, "names": ["II", "V5"]}
STACK = {**OPTIONS, "axes": "records,samples,leads"}


def beating(seconds, first=0.5, size=1000):
    """Two leads with a beat each second."""
    phase = (np.arange(seconds * FS) / FS - first + 0.5) % 1 - 0.5
    wave = np.exp(-((phase / 0.012) ** 2)) + 0.2 * np.exp(-(((phase - 0.22) / 0.05) ** 2))
    noise = np.random.default_rng(0).normal(0, 4, (len(wave), 2))
    return np.rint(size * wave[:, None] * [1, 0.5] + noise).astype(np.int16)


def tables(samples, **options):
    archive = ecgz.open(ecgz.compress(samples, **options))
    return archive.beat_index, archive.beats, ecgz.find_beats(samples, **options)


@pytest.mark.parametrize("code", [-32768, 32767])
def test_an_interval_across_a_gap_or_an_overload_is_unknown_and_in_no_heart_rate(code, tmp_path):
    samples, options = beating(40), {**OPTIONS, "invalid": -32768}
    samples[10 * FS : 20 * FS] = code
    for table in tables(samples, **options):
        assert table.time[np.isnan(table.rr)].round(1).tolist() == [0.5, 20.5]
    ecgz.encode(samples, path := tmp_path / "a.ecgz", **options)
    assert not ecgz.search([path], min_rr=1.5, jobs=1)
    with open_input(path) as source:
        assert heart_rate(source, 0, 40) == pytest.approx(60, abs=0.1)


def test_a_gap_in_one_lead_or_of_one_sample_breaks_no_interval():
    samples = beating(20)
    samples[5 * FS : 8 * FS, 1] = samples[12 * FS] = -32768
    for table in tables(samples, **OPTIONS, invalid=-32768):
        np.testing.assert_allclose(table.rr[1:], np.ones(19), atol=0.02)


def test_a_gap_in_embedded_samples_breaks_an_interval():
    samples = beating(20)
    samples[5 * FS : 8 * FS] = -32768
    np.savez_compressed(file := io.BytesIO(), ecg=samples)
    table = ecgz.open(ecgz.compress(file.getvalue(), **OPTIONS, invalid=-32768)).beats
    assert table.time[np.isnan(table.rr)].round(1).tolist() == [0.5, 8.5]


@pytest.mark.parametrize("seconds", [4, 10])  # records that share a track, and records with one each
def test_each_record_of_a_stack_has_its_own_intervals(seconds):
    stack = np.array([beating(seconds, first) + level for first, level in [(0.35, 0), (0.65, 900)] * 3])
    for table in tables(stack, **STACK):
        assert np.isnan(table.rr).tolist() == ([True] + [False] * (seconds - 1)) * 6
        np.testing.assert_allclose(table.rr[np.isfinite(table.rr)], 1, atol=0.02)


def test_a_small_record_of_a_stack_keeps_a_relative_bound_by_itself():
    stack = np.array([beating(8, size=size) for size in (3000, 300)])
    errors = ecgz.decompress(ecgz.compress(stack, prdn=9, **STACK)) - stack
    assert 8 < (100 * errors.std(axis=1) / stack.std(axis=1)).max() <= 9


@pytest.mark.parametrize("to", ["csv", "edf", "wfdb", "dicom", "npy"])
def test_a_stack_is_exported_a_record_to_a_file(to, tmp_path):
    blob = ecgz.compress(np.array([beating(2, first) for first in (0.2, 0.5, 0.8)]), **STACK)
    files = [each for each in ecgz.decode(blob, tmp_path / "all", to=to).files if each.suffix != ".dat"]
    alone = ecgz.decode(blob, tmp_path / "one", to=to, record=2).files[0]
    assert len(files) == 3
    assert (tmp_path / "all" / alone.name).read_bytes() == alone.read_bytes()
    joined = tmp_path / f"joined{files[0].suffix}"
    if to in ("csv", "npy"):
        assert "3 records are joined" in ecgz.decode(blob, joined, to=to).warnings[0]
        return
    with pytest.raises(ecgz.OptionError, match="3 records, which one file would join"):
        ecgz.decode(blob, joined, to=to)


def test_records_that_would_share_a_name_are_refused(tmp_path):
    blob = ecgz.compress(np.array([beating(2)] * 2), **STACK)
    with pytest.raises(ecgz.OptionError, match="two of its records"):
        ecgz.decode(blob, tmp_path, to="csv", signals_only=True)


def test_no_interval_crosses_a_jump_of_a_tables_times():
    counts, fs = beating(8).reshape(8 * STACK["fs"], -1)[:, 0], STACK["fs"]
    rows = (f"{n / fs + 60 * (n >= 4 * fs):.4f},{count}\n" for n, count in enumerate(counts))
    for table in tables(("time (s),II (uV)\n" + "".join(rows)).encode()):
        assert np.flatnonzero(np.isnan(table.rr)).tolist() == [0, 4]


def test_a_long_archive_is_looked_at_only_where_an_interval_could_hide_a_beat(monkeypatch):
    monkeypatch.setattr(breaks, "_FEW_SAMPLES", 0)
    whole, fs = beating(12), STACK["fs"]
    gapped = whole.copy()
    gapped[5 * fs : 6 * fs] = -32768
    for samples, unknown, looks in (whole, [0], 0), (gapped, [0, 5], 1):
        blob = ecgz.compress(samples, fs=fs, gain=200, invalid=-32768, beat_index=True)
        with (
            ecgz.open(blob) as archive,
            mock.patch.object(breaks, "_in_blocks", wraps=breaks._in_blocks) as spy,
        ):
            assert np.flatnonzero(np.isnan(archive.beat_index.rr)).tolist() == unknown
        assert len(spy.call_args.args[-1]) == looks


def test_a_search_takes_its_example_from_one_record_of_a_stack(tmp_path):
    ecgz.encode(np.stack([beating(6), beating(6, size=3000)]), path := tmp_path / "exams.ecgz", **STACK)
    for name, start in ("exams:0", 0), ("exams:1", 6):
        matches = ecgz.search(path, like=tmp_path, record=name, at=2.5, top=4, jobs=1)
        assert [start <= match.time < start + 6 for match in matches] == [True] * 4
