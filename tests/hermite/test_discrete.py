import math

import numpy as np
import pytest
from numpy.polynomial.hermite import hermgauss, hermvander

from ecgz.hermite import hermite_functions, hermite_roots, inverse_transform, transform

SIZES = [1, 2, 3, 4, 27, 30, 31, 256, 257, 800]


@pytest.mark.parametrize("factored", [False, True])
@pytest.mark.parametrize("size", SIZES)
def test_all_coefficients_restore_the_values(size, factored):
    values = np.random.default_rng(size).normal(size=(2, 3, size))
    restored = inverse_transform(transform(values, factored=factored), factored=factored)
    assert abs(restored - values).max() < 1e-10


@pytest.mark.parametrize("size", SIZES)
def test_the_factored_transforms_equal_the_dense_matrix(size):
    rows = np.eye(size)
    assert abs(transform(rows, factored=True) - transform(rows)).max() < 1e-12
    assert abs(inverse_transform(rows, factored=True) - inverse_transform(rows)).max() < 1e-12


@pytest.mark.parametrize("size", [12, 13])
def test_the_matrix_is_equation_24(size):
    roots = hermgauss(size)[0]
    polynomials = hermvander(roots, size - 1) / [math.sqrt(2**n * math.factorial(n)) for n in range(size)]
    expected = np.pi**-0.25 * np.exp(-(roots**2) / 2)[:, None] * polynomials
    assert pytest.approx(expected, abs=1e-12) == inverse_transform(np.eye(size), factored=True).T


def test_a_hermite_function_has_one_coefficient():
    assert transform(hermite_functions(hermite_roots(31), 8)[:, 7]) == pytest.approx(np.eye(31)[7], abs=1e-12)
