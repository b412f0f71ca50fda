"""The first looks at a record's samples, beside NumPy."""

import numpy as np
import pytest

from ecgz.kernels.analysis.screening import extremes, levels_and_step, plateaus

TOP = 2**31 - 1


@pytest.mark.parametrize(
    ("lead", "invalid", "expected"),
    [
        ([3, -2, 9, 9, 0], None, [-2, 9, 1, 2]),
        ([3, -2, 9, 9, 0], 0, [-2, 9, 1, 2]),
        ([3, -2, 9, 9, 0], -2, [0, 9, 1, 2]),
        ([3, -2, 9, 9, 0], 9, [-2, 3, 1, 1]),
        ([TOP, -TOP - 1], None, [-TOP - 1, TOP, 1, 1]),
        ([TOP, TOP], TOP, [0, 0, 0, 0]),
    ],
)
def test_extremes_leave_out_invalid_samples(lead, invalid, expected):
    samples = np.array([[5] * len(lead), lead], np.int32)
    assert extremes(samples, [None, invalid]) == [[5, 5, len(lead), len(lead)], expected]


def test_plateaus_are_level_and_far_from_a_level_stretch_before():
    lead = np.random.default_rng(0).choice([0, 1, 50], 3001).astype(np.int32)
    probe = lead[::3]
    is_flat, is_far = np.abs(np.diff(probe)) <= 1, np.abs(probe[4:-1] - probe[1:-4]) >= 50
    expected = 3 * (np.flatnonzero(is_far & is_flat[:-4] & is_flat[3:-1] & is_flat[4:]) + 4)
    assert len(expected) > 5
    assert plateaus(lead, 3, 1, 50) == expected.tolist()


@pytest.mark.parametrize("length", [2, 511, 512, 1023, 4096])
@pytest.mark.parametrize("spread", [20, 10**9])
def test_levels_are_the_distinct_values_of_an_even_sample(length, spread):
    valid = np.random.default_rng(length).integers(spread, size=length).astype(float)
    levels, step = levels_and_step(np.insert(valid, [0, 1, 1], np.nan))
    assert np.array_equal(levels, np.unique(valid[:: 1 + length // 512]))
    assert step == pytest.approx(np.abs(np.diff(valid[:512])).mean())
