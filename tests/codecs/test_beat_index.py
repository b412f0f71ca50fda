import random
from collections import Counter
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgz
from ecgz import codecs
from ecgz.api.beat_table.complexes import cut_complexes
from ecgz.api.beat_table.indexing import computed_index, stored_index
from ecgz.beats.detection import detect_beats
from ecgz.codecs.beat_index import section
from ecgz.codecs.beat_index.descriptors import describe
from ecgz.codecs.contract import Section
from ecgz.hermite.expansion import without_baseline
from ecgz.kernels import binding
from ecgz.record import Placement, Signal, Track
from ecgz.store.read.archive_reader import open_archive
from ecgz.store.read.beat_index import IndexReader
from spec.reference import beat_index as reference
from spec.reference import decode
from spec.reference.streams import Stream
from tests.archives import container_of, rebuilt, short_spans, write_record
from tests.spec.outcomes import golden
from tests.synthetic import beat_times, ecg
from tools.fuzz.targets import beat_index as fuzz
from tools.golden.signals import beats

MILLIVOLTS = {"gain": 200, "units": "mV"}


def index_of(blob):
    return stored_index(open_archive(blob, 1))


def index_bytes(blob):
    return ecgz.open(blob).info().sections.get("hermite index", 0)


@pytest.mark.parametrize(
    ("seconds", "options"),
    [(10, {}), (40, {"level": "fast"}), (150, {}), (40, {"rms": 20, "beat_index": True})],
)
def test_the_index_gives_every_beat_without_decoding_a_block(seconds, options, monkeypatch):
    blob = ecgz.compress(ecg(seconds), fs=360, **MILLIVOLTS, **options)
    monkeypatch.delattr(codecs, "decode_block")
    index = index_of(blob)
    assert index.time == pytest.approx(beat_times(seconds), abs=0.01)
    assert not index.wide.any()


def test_it_can_be_left_out_and_a_lossy_archive_has_none_unless_asked():
    assert index_bytes(ecgz.compress(ecg(), fs=360)) > 0
    for options in {"beat_index": False}, {"prdn": 8}:
        blob = ecgz.compress(ecg(), fs=360, **options)
        assert (index_bytes(blob), index_of(blob)) == (0, None)


def test_a_resting_ecg_pays_under_forty_bytes():
    assert 0 < index_bytes(ecgz.compress(ecg(10, 500, 12), fs=500)) < 40


@pytest.mark.parametrize(("fs", "gain"), [(128, 200), (360, -200), (1000, 20000), (8000, 50)])
def test_the_coefficients_rebuild_each_complex_in_millivolts(fs, gain):
    samples = ecg(8, fs, leads=1, gain=gain, noise=0)
    index = index_of(ecgz.compress(samples, fs=fs, gain=gain, units="mV"))
    true = without_baseline(cut_complexes(samples[:, 0], index.sample, index.signals[0]))
    assert true.max() == pytest.approx(1, abs=0.5)
    assert (np.linalg.norm(index.complexes() - true, axis=1) < 0.16 * np.linalg.norm(true, axis=1)).all()
    assert np.array_equal(index.complexes([0, 4], rows=[3, 1]), index.complexes()[[3, 1], 25:27])
    assert np.count_nonzero(index.coefficients, axis=1).mean() < 7


def test_wide_beats_have_the_flag_of_the_beat_table_and_are_nearest_to_each_other():
    samples = beats(0, 40, fs=250, ectopic=5)
    index = index_of(ecgz.compress(samples, fs=250, level="fast"))
    assert np.flatnonzero(index.wide).tolist() == list(range(4, 40, 5))
    assert np.array_equal(index.wide, ecgz.find_beats(samples, fs=250).wide)
    rows, distances = index.most_like(19, 9)
    assert (rows[0], index.wide[rows].tolist()) == (19, [True] * 8 + [False])
    assert distances[7] < 0.2 < distances[8]


def test_a_beat_far_smaller_than_the_others_keeps_a_shape():
    samples, peak = ecg(10, noise=0), round(360 * beat_times(10)[5])
    samples[peak - 60 : peak + 60, 0] //= -40
    index = index_of(ecgz.compress(samples, fs=360))
    assert np.count_nonzero(np.nan_to_num(index.coefficients[5])) == 1
    assert index.complexes([0])[5] < 0


def test_lead_ii_is_described_and_another_in_a_span_where_it_is_flat():
    samples = ecg(20)
    samples[3600:, 1] = 7
    with short_spans(3600):
        index = index_of(ecgz.compress(samples, fs=360, names=["V5", "MLII"]))
    assert index.time == pytest.approx(beat_times(20), abs=0.01)
    assert np.array_equal(index.lead, index.sample < 3600)


def test_lead_ii_is_found_in_a_later_channel_group():
    names = [f"ECG {number}" for number in range(69)] + ["II"]
    assert set(index_of(ecgz.compress(ecg(4, 125, 70), fs=125, names=names)).lead) == {69}


def test_a_gap_has_no_beats_and_a_complex_that_it_touches_has_no_shape(tmp_path):
    samples, peaks = ecg(20), np.rint(360 * beat_times(20)).astype(int)
    samples[peaks[10] + 100 : peaks[14] - 100] = samples[peaks[3], 0] = -32768
    source = open_archive(ecgz.compress(write_record(tmp_path, samples)))
    for index in stored_index(source), computed_index(source):
        assert index.sample == pytest.approx(np.delete(peaks, [11, 12, 13]), abs=2)
        assert np.flatnonzero(np.isnan(index.coefficients).any(axis=1)).tolist() == [3]
        assert 3 not in index.most_like(2, 100)[0]
        with pytest.raises(ecgz.OptionError, match="invalid samples"):
            index.most_like(3)


