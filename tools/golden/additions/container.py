"""Embedded tracks, the solid literal stream, and the sections about where the files came from."""

import os
from pathlib import Path

import numpy as np
import wfdb

import ecgz
from spec.reference.container import additions, archive
from tests.archives import write_record
from tests.spec.features import watching
from tests.synthetic import ecg


@watching(archive, "read")
def _sections(result, blob):
    embedded = result.embedded
    return {
        "embedded-solid": embedded.solid_bytes is not None and not embedded.is_undescribed,
        "embedded-undescribed": embedded.is_undescribed,
        "embedded-tracks": embedded.tracks and embedded.solid_bytes is None,
    }


@watching(additions, "read_attributes")
def _attributes(result, *_):
    return {"file-attributes": len(set(result.values())) > 1}


def _archived(header: Path) -> bytes:
    for number, path in enumerate(sorted(header.parent.iterdir())):
        path.chmod(0o640 >> (3 * number) << (3 * number))
        os.utime(path, ns=(0, 1425168000_123456789 - 10**11 * number))
    return ecgz.compress(header, beat_index=False)


def _repeating(folder: Path, seed: int, leads: int, rows: int) -> bytes:
    """Runs of noise from a small set, which repeat as bytes and not in any one lead."""
    chance = np.random.default_rng(seed)
    runs = chance.integers(-30000, 30000, (rows, 23))[chance.integers(0, rows, 300)]
    lines = (
        f"rec.dat 16 {200 + lead * 37 % 101} 16 0 0 0 0 lead {lead * 7919 % 1009}\n" for lead in range(leads)
    )
    (folder / "rec.hea").write_text(f"rec {leads} 250\n" + "".join(lines))
    np.resize(runs, 6000).astype("<i2").tofile(folder / "rec.dat")
    return _archived(folder / "rec.hea")


def _flac(folder: Path, seed: int) -> bytes:
    samples = ecg(8, 250, 2, seed=seed).astype(int)
    scales = {"fmt": ["516"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("rec", 250, ["mV"] * 2, ["II", "V1"], d_signal=samples, write_dir=str(folder), **scales)
    return _archived(folder / "rec.hea")


RECIPES = {
    "embedded-tracks": _flac,
    "file-attributes": lambda folder, seed: _archived(write_record(folder, ecg(1, 360, 1, seed=seed))),
    "embedded-solid": lambda folder, seed: _repeating(folder, seed, 2, 60),
    "embedded-undescribed": lambda folder, seed: _repeating(folder, seed, 60, 9),  # only release 1.1 wrote it
}
