"""Padding, overloads and calibration pulses stay exact, and count neither in a measure nor as beats."""

import io
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz import codecs
from ecgz.api import encoding
from ecgz.caveats import NonEcg
from ecgz.record import Placement, Signal, Track
from ecgz.signals.non_ecg import find_non_ecg
from tests.archives import short_spans
from tests.synthetic import ecg

FS = 500
OPTIONS = {"fs": FS, "gain": 200, "names": ["II", "V1"]}
CLEAN = ecg(8, FS)


def with_pulse(samples, noise=0):
    samples[-200:] = np.random.default_rng(0).integers(-noise, noise + 1, (200, 2))
    samples[-150:-50] += 200
    return slice(-200, None)


def with_first_pulse(samples):
    samples[:100], samples[100:200] = 200, 0
    return slice(200)


def with_last_pulse(samples):
    return with_first_pulse(samples[::-1]) and slice(-200, None)


def with_rail(samples):
    samples[2000:2300] = 2047
    return slice(2000, 2300)


def with_padding(samples):
    samples[2000:] = 32767
    return slice(2000, None)


def with_overloads(samples):
    samples[[700, 701, 2950]] = [[32767], [32767], [-32000]]
    return [700, 701, 2950]


def with_zeros(samples):
    samples += 300
    samples[:50] = 0
    return slice(50)


KINDS = [with_pulse, lambda samples: with_pulse(samples, 1), with_padding, with_overloads, with_zeros]
KINDS += [with_rail, with_first_pulse, with_last_pulse]


def spoilt(kind):
    samples, is_ecg = CLEAN.copy(), np.ones(len(CLEAN), bool)
    is_ecg[kind(samples)] = False
    return samples, is_ecg


