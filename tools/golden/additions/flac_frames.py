"""FLAC files that come back from their outlines: each kind of subframe, and channels that are mixed."""

from pathlib import Path

import numpy as np
import soundfile

from spec.reference import flac_frames
from tests.spec.features import watching
from tools.golden import sources
from tools.golden.recipes import file
from tools.golden.signals import noise, short


@watching(flac_frames, "header")
def _header(result, _):
    return {"flac-mixed-channels": result[1] >= 8, "flac-five-channels": result[1] == 4}


def _record(folder: Path, samples: np.ndarray) -> Path:
    soundfile.write(folder / "r.flac", samples.astype(np.int16), 96000, "PCM_16", format="FLAC")
    length, leads = samples.shape
    header = f"r {leads} 125 {length}\n" + "r.dat 516 50\n" * leads
    return sources.wfdb(folder, header, (folder / "r.flac").read_bytes())


def _alike(folder: Path, seed: int) -> Path:
    return _record(folder, 3 * short(seed, 4200) + noise(seed, 4200, 2, 2))


def _unlike(folder: Path, seed: int) -> Path:
    lead = short(seed, 900)
    return _record(folder, np.c_[lead, 8 * lead, 0 * lead + 3, noise(seed, 900, 16), np.arange(900)])


RECIPES = {"flac-mixed-channels": file(_alike), "flac-five-channels": file(_unlike)}
