"""Ten seconds from a long record, opened for each window: beside other stores, and by the record's length."""

import random
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import wfdb
import zarr

import ecgz
from tools.benchmarks.common import Run, median_round, with_machine
from tools.pages import table

_WINDOWS, _SECONDS = 60, 10
_CHUNK = 1 << 14  # samples of a lead, for Zarr and HDF5: about what ecgz decodes for a window

Window = Callable[[float], object]  # reads from this share of the record on


def _milliseconds(window: Window) -> float:
    chance, began = random.Random(0), time.process_time()
    for _ in range(_WINDOWS):
        window(0.99 * chance.random())
    return 1e3 * (time.process_time() - began) / _WINDOWS


def _timings(windows: list[Window]) -> np.ndarray:
    for window in windows:
        window(0)  # so that no import is timed
    return median_round(lambda: [_milliseconds(window) for window in windows])


def _from_archive(path: Path, share: float) -> object:
    with ecgz.open(path, threads=1) as archive:
        start = share * archive.duration
        return archive.read(start, start + _SECONDS, [0, 1], physical=True)


def _from_wfdb(header: Path, length: int, fs: float, share: float) -> object:
    start, name = int(share * length), str(header.with_suffix(""))
    return wfdb.rdrecord(name, start, start + round(_SECONDS * fs), channels=[0, 1], smooth_frames=False)


def _from_arrays(group: zarr.Group | h5py.File, fs: float, share: float) -> object:
    leads = [group[name] for name in "01"]
    start = int(share * leads[0].shape[0])
    return [lead[start : start + round(_SECONDS * fs)] / 200 for lead in leads]


def _bytes_in(*paths: Path) -> int:
    return sum(file.stat().st_size for path in paths for file in (path, *path.rglob("*")) if file.is_file())


def _archived(header: Path, path: Path, **options: object) -> tuple[int, Window]:
    ecgz.encode(header, path, annotations=False, **options)
    return _bytes_in(path), partial(_from_archive, path)


def _monitor(run: Run) -> str:
    header = run.headers("mimic4")[0]
    record = wfdb.rdrecord(str(header.with_suffix("")), physical=False, smooth_frames=False, return_res=16)
    fs, hdf5, folder = record.fs * record.samps_per_frame[0], run.scratch / "a.h5", run.scratch / "a.zarr"
    with h5py.File(hdf5, "w") as file:
        for number, lead in enumerate(record.e_d_signal):
            file.create_dataset(str(number), data=lead, chunks=(_CHUNK,), compression="gzip", shuffle=True)
            zarr.open_group(folder).create_array(str(number), data=lead, chunks=(_CHUNK,))

    def from_hdf5(share: float) -> object:
        with h5py.File(hdf5) as file:
            return _from_arrays(file, fs, share)

    flac_bytes = _bytes_in(*{header.with_name(name) for name in record.file_name})
    stores: dict[str, tuple[int, Window]] = {
        "WFDB with FLAC, through wfdb": (flac_bytes, partial(_from_wfdb, header, record.sig_len, record.fs)),
        "ecgz": _archived(header, run.scratch / "default.ecgz"),
        "ecgz --repack": _archived(header, run.scratch / "repacked.ecgz", repack=True),
        "Zarr with Zstandard": (
            _bytes_in(folder),
            lambda share: _from_arrays(zarr.open_group(folder, mode="r"), fs, share),
        ),
        "HDF5 with shuffle and gzip": (_bytes_in(hdf5), from_hdf5),
    }
    times, samples = _timings([window for _, window in stores.values()]), sum(map(len, record.e_d_signal))
    rows = [
        [name, f"{8 * size / samples:.2f}", f"{taken:.1f} ms ({taken / times[0]:.2f})"]
        for (name, (size, _)), taken in zip(stores.items(), times, strict=True)
    ]
    hours = record.sig_len / record.fs / 3600
    return table(
        [
            f"MIMIC-IV, {hours:.1f} h of {record.n_sig} signals",
            "Bits a sample",
            "A window (relative to wfdb)",
        ],
        rows,
    )


def _by_length(run: Run) -> str:
    """The week repeats the hour, so that their windows hold the same beats."""
    hour = b"".join(header.with_suffix(".dat").read_bytes() for header in run.headers("mitdb")[:2])
    lengths, windows = {"One hour": 1, "Seven days": 7 * 24}, []
    for repeats in lengths.values():
        with (run.scratch / "r.dat").open("wb") as file:
            file.writelines([hour] * repeats)
        (header := run.scratch / "r.hea").write_text(
            f"r 2 360 {len(hour) // 3 * repeats}\n" + "r.dat 212 200 11 1024\n" * 2
        )
        windows.append(_archived(header, run.scratch / f"{repeats}.ecgz")[1])
    times = _timings(windows)
    rows = [
        [name, f"{taken:.1f} ms ({taken / times[0]:.2f})"] for name, taken in zip(lengths, times, strict=True)
    ]
    return table(["Two MIT-BIH records, repeated", "A window (relative to the hour's)"], rows)


def windows(run: Run) -> str:
    return with_machine(f"{_monitor(run)}\n\n{_by_length(run)}")


SECTIONS = {"windows": ("benchmarks.md", windows)}
