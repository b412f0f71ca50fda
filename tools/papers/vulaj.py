"""What choosing the scale and the shift by least ℓ1 norm gains."""

from pathlib import Path

import numpy as np

from ecgz import hermite
from ecgz.arrays import Floats
from ecgz.hermite.expansion import without_baseline
from tools.corpus import headers, reference_beats
from tools.pages import table
from tools.papers.common import cdb_complexes, first_lead, windows

BEATS_PER_RECORD = 20


def _annotated(corpus: Path) -> dict[str, Floats]:
    """The first few normal and ventricular complexes of each record, 120 ms long."""
    found: dict[str, list[Floats]] = {"N": [], "V": []}
    for header in headers(corpus / "mitdb"):
        lead, (peaks, symbols) = first_lead(header), reference_beats(header)
        for symbol, complexes in found.items():
            complexes.append(windows(lead, peaks[symbols == symbol][:BEATS_PER_RECORD], 22))
    return {"MIT-BIH, normal": np.vstack(found["N"]), "MIT-BIH, ventricular": np.vstack(found["V"])}


def l1_gain(corpus: Path) -> str:
    rows = []
    for name, cut in {
        "Compression test database": np.vstack(cdb_complexes(corpus)),
        **_annotated(corpus),
    }.items():
        complexes = without_baseline(cut)
        expansions = (
            hermite.expand(complexes),
            hermite.optimise(complexes, shifts=[0]),
            hermite.optimise(complexes),
        )
        norms = [
            abs(hermite.fourier_coefficients(complexes)).sum(axis=1),
            *(one.l1_norm for one in expansions),
        ]
        means = (norms / np.linalg.norm(complexes, axis=1)).mean(axis=1)
        rows.append(
            [name, len(complexes), *(f"{mean:.2f}" for mean in means), f"{1 - means[3] / means[1]:.0%}"]
        )
    headings = [
        "Complexes",
        "Count",
        "Fourier",
        "Hermite",
        "Best scale",
        "Best scale and shift",
        "Gain over Hermite",
    ]
    return "The mean ℓ1 norm of a complex of unit energy; 1 would be a single coefficient.\n\n" + table(
        headings, rows
    )
