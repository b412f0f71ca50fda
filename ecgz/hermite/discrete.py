"""The discrete Hermite transform of Sandryhaila and others (2012), dense and factored.

The paper's matrix of polynomials overflows for large sizes. Here each of its rows carries the
Gaussian weight from the start; that commutes with the factors of Theorems 1 and 2.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ecgz.arrays import Floats
from ecgz.hermite import checks
from ecgz.hermite.functions import hermite_functions, hermite_roots


@dataclass(frozen=True)
class Basis:
    roots: Floats
    synthesis: Floats  # Φ of equation 24: [root, order]
    analysis: Floats  # Λ⁻¹Φ, so that coefficients = values @ analysis
    weights: Floats  # the diagonal of Λ⁻¹
    even: Floats  # the theorems' half-size transform: even orders at the roots from 0 up
    # P(2k+1) = √(2/(2k+1))·t·P(2k) − √(2k/(2k+1))·P(2k−1) unrolls to the product of all factors B:
    # P(2k+1) = t·outer[k]·Σ inner[j]·P(2j), over j ≤ k.
    inner: Floats
    outer: Floats


@lru_cache(maxsize=8)
def basis(count: int) -> Basis:
    roots = hermite_roots(count)
    synthesis = np.ascontiguousarray(hermite_functions(roots, count))
    weights = 1 / (synthesis**2).sum(axis=1)
    odd = 2.0 * np.arange(count // 2) + 1
    outer = np.cumprod(np.where(odd == 1, 1, -np.sqrt((odd - 1) / odd)), dtype=np.float64)
    even = synthesis[count // 2 :, ::2].copy()
    return Basis(
        roots, synthesis, synthesis * weights[:, None], weights, even, np.sqrt(2 / odd) / outer, outer
    )


def transform(values: ArrayLike, *, factored: bool = False) -> Floats:
    """The coefficients of a signal sampled at `hermite_roots`, along the last axis.

    `factored` uses Theorem 1 for an even length and Theorem 2 for an odd one.
    """
    values = checks.rows(values, "the values")
    parts = basis(values.shape[-1])
    return _factored_transform(values * parts.weights, parts) if factored else values @ parts.analysis


def inverse_transform(coefficients: ArrayLike, *, factored: bool = False) -> Floats:
    """The values at `hermite_roots` that have these coefficients."""
    coefficients = checks.rows(coefficients, "the coefficients")
    parts = basis(coefficients.shape[-1])
    return _factored_inverse(coefficients, parts) if factored else coefficients @ parts.synthesis.T


def _factored_inverse(coefficients: Floats, parts: Basis) -> Floats:
    """Apply equations 20 and 21 from the right: permutation, B, half-size transforms, roots, butterfly."""
    half, middle = divmod(len(parts.roots), 2)
    folded = np.cumsum((coefficients[..., 1::2] * parts.outer)[..., ::-1], axis=-1)[..., ::-1] * parts.inner
    even = np.ascontiguousarray(coefficients[..., ::2]) @ parts.even.T
    odd = (folded @ parts.even[middle:, :half].T) * parts.roots[half + middle :]
    pairs = even[..., middle:]
    return np.concatenate([(pairs - odd)[..., ::-1], even[..., :middle], pairs + odd], axis=-1)


def _factored_transform(weighted: Floats, parts: Basis) -> Floats:
    """The forward transform, by the transposed factors of equations 20 and 21."""
    half, middle = divmod(len(parts.roots), 2)
    left, right = weighted[..., :half][..., ::-1], weighted[..., half + middle :]
    sums = weighted[..., half:].copy()
    sums[..., middle:] += left
    folded = ((right - left) * parts.roots[half + middle :]) @ parts.even[middle:, :half]
    coefficients = np.empty_like(weighted)
    coefficients[..., ::2] = sums @ parts.even
    coefficients[..., 1::2] = np.cumsum(folded * parts.inner, axis=-1) * parts.outer
    return coefficients
