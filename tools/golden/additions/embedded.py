"""Every format stored under LZMA2, which pins how its reader reads it, and the checksums of such samples."""

import io
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.io

import ecgz
from spec.reference.container import archive
from tests import hospital_files, wearables, wfdb_records
from tests.archives import always_solid
from tests.spec.features import watching
from tools.golden import sources
from tools.golden.signals import short


@watching(archive, "read")
def _embedded(result, _):
    return {
        f"solid-{result.description.format}": result.embedded.solid_bytes is not None,
        "sample-checksums": len(result.embedded.checksums) > 12,
        "embedded-must-be-checked": result.embedded.must_be_checked,
    }


def _saved(save: Callable[..., None], *unnamed: object, **named: object) -> bytes:
    save(buffer := io.BytesIO(), *unnamed, **named)
    return buffer.getvalue()


def _table(_: Path, seed: int) -> bytes:
    rows = (f"{n / 125:.3f},{i / 200:.3f},{ii / 200:.3f}\n" for n, (i, ii) in enumerate(short(seed, 200, 2)))
    return ("time (s),I (mV),II (mV)\n" + "".join(rows)).encode()


def _of_hospital(write: Callable[[dict], bytes]) -> Callable[[Path, int], bytes]:
    return lambda _, seed: write(hospital_files.leads(["I", "II"], 200, seed))


_ARRAY_OPTIONS = {"fs": 125, "gain": 200, "units": "mV"}
_ARRAYS = {
    "array": lambda _, seed: _saved(np.save, short(seed, 200, 2).astype("<i2")),
    "npz": lambda _, seed: _saved(np.savez, ecg=short(seed, 200, 2).astype("<i2")),
    "matlab": lambda _, seed: _saved(scipy.io.savemat, {"ecg": short(seed, 200, 2).astype("<i2")}),
    "hdf5": sources.hdf5,
}
_FILES = {
    "wfdb": lambda folder, seed: wfdb_records.write(folder, short(seed, 120, 2)),
    "edf": lambda _, seed: sources.edf(seed, notes=True),
    "dicom": lambda _, seed: sources.dicom(seed),
    **{name: _of_hospital(write) for name, write in hospital_files.WRITERS.items()},
    "atc": lambda *_: wearables.atc(),
    "fhir": lambda *_: wearables.fhir_bundle(),
    "opensignals": lambda *_: wearables.opensignals(),
    "apple-watch": lambda *_: wearables.apple_watch(),
    "text": _table,
}


def _solid(source: Callable[[Path, int], object], **options: object) -> Callable[[Path, int], bytes]:
    """Leave the checksums out, as release 1.1 did: names and rates must then stay as they are too."""

    def recipe(folder: Path, seed: int) -> bytes:
        with always_solid(), mock.patch("ecgz.store.write.solid.sample_checksums", return_value=b""):
            return ecgz.compress(source(folder, seed), **options)

    return recipe


def _with_checksums(folder: Path, seed: int) -> bytes:
    with always_solid(), mock.patch("ecgz.store.write.embedded._SOLID_RANGE_VALUES", 33):
        return ecgz.compress(_FILES["edf"](folder, seed))


def _with_overload(folder: Path, seed: int) -> bytes:
    """Store a table whose fill value makes release 1.1 choose other counts."""
    with always_solid():
        return ecgz.compress(_table(folder, seed) + b"1.600,9.96921e36,0.005\n")


RECIPES = {
    **{f"solid-{name}": _solid(source) for name, source in _FILES.items()},
    **{f"solid-{name}": _solid(source, **_ARRAY_OPTIONS) for name, source in _ARRAYS.items()},
    "sample-checksums": _with_checksums,
    "embedded-must-be-checked": _with_overload,
}
