"""Real records and their reference beats."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from ecgz.arrays import Indices

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ")


def headers(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.hea")) or sys.exit(f"{folder}: has no WFDB records")


@cache
def reference_beats(header: Path) -> tuple[Indices, NDArray[np.str_]]:
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    is_beat = np.isin(notes.symbol, BEAT_SYMBOLS)
    return notes.sample[is_beat], np.array(notes.symbol)[is_beat]
