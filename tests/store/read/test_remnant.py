"""A lost sector in the archive of a compressed source costs only the samples near it."""

from unittest import mock

import h5py
import numpy as np
import pytest
import wfdb
from scipy.io import savemat

import ecgz
from ecgz.container.chunks import ContainerSection
from tests.archives import flac_kept, rebuilt

SAMPLES = np.random.default_rng(0).integers(-32000, 32000, (300_000, 2)).astype("i2")


def write_source(folder, kind):
    if kind == "flac":
        pytest.importorskip("soundfile")
        scales = {"fmt": ["516"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
        wfdb.wrsamp("a", 500, ["mV"] * 2, ["I", "II"], d_signal=SAMPLES, write_dir=str(folder), **scales)
        return folder / "a.hea"
    with h5py.File(folder / "a.h5", "w") as file:
        # Shuffling alone has no checksum, so HDF5 itself would take lost bytes for samples.
        filters = {"compression": "gzip", "compression_opts": 1} if kind == "gzip" else {"shuffle": True}
        file.create_dataset("ecg", data=SAMPLES, chunks=(5000, 2), **filters).attrs["fs"] = 500
    return folder / "a.h5"


@pytest.mark.parametrize(
    ("kind", "has_checksums"), [("gzip", True), ("flac", True), ("shuffle", True), ("shuffle", False)]
)
def test_the_rest_is_salvaged_and_no_sample_is_made_up(tmp_path, kind, has_checksums):
    with mock.patch("ecgz.store.write.solid._MOST_BYTES", 0), flac_kept():
        blob = ecgz.compress(write_source(tmp_path, kind), level="fast", beat_index=False)
    if not has_checksums:  # as release 1.1 wrote it
        blob = rebuilt(blob, tail=lambda tail: tail | {ContainerSection.SAMPLE_CHECKSUMS: b""})
    middle = len(blob) // 2
    with ecgz.open(blob[:middle] + bytes(512) + blob[middle + 512 :], salvage=True) as archive:
        samples = archive.read()
        is_lost = samples == archive.signals[0].invalid
        assert 0 < is_lost.mean() < 0.25
        assert np.array_equal(samples[~is_lost], SAMPLES[~is_lost])
        assert f"({np.flatnonzero(is_lost[:, 0])[0] / 500:g} to " in archive.lost[1]


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_one_deflate_stream_keeps_what_lies_before_the_loss(tmp_path, name):
    if name == "a.npz":
        np.savez_compressed(tmp_path / name, ecg=SAMPLES)
    else:
        savemat(tmp_path / name, {"ecg": SAMPLES.T}, do_compression=True)
    blob = ecgz.compress(tmp_path / name, fs=500, level="fast", beat_index=False)
    place = len(blob) * 3 // 4
    with ecgz.open(blob[:place] + bytes(512) + blob[place + 512 :], salvage=True) as archive:
        samples = archive.read()
        is_lost = samples == archive.signals[0].invalid
    assert 0 < is_lost.mean() < 0.5
    assert np.array_equal(samples[~is_lost], SAMPLES[~is_lost])