@pytest.mark.parametrize(
    ("samples", "options"),
    [(ecg() * 0, {"fs": 360}), (ecg(10, 50), {"fs": 50}), (ecg(), {"fs": 360, "units": "mmHg", "gain": 1})],
)
def test_what_has_no_beats_or_is_no_ecg_has_no_index(samples, options):
    assert index_bytes(ecgz.compress(samples, **options)) == 0


@given(st.integers(0, 9), st.integers(1, 3000), st.sampled_from([1, 300, 2**31 - 1]))
def test_any_samples_give_descriptors_that_are_read_back(seed, length, size):
    chance = np.random.default_rng(seed)
    samples = (
        chance.integers(-size, size, length) >> chance.choice([0, 30], length, p=[0.004, 0.996])
    ).astype(np.int32)
    peaks = np.unique(chance.integers(0, length, length // 40 + 1))
    track = Track((Signal("II", 300, length),), (Placement(0),))
    written = describe(samples, None, 0, 300, peaks, np.full(len(peaks), -1))
    written = written._replace(step_code=max(written.step_code, 1))
    read, covered = section.read_own(section.write_own(written, track, length, 1), track, 0, 1)
    assert (covered, read.step_code, read.peaks.tolist()) == (length, written.step_code, peaks.tolist())
    assert np.array_equal(read.rows, written.rows)


def test_both_kernel_paths_write_the_same_index(kernel_path):
    samples = beats(1, 30, fs=360, ectopic=4, notches=3)
    here = ecgz.compress(samples, fs=360, level="fast")
    binding.allow_vectors(kernel_path != "vector")
    assert ecgz.compress(samples, fs=360, level="fast") == here


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("beat-index-in-model", "1b4b97457e10f0ab"),
        ("beat-index-in-tail", "dd15b928e05cc94e"),
        ("beat-index-in-block", "4f55c91d9134d30a"),
        ("beat-index-over-blocks", "4f55c91d9134d30a"),
    ],
)
def test_both_decoders_read_a_golden_index_to_its_sum(name, digest):
    ((start, ours),) = IndexReader(container_of(golden(name))).spans(0, 0, 1 << 20)
    (theirs,) = reference.read(decode(golden(name)), golden(name))
    rows = [[beat.peak, beat.wide, beat.scale, beat.shift, *beat.coefficients] for beat in theirs.beats]
    assert (ours.lead, ours.step_code) == (theirs.lead.signal, theirs.step)
    assert np.c_[start + ours.peaks, ours.rows].tolist() == rows
    assert sha256(str([theirs.step, rows]).encode()).hexdigest()[:16] == digest


def test_the_reference_decoder_follows_a_long_run_of_many_classes():
    samples, chance = (
        np.tile(beats(2, 70, ectopic=7, notches=5, breathing=0.3, swaying=0.1)[:, 0], 10),
        np.random.default_rng(0),
    )
    peaks, length = detect_beats(samples[None], 125), len(samples)
    track = Track((Signal("II", 125, length),), (Placement(0),))
    written = describe(samples, None, 0, 125, peaks, chance.choice([-1, 0, 0, 0, 5, 31, 32], len(peaks)))
    stream = Stream(section.write_own(written, track, length, length))
    assert (stream.field(1), stream.number()) == (0, len(peaks))
    assert reference.read_peaks(stream, len(peaks), length) == peaks.tolist()
    assert stream.field(7) == written.step_code
    read = reference.read_descriptors(stream, peaks, (written.codewords + 1) % 32)
    assert [[beat.wide, beat.scale, beat.shift, *beat.coefficients] for beat in read] == written.rows.tolist()


def test_a_malformed_index_is_refused_and_the_samples_still_read():
    def spoilt(chunks):
        return [replace(one, sections={**one.sections, Section.HERMITE_INDEX: b"\x7f\xff"}) for one in chunks]

    blob = rebuilt(ecgz.compress(ecg(), fs=360), spoilt)
    assert np.array_equal(ecgz.open(blob).read(), ecg())
    with pytest.raises(ecgz.ArchiveError, match="more beats than"):
        index_of(blob)


def test_forged_indexes_are_refused_or_give_beats_in_range(tmp_path):
    outcomes = Counter(fuzz.run(tmp_path, random.Random(seed)) for seed in range(20))
    assert min(outcomes["refused"], outcomes["beats in range"]) >= 3


def test_the_neighbours_of_real_ventricular_beats_are_ventricular(corpus):
    import wfdb

    blob, notes = ecgz.compress(corpus / "mitdb/106.hea"), wfdb.rdann(str(corpus / "mitdb/106"), "atr")
    index, ventricular = index_of(blob), notes.sample[np.array(notes.symbol) == "V"]
    is_ventricular = abs(index.sample[:, None] - ventricular).min(axis=1) < 54
    neighbours = [index.most_like(row, 11)[0][1:] for row in np.flatnonzero(is_ventricular)[::10]]
    assert is_ventricular[neighbours].mean() > 0.97
    assert index_bytes(blob) < 0.01 * len(blob)
