"""The CPU time and size of a resting ECG, in one process and on one thread, beside what else stores one."""

import io
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import soundfile
import wfdb

import ecgz
from tools.benchmarks.common import Run, median_round, samples_of, with_machine
from tools.pages import table


def _flac_write(samples: np.ndarray) -> list[bytes]:
    streams = [io.BytesIO(), io.BytesIO()]  # a stream has at most eight channels
    for stream, half in zip(streams, np.hsplit(samples, 2), strict=True):
        soundfile.write(stream, half, 44100, format="FLAC", compression_level=1.0)
    _flac_read(stored := [stream.getvalue() for stream in streams])
    return stored


def _flac_read(stored: list[bytes]) -> object:
    return [soundfile.read(io.BytesIO(stream), dtype="int16") for stream in stored]


def _hdf5_write(samples: np.ndarray) -> list[bytes]:
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("ecg", data=samples, chunks=samples.shape, compression="gzip", shuffle=True)
    return [buffer.getvalue()]


def _hdf5_read(stored: list[bytes]) -> object:
    with h5py.File(io.BytesIO(stored[0])) as file:
        return file["ecg"][...]


def _ecgz(**options: str) -> tuple[Callable, Callable]:
    return (
        lambda header, _: [ecgz.compress(header, annotations=False, threads=1, **options)],
        lambda stored: ecgz.open(stored[0], threads=1).read(),
    )


def _wfdb(folder: Path) -> tuple[Callable, Callable]:
    def write(header: Path, samples: np.ndarray) -> list[Path]:
        scales = {"fmt": ["16"] * 12, "adc_gain": [1000] * 12, "baseline": [0] * 12, "write_dir": str(folder)}
        wfdb.wrsamp(header.stem, 500, ["mV"] * 12, [*map(str, range(12))], d_signal=samples, **scales)
        return [folder / f"{header.stem}.{ending}" for ending in ("hea", "dat")]

    return write, lambda stored: wfdb.rdrecord(str(stored[0].with_suffix("")), physical=False)


def _measured(write: Callable, read: Callable, records: list[tuple[Path, np.ndarray]]) -> list[float]:
    start = time.process_time()
    stored = [write(*record) for record in records]
    written = time.process_time()
    for each in stored:
        read(each)
    seconds = written - start, time.process_time() - written
    size = sum(
        part.stat().st_size if isinstance(part, Path) else len(part) for each in stored for part in each
    )
    return [size / len(records), *(1000 * each / len(records) for each in seconds)]


def resting(run: Run) -> str:
    records = [(header, samples_of(header)) for header in run.headers("ludb", "challenge")]
    stores = {
        "FLAC, through soundfile": (lambda _, samples: _flac_write(samples), _flac_read),
        "ecgz": _ecgz(),
        "ecgz --level fast": _ecgz(level="fast"),
        "ecgz --preset fine": _ecgz(preset="fine"),
        "h5py, gzip with shuffle": (lambda _, samples: _hdf5_write(samples), _hdf5_read),
        "wfdb, uncompressed files": _wfdb(run.scratch),
    }
    figures = median_round(lambda: [_measured(*store, records) for store in stores.values()])
    rows = (
        (
            name,
            f"{size:,.0f}",
            *(f"{ms:.1f} ms ({ms / flac:.1f})" for ms, flac in zip(times, figures[0, 1:], strict=True)),
        )
        for name, (size, *times) in zip(stores, figures, strict=True)
    )
    return with_machine(table(("A record (relative to FLAC)", "Bytes", "Write", "Read"), rows))


SECTIONS = {"resting": ("benchmarks.md", resting)}
