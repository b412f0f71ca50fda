"""Shuffled resting ECGs as float32 millivolts of twelve leads, from a pack and from what else holds them."""

import random
import shutil
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import soundfile
import wfdb

import ecgz
from ecgz.leads import TWELVE_LEADS
from tools.benchmarks.common import TENSOR, Run, median_round, with_machine
from tools.pages import table

_SAMPLES, _BATCH, _BATCHES = TENSOR["samples"], 64, 4
_LIMBS = np.array([[-1, -0.5, 1, -0.5], [1, -0.5, -0.5, 1]], np.float32)  # III to aVF, from I and II


class _Store(NamedTuple):
    path: Path  # a file, or a folder of files
    read: Callable[[Sequence[int], int], np.ndarray]  # a batch, in so many threads

    @property
    def size(self) -> int:
        return sum(
            file.stat().st_size for file in (self.path.iterdir() if self.path.is_dir() else [self.path])
        )


class _Counts(NamedTuple):
    """The stored leads of the rhythm, which is all that the other stores are asked to keep."""

    samples: np.ndarray  # (records, samples, leads), from the baseline
    steps: np.ndarray  # (records, leads), in millivolts

    @classmethod
    def of(cls, records: ecgz.Collection) -> "_Counts":
        stored = {signal.name.casefold() for signal in records[0].signals}
        leads = [lead for lead in TWELVE_LEADS if lead.casefold() in stored]
        signals = [{signal.name.casefold(): signal for signal in archive.signals} for archive in records]
        steps = np.array(
            [[each[lead.casefold()].microvolts_per_count / 1000 for lead in leads] for each in signals]
        )
        millivolts = np.nan_to_num(records.read(**TENSOR | {"leads": leads}))
        return cls(np.rint(millivolts / steps[:, None]).astype(np.int16), steps.astype(np.float32))

    def store(self, path: Path, fetch: Callable[[int], np.ndarray]) -> _Store:
        def fill(number: int, out: np.ndarray) -> None:
            if self.steps.shape[1] == len(TWELVE_LEADS):
                np.multiply(fetch(number), self.steps[number], out=out)
            else:
                values = fetch(number) * self.steps[number]
                out[:, :2], out[:, 2:6], out[:, 6:] = values[:, :2], values[:, :2] @ _LIMBS, values[:, 2:]

        def read(numbers: Sequence[int], threads: int) -> np.ndarray:
            batch = np.empty((len(numbers), _SAMPLES, len(TWELVE_LEADS)), np.float32)
            with ThreadPoolExecutor(threads) as pool:
                list((map if threads == 1 else pool.map)(fill, numbers, batch))
            return batch

        return _Store(path, read)


def _pack(tree: Path, path: Path, **options: str) -> _Store:
    ecgz.pack(tree, path, **options)
    records = ecgz.Collection(path)
    return _Store(path, lambda numbers, threads: records.read(numbers, threads=threads, **TENSOR))


def _memory_map(counts: _Counts, path: Path) -> _Store:
    np.save(path, counts.samples)
    return counts.store(path, np.load(path, mmap_mode="r").__getitem__)


def _hdf5(counts: _Counts, path: Path) -> _Store:
    with h5py.File(path, "w") as file:
        chunks = (1, *counts.samples.shape[1:])
        file.create_dataset("ecg", data=counts.samples, chunks=chunks, compression="gzip", shuffle=True)
    return counts.store(path, h5py.File(path, rdcc_nbytes=0)["ecg"].__getitem__)


def _flac(counts: _Counts, folder: Path) -> _Store:
    folder.mkdir()
    parts = -(-counts.samples.shape[2] // 8)  # a stream has at most eight channels
    paths = [
        [folder / f"{number}-{part}.flac" for part in range(parts)] for number in range(len(counts.samples))
    ]
    for files, samples in zip(paths, counts.samples, strict=True):
        for file, part in zip(files, np.hsplit(samples, parts), strict=True):
            soundfile.write(file, part, 44100, compression_level=1.0)
    return counts.store(
        folder, lambda n: np.hstack([soundfile.read(file, dtype="int16")[0] for file in paths[n]])
    )


def _wfdb(counts: _Counts, folder: Path) -> _Store:
    folder.mkdir()
    width = counts.samples.shape[2]
    scales = {"fmt": ["16"] * width, "adc_gain": [1000] * width, "baseline": [0] * width, "write_dir": folder}
    for number, samples in enumerate(counts.samples):
        wfdb.wrsamp(str(number), 500, ["mV"] * width, [*map(str, range(width))], d_signal=samples, **scales)
    return counts.store(
        folder, lambda n: wfdb.rdrecord(folder / str(n), physical=False, return_res=16).d_signal
    )


def _rate(store: _Store, count: int, threads: int) -> float:
    batches = [random.choices(range(count), k=_BATCH) for _ in range(_BATCHES)]
    start = time.perf_counter()
    for numbers in batches:
        store.read(numbers, threads)
    return _BATCH * _BATCHES / (time.perf_counter() - start)


def _table(title: str, tree: Path) -> str:
    folder = tree.parent
    fast = _pack(tree, folder / "fast.zip", level="fast")
    counts = _Counts.of(ecgz.Collection(fast.path))
    count = len(counts.samples)
    exact = {
        "FLAC, through soundfile": _flac(counts, folder / "flac"),
        "ecgz --level fast": fast,
        "ecgz": _pack(tree, folder / "default.zip"),
        "h5py, gzip with shuffle": _hdf5(counts, folder / "stack.h5"),
        "wfdb, uncompressed files": _wfdb(counts, folder / "wfdb"),
        "A memory map of int16": _memory_map(counts, folder / "stack.npy"),
    }
    expected = np.nan_to_num(fast.read(range(count), 1))
    for store in exact.values():
        np.testing.assert_allclose(np.nan_to_num(store.read(range(count), 1)), expected, atol=1e-4)
    stores = exact | {"ecgz --preset fine (lossy)": _pack(tree, folder / "fine.zip", preset="fine")}
    rates = median_round(lambda: [[_rate(store, count, n) for n in (1, 2)] for store in stores.values()])
    rows = (
        (name, f"{store.size / count:,.0f}", f"{one:,.0f} ({one / rates[0, 0]:.1f})", f"{two:,.0f}")
        for (name, store), (one, two) in zip(stores.items(), rates, strict=True)
    )
    return table((title, "Bytes a record", "Records a second (FLAC = 1)", "With two threads"), rows)


def batches(run: Run) -> str:
    (tree := run.scratch / "wfdb" / "tree").mkdir(parents=True)
    for header in (headers := run.headers("ludb", "challenge")):
        for file in header.parent.glob(f"{header.stem}.*"):
            if file.suffix in (".hea", ".dat", ".mat"):
                shutil.copy(file, tree)
    tables = [_table(f"WFDB, {len(headers)} records", tree)]
    muse = sorted(run.corpus.glob("devices/muse/*.xml"))
    if files := [file for file in muse if ecgz.open(ecgz.compress(file)).signals[0].fs == TENSOR["fs"]]:
        (tree := run.scratch / "muse" / "tree").mkdir(parents=True)
        for number, file in enumerate(islice(cycle(files), len(files) * (_BATCH // len(files) + 1))):
            shutil.copy(file, tree / f"{number}.xml")
        tables.append(_table(f"MUSE XML, copies of {len(files)} records", tree))
    return with_machine("\n\n".join(tables))


SECTIONS = {"batches": ("benchmarks.md", batches)}
