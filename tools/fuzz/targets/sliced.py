"""Long leads with odd stretches, through the sliced codec; and its blocks damaged or misread."""

import contextlib
import random
from pathlib import Path

import numpy as np

from ecgz.codecs.contract import BlockCodec
from ecgz.errors import ArchiveError
from ecgz.kernels.predictive import decode_block, decode_slices, encode_block, slice_length
from tests.codecs.predictive.odd_leads import calm_leads


def run(folder: Path, chance: random.Random) -> None:
    samples = calm_leads(np.random.default_rng(chance.getrandbits(32)), chance.choice([32771, 50_000]))[:4]
    coded = encode_block(samples, None, 1, 500, BlockCodec.SLICED)
    if coded is None:
        return
    assert np.array_equal(decode_block(*coded, *samples.shape, None), samples)
    for _ in range(10):
        damaged = bytearray(coded[1])
        damaged[chance.choice([-1, chance.randrange(min(len(damaged), 200))])] ^= 1 << chance.randrange(8)
        length = chance.choice([samples.shape[1]] * 4 + [1, 17, 300])
        part = range(min(length, slice_length(bytes(damaged), length)))
        with contextlib.suppress(ArchiveError):
            decode_slices(bytes(damaged), len(samples), length, part, None)
