"""Leads like an ECG's, with odd stretches, through the tabled codec; and its blocks damaged or misread."""

import contextlib
import random
from pathlib import Path

import numpy as np

from ecgz.codecs.contract import BlockCodec
from ecgz.errors import ArchiveError
from ecgz.kernels.predictive import decode_block, encode_block
from tests.codecs.predictive.odd_leads import calm_leads


def run(folder: Path, chance: random.Random) -> None:
    samples = calm_leads(np.random.default_rng(chance.getrandbits(32)), chance.choice([2048, 2051, 4099]))
    coded = encode_block(samples, None, chance.randrange(2), 500, BlockCodec.TABLED)
    if coded is None:
        return
    codec, data = coded
    assert np.array_equal(decode_block(codec, data, *samples.shape, None), samples)
    for _ in range(20):
        damaged = bytearray(data[: chance.choice([len(data), len(data), chance.randrange(len(data)) + 1])])
        damaged[chance.randrange(min(len(damaged), chance.choice([12, 300, 10**6])))] ^= (
            1 << chance.randrange(8)
        )
        length = chance.choice([samples.shape[1]] * 4 + [1, 17, 33, 300])
        with contextlib.suppress(ArchiveError):
            decode_block(BlockCodec.TABLED, bytes(damaged), len(samples), length, None)
