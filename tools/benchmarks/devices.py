"""Files from devices: their archives beside xz, and their time to encode beside that of WFDB."""

import json
import lzma
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import ecgz
from ecgz.formats.opening import open_source
from tools.benchmarks.common import ECGZ, Run, median_round, with_machine
from tools.pages import table

TITLES = {
    "muse": "GE MUSE XML",
    "cardiosoft": "GE CardioSoft XML",
    "philips": "Philips XML",
    "aecg": "HL7 aECG",
    "schiller": "Schiller XML",
    "scp": "SCP-ECG",
    "ishne": "ISHNE",
    "mfer": "MFER",
}
_OTHER_TITLES = {
    "dicom": "DICOM",
    "edf": "EDF",
    "apple": "Apple Watch CSV",
    "atc": "Kardia ATC",
    "fhir": "FHIR",
    "text": "CSV and other text",
    "mat": "MATLAB",
    "hdf5": "HDF5",
}


def _files(run: Run) -> dict[str, list[tuple[Path, list[str]]]]:
    """By folder, each file with the flags that it needs."""
    found = defaultdict(list)
    for folder in run.corpus / "devices", run.corpus / "more-devices":
        for name, expected in json.loads((folder / "expected.json").read_text()).items():
            found[name.partition("/")[0]].append((folder / name, expected.get("options", [])))
    return {name: files[:: run.every] for name, files in found.items()}


def _sizes(path: Path, flags: list[str], archive: Path) -> tuple[int, int, int]:
    subprocess.run([*ECGZ, "encode", path, "-o", archive, *flags], check=True, capture_output=True)
    return path.stat().st_size, len(lzma.compress(path.read_bytes(), preset=9)), archive.stat().st_size


def sizes(run: Run) -> str:
    found, rows = _files(run), []
    for folder, title in (TITLES | _OTHER_TITLES).items():
        paths, flags = zip(*found[folder], strict=True)
        archives = [run.scratch / f"{folder}-{path.name}.ecgz" for path in paths]
        source, xz, ours = np.sum(run.map(_sizes, paths, flags, archives), axis=0)
        rows.append([title, len(paths), f"{source:,}", f"{xz:,}", f"{ours:,}", f"{ours / xz:.2f}"])
    return table(["Format", "Files", "Bytes", "xz -9", "ecgz", "Relative to xz"], rows)


def _as_wfdb(path: Path, folder: Path) -> list[Path]:
    """A record for the rhythm and one for the beats, since they differ in length."""
    source, headers = open_source(path), []
    for number, track in enumerate(source.record.tracks):
        samples, name = source.read(number, 0, track.length), f"{path.stem}_{number}"
        samples.T.astype("<i2").tofile(folder / f"{name}.dat")
        lines = [f"{name} {len(samples)} {track.fs:g} {track.length}"]
        for lead, row in zip(track.leads, samples, strict=True):
            lines.append(f"{name}.dat 16 {lead.gain}/uV 16 0 {row[0]} {row.sum() % 65536} 0 {lead.name}")
        headers.append(folder / f"{name}.hea")
        headers[-1].write_text("\n".join([*lines, ""]))
    return headers


def _milliseconds(paths: list[Path]) -> float:
    start = time.process_time()
    for path in paths:
        ecgz.compress(path, threads=1)
    return 1e3 * (time.process_time() - start)


def speed(run: Run) -> str:
    found, rows = _files(run), []
    for folder, title in TITLES.items():
        paths = [path for path, _ in found[folder]]
        both = paths, [header for path in paths for header in _as_wfdb(path, run.scratch)]
        _milliseconds([*both[0], *both[1]])  # for the imports
        ours, wfdb = median_round(lambda both=both: list(map(_milliseconds, both))) / len(paths)
        rows.append([title, f"{ours:.1f}", f"{wfdb:.1f}", f"{ours / wfdb:.2f}"])
    return with_machine(table(["Format", "ms a file", "ms for its samples from WFDB", "Ratio"], rows))


SECTIONS = {"devices": ("benchmarks.md", sizes), "devices-speed": ("benchmarks.md", speed)}
