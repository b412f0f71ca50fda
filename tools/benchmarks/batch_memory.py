"""The memory that `Collection.read` needs beyond its result, for resting ECGs and for long records."""

import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import ecgz
from ecgz.leads import TWELVE_LEADS
from tools.benchmarks.common import TENSOR, Run
from tools.pages import table

_BATCH, _LONG_SAMPLES = 256, 600_000
_SETTINGS = {"Lossless": {}, "Level `best`": {"level": "best"}, "`fine`": {"preset": "fine"}}


def _mebibytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _growth(vault: Path, threads: int) -> float:
    """Return how far a batch raises this process's resident memory, with the imports done before."""
    import scipy.signal  # noqa: F401

    records, out = ecgz.Collection(vault), np.ones((_BATCH, TENSOR["samples"], len(TWELVE_LEADS)), np.float32)
    numbers = np.arange(_BATCH) % len(records)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _mebibytes("VmRSS")
    records.read(numbers, out=out, threads=threads, **TENSOR)
    return _mebibytes("VmHWM") - before


def _in_new_process(vault: Path, threads: int) -> str:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return f"{pool.submit(_growth, vault, threads).result():.1f}"


def batch_memory(run: Run) -> str:
    leads = ecgz.open(ecgz.compress(run.headers("ptbdb")[0])).read(leads="standard")
    repeating = np.resize(leads, (_LONG_SAMPLES, len(TWELVE_LEADS)))
    leads = repeating + np.random.default_rng(0).integers(-2, 3, repeating.shape).astype(repeating.dtype)
    pressure = np.rint(1000 * np.sin(np.arange(_LONG_SAMPLES) / 900)).astype(leads.dtype)
    scales = {"fs": 1000, "gain": 2000, "names": TWELVE_LEADS}
    with_pressure = scales | {"names": [*TWELVE_LEADS, "ABP"], "units": ["mV"] * 12 + ["mmHg"]}
    sets = {
        "Resting ECGs": (run.headers("ludb", "challenge"), {}),
        "Ten minutes at 1 kHz": ([leads], scales),
        "The same with a pressure": ([np.c_[leads, pressure]], with_pressure),
        "Ten minutes that repeat exactly": ([repeating], scales),
    }
    rows = []
    for title, (sources, options) in sets.items():
        cells = []
        for name, setting in _SETTINGS.items():
            vault = run.scratch / f"{title} {name}"
            for number, source in enumerate(sources * (2 if len(sources) == 1 else 1)):
                ecgz.encode(source, vault / f"{number}.ecgz", **setting, **options)
            cells.append(", ".join(_in_new_process(vault, threads) for threads in (1, 2)))
        rows.append((title, *cells))
    return table(("MiB with one thread, and two", *_SETTINGS), rows)


SECTIONS = {"batch-memory": ("benchmarks.md", batch_memory)}
