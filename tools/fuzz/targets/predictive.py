"""Odd leads through the predictive codec, and its blocks damaged."""

import contextlib
import random
from pathlib import Path

import numpy as np

from ecgz.errors import ArchiveError
from ecgz.kernels.predictive import decode_block, encode_block
from tests.codecs.predictive.odd_leads import odd_lead

# Long blocks are rare, as they take seconds under the sanitisers.
_LENGTHS, _WEIGHTS = [1, 2, 9, 64, 200, 257, 700, 2051, 8195, 17000], [4, 4, 4, 8, 16, 16, 8, 4, 1, 1]


def run(folder: Path, chance: random.Random) -> None:
    numbers = np.random.default_rng(chance.getrandbits(32))
    length, leads = chance.choices(_LENGTHS, _WEIGHTS)[0], []
    for _ in range(chance.randint(1, 6)):
        leads.append(odd_lead(numbers, length, leads))
    samples, template = np.array(leads), None
    if chance.random() < 0.3:
        signal = np.array([odd_lead(numbers, length, []) for _ in leads])
        template = signal, numbers.integers(0, 32, length, np.uint8)
    level = chance.randrange(3 if samples.size < 10_000 else 2)
    coded = encode_block(samples, template, level, chance.choice([0, 125, 257.3, 4800]), 3)
    if coded is None:
        return
    codec, data = coded
    assert np.array_equal(decode_block(codec, data, *samples.shape, template), samples)
    for _ in range(min(12, 1 + 20_000 // samples.size)):
        damaged = bytearray(data[: chance.choice([len(data), len(data), chance.randrange(len(data)) + 1])])
        damaged[chance.randrange(min(len(damaged), chance.choice([12, 100, 10**6])))] = chance.randrange(256)
        with contextlib.suppress(ArchiveError):
            decode_block(codec, bytes(damaged), *samples.shape, template)
