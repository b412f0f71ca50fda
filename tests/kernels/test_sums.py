from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ecgz.kernels.analysis.sums import sum_errors, sum_squares

pytestmark = pytest.mark.usefixtures("kernel_path")

VALUES = st.sampled_from([0, 3, -3, 65535, 65536, -(2**31), 2**31 - 1]) | st.integers(-200, 200)
CODES = st.sampled_from([None, 0, 3, -(2**31)])


@given(arrays(np.int32, st.integers(0, 70), elements=VALUES), CODES, st.floats(-100, 100))
def test_squares_leave_out_the_invalid_samples(samples, invalid, mean):
    expected = sum((value - mean) ** 2 for value in samples.tolist() if value != invalid)
    assert sum_squares(samples, invalid, mean) == pytest.approx(expected, rel=1e-12)


@given(arrays(np.int32, (2, 60), elements=VALUES), CODES)
def test_errors_of_any_size_are_summed_for_each_stretch(rows, invalid):
    squares, counts, largest = sum_errors(*rows, invalid, np.array([0, 1, 20, 23]))
    samples, decoded = rows.tolist()
    errors = [abs(after - before) for before, after in zip(samples, decoded, strict=True)]
    stretches = [slice(*edges) for edges in pairwise([0, 1, 20, 23, 60])]
    assert largest == max(errors)
    assert squares == pytest.approx([sum(e * e for e in errors[part]) for part in stretches], rel=1e-12)
    assert counts.tolist() == [sum(value != invalid for value in samples[part]) for part in stretches]
