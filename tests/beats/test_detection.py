import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgz.beats.detection import detect_beats
from tests.synthetic import beat_times, ecg


def leads_of(*arguments, **options):
    return np.ascontiguousarray(ecg(*arguments, **options).T)


def assert_found(samples, fs, times):
    assert detect_beats(samples.astype(np.int32), fs) / fs == pytest.approx(times, abs=0.011)


@pytest.mark.parametrize("fs", [100, 128, 199.5, 250, 360, 500, 1000, 8000])
def test_every_r_peak_is_found_at_any_rate(fs):
    assert_found(leads_of(10, fs), fs, beat_times(10))


@pytest.mark.parametrize(("gain", "offset"), [(1, 2**31 - 1000), (5_000_000, 0), (-1, 0), (0.2, -30000)])
def test_gain_offset_and_polarity_do_not_matter(gain, offset):
    assert_found(np.rint(leads_of().astype(float) * gain + offset), 360, beat_times(10))


@pytest.mark.parametrize("noise", [0, 30, 3000])
def test_a_dead_or_noisy_lead_does_no_harm(noise):
    samples = leads_of(30)
    samples[0] = np.random.default_rng(0).normal(0, noise, samples.shape[1])
    assert_found(samples, 360, beat_times(30))


def test_the_other_lead_takes_over_when_one_falls_off():
    samples = leads_of(60)
    samples[0, 10_000:] = samples[0, 10_000]
    samples[1, :8_000] = samples[1, 8_000]
    assert_found(samples, 360, beat_times(60))


@pytest.mark.parametrize(("fs", "width"), [(250, 1), (500, 2), (1000, 3)])
def test_pacing_spikes_are_not_beats(fs, width):
    samples = leads_of(10, fs)
    for time in beat_times(10):
        samples[:, int((time - 0.22) * fs) :][:, :width] += 5000
    assert_found(samples, fs, beat_times(10))


def test_mains_hum_and_wander_are_ignored():
    time = np.arange(5000) / 500
    assert_found(
        leads_of(10, 500) + 60 * np.sin(100 * np.pi * time) + 400 * np.sin(2 * time), 500, beat_times(10)
    )


def test_beats_at_the_very_edges_are_found():
    peaks = np.rint(beat_times(10) * 360).astype(int)
    start, stop = peaks[1] - 8, peaks[-2] + 9
    assert_found(leads_of()[:, start:stop], 360, (peaks[1:-1] - start) / 360)


def test_a_long_pause_has_no_beats_but_its_one_escape_beat():
    samples, times = leads_of(60), beat_times(60)
    start, stop = int((times[20] + 0.5) * 360), int((times[40] - 0.3) * 360)
    samples[:, start:stop] = samples[:, start, None] + np.random.default_rng(0).normal(
        0, 1.5, (2, stop - start)
    )
    samples[:, start:stop] += (200 * np.exp(-0.5 * ((np.arange(start, stop) - 24 * 360) / 6) ** 2)).astype(
        int
    )
    assert_found(samples, 360, np.r_[times[:21], 24, times[40:]])


@pytest.mark.parametrize("speed", [0.4, 2.8])
def test_30_and_210_beats_a_minute_are_followed(speed):
    time = np.arange(360 * 20) / 360
    times = np.arange(0.3, 19.9, 0.8 / speed)
    lead = 200 * np.exp(-0.5 * ((time[:, None] - times) / 0.011) ** 2).sum(axis=1)
    assert_found(lead[None], 360, times)


TIME = np.arange(60 * 360) / 360
NO_ECG = {
    "flat": TIME * 0 + 7,
    "ramp": TIME * 1.3,
    "white noise": np.random.default_rng(0).normal(0, 100, len(TIME)),
    "random walk": np.random.default_rng(0).normal(0, 10, len(TIME)).cumsum(),
    "dither": np.random.default_rng(0).normal(0, 0.2, len(TIME)),
    **{f"{hertz} Hz": 2000 * np.sin(2 * np.pi * hertz * TIME) for hertz in (0.3, 1, 2, 5, 50)},
}


@pytest.mark.parametrize("name", NO_ECG)
def test_what_is_no_ecg_has_no_beats(name):
    assert detect_beats(np.rint(NO_ECG[name])[None].astype(np.int32), 360).tolist() == []


def test_a_rate_below_100_hz_has_no_beats():
    assert len(detect_beats(leads_of(10, 99), 99)) == 0


@given(st.integers(0, 3), st.integers(0, 1500), st.floats(100, 2000), st.integers(0, 9))
def test_any_samples_give_rising_positions_within_them(leads, length, fs, seed):
    chance = np.random.default_rng(seed)
    samples = chance.choice([0, -(2**31), 2**31 - 1], (leads, length), p=[0.96, 0.02, 0.02]).astype(np.int32)
    peaks = detect_beats(np.repeat(samples, 1 + seed, axis=1), fs)
    assert (np.diff(np.r_[-1, peaks, length * (1 + seed)]) > 0).all()


@pytest.mark.parametrize(
    ("name", "percent"), [("mitdb/100", 99.9), ("mitdb/105", 98.5), ("cpsc2021/data_101_6", 99)]
)
def test_annotated_beats_of_real_records_are_found(corpus, name, percent):
    import wfdb

    record, notes = wfdb.rdrecord(corpus / name, physical=False), wfdb.rdann(str(corpus / name), "atr")
    truth = notes.sample[np.isin(notes.symbol, list("NAVQa"))]
    found = detect_beats(np.ascontiguousarray(record.d_signal.T, np.int32), record.fs)
    hits = (abs(found[:, None] - truth).min(axis=0) < 0.15 * record.fs).sum()
    assert 100 * hits / max(len(truth), len(found)) >= percent
