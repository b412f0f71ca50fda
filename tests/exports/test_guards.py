"""Checks that keep a wrong export from getting its name."""

import numpy as np
import pytest

import ecgz
from ecgz.exports import hdf5
from ecgz.exports.excerpt import Excerpt
from tests.archives import write_record
from tests.bridges import archived
from tests.synthetic import ecg


@pytest.fixture
def blob(tmp_path):
    return archived(write_record(tmp_path / "in", ecg(2)), beat_index=False)[0]


def require_refusal(blob, folder, cause):
    with pytest.raises(ecgz.ArchiveError, match=cause):
        ecgz.decode(blob, folder / "out.h5", to="hdf5")
    assert [path.name for path in folder.iterdir()] == ["in"]


@pytest.mark.parametrize("dataset", ["/signals/1", "/" + hdf5.layout.BYTES.lstrip("/")])
def test_an_hdf5_file_that_would_not_give_the_source_back_is_not_written(
    blob, dataset, tmp_path, monkeypatch
):
    put = hdf5._put

    def faulty(target, start, values):
        put(target, start, values)
        if target.name == dataset:
            target[0] ^= 1

    monkeypatch.setattr(hdf5, "_put", faulty)
    require_refusal(blob, tmp_path, "SHA-256")


def test_a_sample_that_hdf5_would_clamp_is_refused(blob, tmp_path, monkeypatch):
    read = Excerpt.read
    monkeypatch.setattr(Excerpt, "read", lambda *given: [np.int32(1 << 16) + row for row in read(*given)])
    require_refusal(blob, tmp_path, "outside the range")
