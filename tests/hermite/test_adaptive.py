import numpy as np
import pytest

from ecgz.errors import OptionError
from ecgz.hermite import AdaptiveEstimator, hermite_functions
from tests.synthetic import beat_times, ecg


def complex_of(weights, width, fs=250):
    reach = round(0.1 * fs)
    return hermite_functions(np.arange(-reach, reach + 1) * 1000 / fs, len(weights), width) @ weights


@pytest.mark.parametrize("fs", [250, 1000])
def test_the_weights_converge_at_the_pace_of_equation_16(fs):
    estimator = AdaptiveEstimator(fs, width=16, weight_step=0.05, width_step=0)
    for _ in range(10):
        estimate = estimator.add_beat(complex_of([100, -40], 16, fs))
    time_constant, samples = 400 / (2 * 0.05), 10 * 0.4 * fs
    reached = 1 - np.exp(-samples / time_constant)
    assert estimate.weights[:2] == pytest.approx([100 * reached, -40 * reached], rel=0.03)
    assert estimate.width == 16


def test_a_step_follows_the_papers_update_with_a_numerical_derivative():
    beat = complex_of([100, -40, 30], 12)
    weights, width = np.zeros(4), 20.0
    for time, value in zip(np.arange(-50, 50) * 4.0, np.pad(beat, (25, 24)), strict=True):
        lower, functions, upper = hermite_functions(time, 4, width + np.array([-1e-5, 0, 1e-5]))
        error = value - weights @ functions
        width += 2 * 0.02 * error * weights @ (upper - lower) / 2e-5
        weights += 2 * 0.75 * error * functions
    estimate = AdaptiveEstimator(250, order=4, width=20, weight_step=0.75, width_step=0.02).add_beat(beat)
    assert abs(width - 20) > 0.05
    assert np.r_[estimate.weights, estimate.width] == pytest.approx(np.r_[weights, width], abs=1e-4)


def test_the_width_converges_whatever_the_gain_and_the_baseline():
    for gain, baseline in (1e-3, 0), (1e6, 1e7):
        estimator = AdaptiveEstimator(250, order=1, weight_step=0.3)
        for _ in range(600):
            estimator.add_beat(baseline + complex_of([gain], 15))
        assert estimator.width == pytest.approx(15, abs=0.1)


def test_steps_beyond_the_stability_limits_are_refused():
    with pytest.raises(OptionError, match="below 40"):
        AdaptiveEstimator(250, weight_step=40)
    estimator = AdaptiveEstimator(250, width=20, width_step=1.3e-5)
    with pytest.raises(OptionError, match=r"less than 1\.28e-05"):
        estimator.add_beat(complex_of([np.sqrt(1.25e10)], 15))
    assert not estimator.weights.any()


def test_every_weight_step_that_is_accepted_is_stable():
    estimator = AdaptiveEstimator(250, width=8, weight_step=39.9)
    for _ in range(100):
        estimator.add_beat(complex_of([100, -40], 12))
    assert abs(estimator.weights).max() < 1000


def test_only_the_wide_beat_is_flagged():
    estimator = AdaptiveEstimator(250)
    beats = [np.zeros(51)] + [complex_of([100], width) for width in (10, 10, 11, 10, 20, 10, 10)]
    assert [estimator.add_beat(beat).wide for beat in beats] == [False] * 5 + [True, False, False]


@pytest.mark.parametrize("unit", [1, 1 / 200])
def test_a_stream_gives_each_beat_once_however_it_is_cut(unit):
    lead = ecg(30, leads=1)[:, 0] * unit

    def follow(pieces):
        estimator = AdaptiveEstimator(360)
        estimates = [estimate for piece in pieces for estimate in estimator.add_samples(piece)]
        return [(estimate.sample, estimate.width) for estimate in estimates + estimator.finish()]

    whole = follow([lead])
    assert whole == follow([lead[0], [], *np.array_split(lead[1:], 301)])
    assert [sample for sample, _ in whole] == pytest.approx(beat_times(30) * 360, abs=2)


@pytest.mark.parametrize(
    "options", [{"fs": 0}, {"fs": 20}, {"order": 0}, {"width": 0.025}, {"width_step": -1}]
)
def test_settings_without_meaning_are_refused(options):
    with pytest.raises(OptionError):
        AdaptiveEstimator(**{"fs": 250, **options})


def test_a_small_beat_after_a_large_one_does_not_throw_the_width():
    estimator = AdaptiveEstimator(250)
    widths = [estimator.add_beat(complex_of([size], 15)).width for size in [100] * 20 + [30]]
    assert widths[-1] == pytest.approx(widths[-2], abs=3)
