"""Table I of Sandryhaila and others (2012), and the speed of their factored transform."""

import platform
import re
import timeit
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ecgz import hermite
from ecgz.arrays import Floats, Indices
from tools.pages import table
from tools.papers.common import cdb_complexes

ERRORS = (0.10, 0.15, 0.20, 0.25)
SCALES = np.geomspace(1.2, 9, 60)  # samples
BATCH = 2000


def proposed(complexes: Floats, error: float, per_beat: bool = False) -> Indices:
    return hermite.compress(complexes, error, SCALES, per_beat=per_beat).count


def _fewest(terms: NDArray[Any], complexes: Floats, error: float) -> Indices:
    """How many of `terms`, (complexes, terms, samples), must be added up; all if that is never enough."""
    misses = np.linalg.norm(terms.cumsum(axis=1) - complexes[:, None], axis=2)
    is_enough = misses <= error * np.linalg.norm(complexes, axis=1, keepdims=True)
    counts: Indices = np.where(is_enough.any(axis=1), is_enough.argmax(axis=1) + 1, complexes.shape[1])
    return counts


def continuous(complexes: Floats, error: float) -> Indices:
    """The first orders of the continuous functions, on the even grid, at the best scale for the lead."""
    length = complexes.shape[1]
    bases = (hermite.hermite_functions(np.arange(length) - length // 2, length, scale) for scale in SCALES)
    return min(
        (_fewest((complexes @ basis)[..., None] * basis.T, complexes, error) for basis in bases), key=sum
    )


def _largest(coefficients: NDArray[Any], synthesis: NDArray[Any], complexes: Floats, error: float) -> Indices:
    order = np.argsort(-abs(coefficients), axis=1)
    return _fewest(np.take_along_axis(coefficients, order, 1)[..., None] * synthesis[order], complexes, error)


def fourier(complexes: Floats, error: float) -> Indices:
    synthesis = np.fft.ifft(np.eye(complexes.shape[1]), norm="ortho")
    return _largest(hermite.fourier_coefficients(complexes), synthesis, complexes, error)


def cosine(complexes: Floats, error: float) -> Indices:
    synthesis = scipy.fft.idct(np.eye(complexes.shape[1]), norm="ortho")
    return _largest(complexes @ synthesis.T, synthesis, complexes, error)


def daubechies_basis(length: int, levels: int) -> Floats:
    """The rows of the periodic, orthogonal wavelet transform with filters of four taps."""
    low = (np.array([1, 3, 3, 1]) + np.sqrt(3) * np.array([1, 1, -1, -1])) / np.sqrt(32)
    smooth, details = np.eye(length), []
    for _ in range(levels):
        shifted = np.stack([np.roll(smooth, -tap, axis=0)[::2] for tap in range(4)], axis=-1)
        details.append(shifted @ (low[::-1] * [1, -1, 1, -1]))
        smooth = shifted @ low
    return np.vstack([smooth, *details])


def wavelet(complexes: Floats, error: float) -> Indices:
    basis = daubechies_basis(32, 3)
    return _largest(np.pad(complexes, ((0, 0), (0, 1)), "edge") @ basis.T, basis[:, :-1], complexes, error)


def _ratio(method: Callable[[Floats, float], Indices], records: list[Floats], error: float) -> str:
    return f"{sum(one.size for one in records) / sum(method(one, error).sum() for one in records):.1f}"


def _error_at_samples(records: list[Floats], error: float) -> str:
    misses = np.vstack([hermite.compress(one, error, SCALES).samples() - one for one in records])
    return f"{np.median(np.linalg.norm(misses, axis=1) / np.linalg.norm(np.vstack(records), axis=1)):.0%}"


def coefficients(corpus: Path) -> str:
    records, unlevelled = cdb_complexes(corpus), cdb_complexes(corpus, level=False)
    published: dict[str, tuple[Callable[[Floats, float], Indices], tuple[float, ...]]] = {
        "Discrete Hermite (proposed)": (proposed, (5.3, 7.0, 9.2, 10.4)),
        "Continuous Hermite": (continuous, (3.5, 4.3, 5.0, 5.8)),
        "DFT": (fourier, (3.7, 4.2, 4.6, 5.1)),
        "DCT": (cosine, (4.3, 5.1, 5.8, 6.6)),
        "DWT": (wavelet, (3.3, 4.2, 4.8, 5.5)),
    }
    rows = [
        [
            name,
            *(
                f"**{_ratio(method, records, error)}** ({theirs})"
                for error, theirs in zip(ERRORS, ratios, strict=True)
            ),
        ]
        for name, (method, ratios) in published.items()
    ]
    variants: dict[str, Callable[[float], str]] = {
        "Proposed, λ for each beat": partial(_ratio, partial(proposed, per_beat=True), records),
        "Proposed, baseline left in": partial(_ratio, proposed, unlevelled),
        "Proposed: median error at the window's own samples": partial(_error_at_samples, records),
    }
    rows += [[name, *map(measure, ERRORS)] for name, measure in variants.items()]
    count = sum(map(len, records))
    caption = (
        f"Samples per coefficient on {count} complexes of {len(records)} records: **ours** (the paper's)."
    )
    return f"{caption}\n\n" + table(["Method", *(f"Error {error:.0%}" for error in ERRORS)], rows)


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()


def factored(_corpus: Path) -> str:
    rows = []
    for points in 31, 256, 1024:
        values = np.random.default_rng(0).normal(size=(BATCH, points))
        runs = [partial(hermite.transform, values, factored=choice) for choice in (False, True)]
        dense, fast = (run() for run in runs)
        times = (f"{min(timeit.repeat(run, number=1, repeat=9)) / BATCH * 1e6:.2f}" for run in runs)
        misses = fast - dense, hermite.inverse_transform(fast, factored=True) - values
        rows.append([points, 1 + points % 2, *times, *(f"{abs(miss).max():.0e}" for miss in misses)])
    headings = ["Points", "Theorem", "Dense, µs", "Factored, µs", "Largest difference", "Round-trip error"]
    caption = (
        f"Per beat, in batches of {BATCH:,} of unit noise. Best of 9 runs on one core of: {_processor()}."
    )
    return f"{caption}\n\n{table(headings, rows)}"
