"""Salvage gives each float as it was, or NaN."""

import numpy as np
import pytest

import ecgz
from ecgz.container.chunks import LOCATED_KINDS
from tests.archives import container_of, flipped, short_spans
from tests.synthetic import ecg


@pytest.mark.parametrize(("dtype", "shape"), [("f4", (3000, 2)), ("f8", (3000, 2)), ("f4", (2, 1500, 2))])
def test_no_lost_block_makes_salvage_invent_a_number(dtype, shape, tmp_path):
    floats = ecg(6, 500) / 200 + np.random.default_rng(0).normal(0, 1e-3, (3000, 2))
    floats[::7] *= 1e-20  # their remainders are large
    floats = floats.astype(dtype).reshape(shape)
    axes = ",".join(["records", "samples", "leads"][-len(shape) :])
    with short_spans(1024):
        blob = ecgz.compress(floats, fs=500, units="mV", axes=axes)
    directory = container_of(blob).directory
    blocks = [
        each for each in map(directory.__getitem__, range(len(directory))) if each.kind in LOCATED_KINDS
    ]
    assert len({block.group for block in blocks}) > 1
    for block in blocks:
        damaged = flipped(blob, block.offset + block.size // 2)
        result = np.load(ecgz.decode(damaged, tmp_path, salvage=True, force=True).files[0])
        is_lost = np.isnan(result)
        assert is_lost.sum() == 2 * block.length
        np.testing.assert_array_equal(result[~is_lost], floats[~is_lost])
