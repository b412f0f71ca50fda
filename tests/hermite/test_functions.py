import math
import subprocess
import sys

import numpy as np
import pytest
from numpy.polynomial.hermite import hermgauss, hermval

from ecgz import hermite
from ecgz.errors import OptionError


def test_functions_are_the_papers_formula():
    times, scale = np.linspace(-9, 9, 41), 1.7
    functions = hermite.hermite_functions(times, 20, scale)
    for order in range(20):
        norm = math.sqrt(scale * 2**order * math.factorial(order) * math.sqrt(math.pi))
        expected = np.exp(-(times**2) / (2 * scale**2)) * hermval(times / scale, [0] * order + [1]) / norm
        assert functions[:, order] == pytest.approx(expected, abs=1e-12)


def test_high_orders_stay_orthonormal_where_the_gaussian_underflows():
    times = np.arange(-50, 50, 0.04)
    functions = hermite.hermite_functions(times, 1000)[:, ::111]
    assert 0.04 * functions.T @ functions == pytest.approx(np.eye(10), abs=1e-10)


@pytest.mark.parametrize("count", [1, 2, 31, 100])
def test_roots_are_those_of_gauss_hermite_quadrature(count):
    assert hermite.hermite_roots(count) == pytest.approx(hermgauss(count)[0], abs=1e-12)


@pytest.mark.parametrize(
    ("times", "count", "scale"), [(0, 0, 1), (0, 2.5, 1), (0, 3, 0), (np.nan, 3, 1), ("a", 3, 1)]
)
def test_arguments_without_meaning_are_refused(times, count, scale):
    with pytest.raises(OptionError):
        hermite.hermite_functions(times, count, scale)


def test_every_public_name_loads_and_none_needs_scipy():
    script = "import sys; from ecgz.hermite import *; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
