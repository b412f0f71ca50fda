import ctypes
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ecgz.kernels.analysis.sums import sum_samples

ROOT = Path(__file__).resolve().parents[2]
VALUES = np.arange(6, dtype=np.int32)
FROZEN = np.frombuffer(VALUES.tobytes(), np.int32)


@pytest.mark.parametrize(("array", "total"), [(VALUES, 15), (FROZEN, 15), (FROZEN[2:], 14), (VALUES[:0], 0)])
def test_a_kernel_sees_an_array_whether_or_not_it_is_writable(array, total):
    assert sum_samples(array, None)[3] == total


@pytest.mark.parametrize(
    "array", [VALUES[::2], FROZEN[::-1], VALUES.reshape(2, 3).T, VALUES.astype(">i4"), VALUES.astype("f4")]
)
def test_an_array_that_a_kernel_would_misread_is_refused(array):
    with pytest.raises(ctypes.ArgumentError, match="a kernel needs"):
        sum_samples(array, None)


def test_the_codecs_work_where_numpy_makes_32_bit_integers_by_default():
    subprocess.run([sys.executable, "-m", "tests.kernels.narrow_integers"], cwd=ROOT, check=True)
