"""Small source files of each format."""

from pathlib import Path

import h5py
import numpy as np
import pydicom.uid
import soundfile

import ecgz
from tests import bridges, wfdb_records

from .signals import noise, short


def wfdb(folder: Path, header: str, data: bytes = b"", **others: bytes) -> Path:
    for name, content in {"r_hea": header.encode(), "r_dat": data, **others}.items():
        (folder / name.replace("_", ".")).write_bytes(content)
    return folder / "r.hea"


def in_format(folder: Path, seed: int, number: int, count: int = 11) -> Path:
    samples = wfdb_records.noise(number, count, 1, seed)
    stored = np.diff(samples, axis=0, prepend=samples[:1]) if number == 8 else samples
    initial = f" 200 12 0 {samples[0, 0]}" if number == 8 else ""
    return wfdb(folder, f"r 1 125 {count}\nr.dat {number}{initial}\n", wfdb_records.packed(number, stored))


def spare_bits(folder: Path, seed: int) -> Path:
    header = in_format(folder, seed, 212)
    data = (folder / "r.dat").read_bytes()
    (folder / "r.dat").write_bytes(data[:-1] + bytes([data[-1] | 0xA0]))
    return header


def plain(folder: Path, samples: np.ndarray, *fields: str, end: bytes = b"", **others: bytes) -> Path:
    """Format 16, with each of `fields` after a signal's `16`. Each is one column unless it says `x2`."""
    header = f"r {len(fields)} 125 {len(samples)}\n" + "".join(f"r.dat 16{each}\n" for each in fields)
    return wfdb(folder, header, samples.astype("<i2").tobytes() + end, **others)


def segments(folder: Path, seed: int) -> Path:
    for number, name in enumerate("ab"):
        wfdb_records.write(folder, short(seed + number, 40), name=name)
    return wfdb(folder, "r/3 1 360 90\na 40\n~ 10\nb 40\n")


def flac(folder: Path, seed: int, bits: int) -> Path:
    samples, subtype = short(seed, 60, 2) // 4, "PCM_S8" if bits == 8 else f"PCM_{bits}"
    soundfile.write(folder / "r.flac", samples << 32 - bits, 96000, subtype, format="FLAC")
    return wfdb(folder, "r 2 125 60\n" + f"r.dat {500 + bits} 50\n" * 2, (folder / "r.flac").read_bytes())


def edf(seed: int, width: int = 2, notes: bool = False) -> bytes:
    channels = [bridges.edf_channel(short(seed, 100), 50)]
    if notes:
        channels.append(bridges.edf_notes([b"+0\x14\x14\0+0.5\x14cough\x14\0", b"+1\x14\x14\0"]))
    return bridges.edf_file(channels, "EDF+C" if notes else "", width=width)


def dicom(seed: int, kind: str = "SS", dtype: str = "<i2") -> bytes:
    samples = short(seed, 30, 2) // 4 + (100 if "u" in dtype else 0)
    syntax = pydicom.uid.ExplicitVRBigEndian if dtype[0] == ">" else pydicom.uid.ExplicitVRLittleEndian
    dataset = bridges.dicom_dataset(bridges.dicom_group(samples.astype(dtype), kind), syntax=syntax)
    dataset.file_meta.ImplementationClassUID, dataset.file_meta.ImplementationVersionName = "1.2.3", "TEST"
    return bridges.dicom_file(dataset)


def hdf5(folder: Path, seed: int) -> Path:
    with h5py.File(folder / "r.h5", "w") as file:
        file["ecg"] = short(seed, 100, 2)
        file["ecg"].attrs["fs"] = 125
    return folder / "r.h5"


def stream(folder: Path, samples: np.ndarray, **options) -> bytes:
    with ecgz.Writer(folder / "r.ecgz", fs=125, names=["II"], gain=200, **options) as writer:
        writer.write(samples)
    return (folder / "r.ecgz").read_bytes()


def long_file(folder: Path, seed: int) -> bytes:
    """Just long enough for an index and a spare head."""
    return ecgz.compress(noise(seed, 20000, 32), fs=1)
