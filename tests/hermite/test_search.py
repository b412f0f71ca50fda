import numpy as np
import pytest

from ecgz.errors import OptionError
from ecgz.hermite import compress, expand, fourier_coefficients, hermite_functions, optimise
from ecgz.hermite.search import default_scales

TIMES = np.arange(-20, 21)


def complex_of(weights, scale, shift=0):
    return hermite_functions(TIMES - shift, len(weights), scale) @ weights


def test_sinc_resampling_finds_the_weights_of_a_smooth_complex():
    samples = complex_of([9, -4, 0, 2], 3.5, 1.25)
    expansion = expand(samples, 3.5, 1.25)
    assert expansion.coefficients == pytest.approx(np.r_[9, -4, 0, 2, np.zeros(37)], abs=1e-3)
    assert expansion.samples() == pytest.approx(samples, abs=1e-3)


def test_keep_keeps_the_largest_and_not_the_first():
    kept = expand(complex_of([1, -4, 0, 2], 3), 3).keep(2)
    assert np.flatnonzero(kept.coefficients).tolist() == [1, 3]


@pytest.mark.parametrize("error", [0, 0.02, 0.1, 0.25])
def test_compress_meets_the_error_with_no_coefficient_to_spare(error):
    chance = np.random.default_rng(0)
    beats = np.stack([complex_of(chance.normal(size=9), 3.3) for _ in range(12)]) + chance.normal(
        0, 0.01, (12, 41)
    )
    sparse = compress(beats, error)
    full = expand(beats, sparse.scale)

    def errors(expansion):
        return np.linalg.norm(expansion.at_roots() - full.at_roots(), axis=1) / np.linalg.norm(
            full.at_roots(), axis=1
        )

    assert (errors(sparse) <= error + 1e-12).all()
    assert (errors(full.keep(sparse.count - 1)) > error).all()


def test_a_scale_for_each_beat_needs_fewer_coefficients_than_one_for_the_lead():
    beats = [complex_of([5], 2.6), complex_of([5], 5.0)]
    each, shared = compress(beats, 0.01, [2.6, 5.0], per_beat=True), compress(beats, 0.01, [2.6, 5.0])
    assert (each.scale.tolist(), each.count.tolist()) == ([2.6, 5.0], [1, 1])
    assert shared.scale[0] == shared.scale[1]
    assert shared.count.sum() > 2


def test_the_least_l1_norm_finds_the_scale_and_the_shift():
    scale = default_scales(41)[7]
    samples = complex_of([10, 0, 0, 3], scale, -3)
    best = optimise(samples)
    assert (best.scale, best.shift) == (scale, -3)
    assert best.l1_norm == pytest.approx(13, abs=0.01)
    assert best.l1_norm < min(expand(samples).l1_norm, abs(fourier_coefficients(samples)).sum())


def test_a_scale_that_misses_the_complex_does_not_win_by_losing_its_energy():
    assert optimise(complex_of([10], 3), scales=[0.01, 3, 300], shifts=[0, 60]).scale == 3


def test_fourier_coefficients_have_the_samples_energy():
    samples = complex_of([3, 4], 3)
    assert np.linalg.norm(fourier_coefficients(samples)) == pytest.approx(5)


def test_flat_and_empty_input_give_no_coefficients():
    assert compress(np.zeros(31)).count == optimise(np.zeros(31)).count == 0
    assert compress(np.zeros((0, 31)), per_beat=True).samples().shape == (0, 31)
    assert optimise(np.zeros((0, 31))).scale.shape == (0,)


@pytest.mark.parametrize(
    "call",
    [
        lambda: compress(np.ones(31), 10),
        lambda: compress([]),
        lambda: optimise(np.ones(31), scales=[]),
        lambda: optimise(np.ones(31), scales=[-1]),
        lambda: optimise(np.ones(31), shifts=[]),
        lambda: expand([1, np.nan, 3]),
        lambda: expand(np.ones((2, 31)), [1, 2, 3]),
        lambda: expand(np.ones(31)).keep(-1),
        lambda: expand(np.ones(100_000)),
    ],
)
def test_arguments_without_meaning_are_refused(call):
    with pytest.raises(OptionError):
        call()