def prdn(truth, result):
    return 100 * np.linalg.norm(result - truth, axis=0) / np.linalg.norm(truth - truth.mean(axis=0), axis=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("as_floats", [False, True])
def test_a_bound_keeps_them_exact_and_holds_on_the_rest(kind, as_floats):
    samples, is_ecg = spoilt(kind)
    given, options = (
        (samples / 200 + 1e-4 * np.sin(samples), {"fs": FS, "units": "mV"})
        if as_floats
        else (samples, OPTIONS)
    )
    report = ecgz.encode(given, file := io.BytesIO(), prdn=8, **options)
    result = ecgz.decompress(file.getvalue())
    np.testing.assert_array_equal(result[~is_ecg], given[~is_ecg])
    true = prdn(given[is_ecg].astype(float), result[is_ecg])
    assert ((true > 7) & (true <= 8)).all()
    for measured in report, ecgz.compare(given, file.getvalue(), **options):
        np.testing.assert_allclose([signal.prdn for signal in measured.signals], true, rtol=0.01)


def test_they_stay_exact_across_spans_and_in_a_stream(tmp_path):
    samples, is_ecg = spoilt(with_overloads)
    with short_spans(1024):
        blob = ecgz.compress(samples, rms=20, **OPTIONS)
    with ecgz.Writer(tmp_path / "a.ecgz", rms=20, **OPTIONS) as writer:
        writer.write(samples)
    for result in ecgz.decompress(blob), ecgz.open(tmp_path / "a.ecgz").read():
        np.testing.assert_array_equal(result[~is_ecg], samples[~is_ecg])
        assert 0 < 5 * np.sqrt(np.mean((result - samples.astype(float)) ** 2)) <= 20


def test_a_codec_that_changes_them_leaves_the_record_lossless():
    samples, encode_span = spoilt(with_pulse)[0], codecs.encode_span
    with mock.patch.object(codecs, "encode_span", lambda *arguments: encode_span(*arguments[:5])):
        report = ecgz.encode(samples, io.BytesIO(), max_error=50, **OPTIONS)
    assert not report.lossy
    assert "what is no ECG" in report.warnings[0]


def test_what_a_reader_marks_stays_exact():
    original = encoding.open_requested

    def opened(*arguments):
        source = original(*arguments)
        source.non_ecg.append(NonEcg(0, 1, 1000, 500))
        return source

    with mock.patch.object(encoding, "open_requested", opened), short_spans(1024):
        changed = ecgz.decompress(ecgz.compress(CLEAN, rms=20, **OPTIONS)) != CLEAN
    assert changed[1000:1500].any(axis=0).tolist() == [True, False]


def test_compare_counts_a_change_in_them():
    samples = spoilt(with_overloads)[0]
    changed = np.where(samples == 32767, 32766, samples).astype(samples.dtype)
    assert [each.max_error_uv for each in ecgz.compare(samples, changed, **OPTIONS).signals] == [5, 5]


@pytest.mark.parametrize("kind", KINDS[:4])
@pytest.mark.parametrize("options", [{}, {"level": "best"}, {"rms": 20, "beat_index": True}])
def test_they_are_no_beats(kind, options):
    samples, is_ecg = spoilt(kind)
    truth = ecgz.find_beats(CLEAN, **OPTIONS).sample
    archive = ecgz.open(ecgz.compress(samples, **OPTIONS, **options))
    for found in archive.beat_index, archive.beats, ecgz.find_beats(samples, **OPTIONS):
        np.testing.assert_allclose(found.sample, truth[is_ecg[truth]], atol=5)


def marks(row, gain=200.0):
    track = Track((Signal("II", FS, len(row), "mV", gain),), (Placement(0),))
    return find_non_ecg(row.astype(np.int32)[None], track, [0], [0, len(row)])


def test_an_ecg_with_ordinary_faults_has_none():
    lead = CLEAN[:, 0].astype(int)
    paced, swung, still, clipped = lead.copy(), lead.copy(), lead.copy(), lead.clip(-60, 60)
    paced[::400] += 2000
    swung[1000:2000] += (20000 * np.hanning(1000)).astype(int)
    still[-60:] = still[-60]
    for row in lead, paced, swung, still, clipped, np.zeros(4000):
        assert marks(row) is None
    assert marks(lead // 16, gain=12) is None


@pytest.mark.parametrize("code", [9.969e36, -1e20, 2147483647, 99999])
def test_an_overload_among_floats_leaves_the_others_their_scale(code):
    floats = CLEAN / 200 + np.random.default_rng(0).normal(0, 1e-3, CLEAN.shape)
    floats[2500, 1] = code
    blob, lossy = (ecgz.compress(floats, fs=FS, units="mV", **bound) for bound in ({}, {"max_error": 25}))
    np.testing.assert_array_equal(ecgz.decompress(blob), floats)
    assert 0.01 < abs(ecgz.decompress(lossy) - floats).max() <= 0.025
    archive = ecgz.open(blob)
    assert np.argwhere(np.isnan(archive.read(physical=True))).tolist() == [[2500, 1]]
    assert f"{code:.10g}" in archive.caveats[0]


@pytest.mark.parametrize("code", ["9.9E37", "-1e20", "2147483647"])
@pytest.mark.parametrize("digits", [".3f", ".17g"])
def test_an_overload_in_a_table_leaves_the_others_their_scale(code, digits):
    values = CLEAN[:, 0] / 200 + np.random.default_rng(0).normal(0, 1e-3, len(CLEAN))
    cells = [format(value, digits) for value in values]
    cells[900:1200] = [code] * 300
    text = "\n".join(["II (mV)", *cells]).encode()
    exact, lossy = (ecgz.open(ecgz.compress(text, fs=FS, **bound)) for bound in ({}, {"max_error": 25}))
    assert list(exact.files().values()) == [text]
    assert np.flatnonzero(np.isnan(exact.read(physical=True))).tolist() == list(range(900, 1200))
    assert f"{float(code):.10g}" in exact.caveats[0]
    restored = next(iter(lossy.files().values())).decode().split()[-len(cells) :]
    assert restored[900:1200] == cells[900:1200]
    assert 0.01 < abs(np.array(restored, float) - np.array(cells, float)).max() <= 0.02501


def test_a_batch_reads_them_as_an_archive_does(tmp_path):
    ecgz.encode(spoilt(with_padding)[0], tmp_path / "a.ecgz", rms=20, **OPTIONS)
    options = {"leads": OPTIONS["names"], "units": "mV", "dtype": "float32"}
    batch = ecgz.Collection(tmp_path).read([0], **options)
    np.testing.assert_array_equal(batch[0], ecgz.open(tmp_path / "a.ecgz").read(**options))


def test_an_artefact_that_drifts_into_saturation_is_part_of_the_signal():
    drift = 3000 * np.exp(-(((np.arange(len(CLEAN)) - 2000) / 400) ** 2))
    samples = np.minimum(CLEAN[:, 0] + drift, 2047).astype(np.int32)
    track = Track((Signal("II", FS, len(samples), "mV", 200),), (Placement(0),))
    assert find_non_ecg(samples[None], track, [0]) is None
