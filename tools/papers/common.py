"""Leads and complexes of the real records."""

from functools import cache
from pathlib import Path

import numpy as np
import wfdb

import ecgz
from ecgz.arrays import Floats, Indices
from tools.corpus import headers


def first_lead(header: Path) -> Indices:
    """In counts from the ADC baseline."""
    record = wfdb.rdrecord(header.with_suffix(""), channels=[0], physical=False)
    return np.asarray(record.d_signal[:, 0] - record.baseline[0], np.int64)


def windows(lead: Floats | Indices, peaks: Indices, reach: int) -> Floats:
    return np.asarray(lead.take(peaks[:, None] + np.arange(-reach, reach + 1), mode="clip"), float)


@cache
def cdb_complexes(corpus: Path, *, level: bool = True) -> list[Floats]:
    """For each record, the complexes of the first 10 s of its first lead: 31 samples about the R peak.

    With `level`, less the median of the second about them.
    """
    found = []
    for header in headers(corpus / "cdb"):
        lead, peaks = first_lead(header), ecgz.find_beats(header).sample
        peaks = peaks[(peaks >= 15) & (peaks < 2500)]
        found.append(windows(lead, peaks, 15) - level * np.median(windows(lead, peaks, 125), axis=1)[:, None])
    return found
