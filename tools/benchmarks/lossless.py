"""Lossless sizes beside other compressors."""

import lzma
from pathlib import Path

import numpy as np
import zstandard

import ecgz
from tools.benchmarks import peers
from tools.benchmarks.common import Run, samples_of
from tools.pages import table

SETS = {
    "MIT-BIH": ["mitdb"],
    "LUDB and Challenge": ["ludb", "challenge"],
    "PTB": ["ptbdb"],
    "CPSC 2021": ["cpsc2021"],
}
FLAC = ["flac", "-8", "-s", "-c", "--no-padding", "--no-seektable", "pair.wav"]
WAVPACK = ["wavpack", "-hh", "-x", "-q", "-r", "pair.wav", "-o", "-"]
_FLAC_HEADER = 86


def _sizes(header: Path) -> dict[str, int]:
    archives = {
        level: ecgz.compress(header, level=level, annotations=False, threads=1)
        for level in ("best", "default", "fast")
    }
    samples = samples_of(archives["fast"])
    differences = np.diff(samples.T, prepend=np.int16(0)).tobytes()
    return {f"ecgz, {level}": len(archive) for level, archive in archives.items()} | {
        "FLAC -8": peers.audio_size(samples, FLAC) - _FLAC_HEADER * -(-samples.shape[1] // 2),
        "WavPack -hhx": peers.audio_size(samples, WAVPACK),
        "pcodec": len(peers.pcodec_encode(samples)),
        "xz -6": len(lzma.compress(samples.tobytes())),
        "xz -6, on differences": len(lzma.compress(differences)),
        "zstd -15, on differences": len(zstandard.compress(differences, 15)),
        "samples": samples.size,
    }


def sizes(run: Run) -> str:
    columns, headings = [], ["Bits a sample (relative to FLAC)"]
    for title, folders in SETS.items():
        records = run.map(_sizes, run.headers(*folders))
        totals = {name: sum(record[name] for record in records) for name in records[0]}
        count = totals.pop("samples")
        columns.append(
            [f"{8 * size / count:.3f} ({size / totals['FLAC -8']:.3f})" for size in totals.values()]
        )
        headings.append(f"{title}, {len(records)} records")
    return table(headings, zip(totals, *columns, strict=True))


SECTIONS = {
    "lossless": ("benchmarks.md", sizes),
}
