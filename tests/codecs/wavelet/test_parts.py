"""A part of a wavelet block is decoded from the coefficients about it alone."""

import random
import tracemalloc

import numpy as np
import pytest

from ecgz import codecs
from ecgz.codecs.contract import BlockCodec, Section, Tolerance
from tests.spans import ecg, encode, model_of, track_of

BOUNDED, EXACT = Tolerance(2, 5, max_error=6), None


def one_block(samples, fs, tolerances):
    """The first block, and a function that decodes a part of it."""
    track = track_of(samples, fs)
    span = encode(samples, track, tolerances, level="fast")
    block, model = span.blocks[0], model_of(span, track)
    assert block.codec == BlockCodec.WAVELET
    assert model is not None
    assert (Section.EXACT_LEADS in block.sections) == (EXACT in tolerances)
    return block, lambda part=None: codecs.decode_block(block, 0, track, model, part)


@pytest.mark.parametrize("last", [BOUNDED, EXACT])
@pytest.mark.parametrize(("fs", "length"), [(128, 9001), (360, 1 << 14), (1000, 40_003)])
def test_any_part_has_the_samples_of_the_whole(fs, length, last):
    block, decode = one_block(ecg(length // fs + 1, fs, 4)[:, :length], fs, [BOUNDED] * 3 + [last])
    whole, chance = decode(), random.Random(length)
    edges = [0, 1, 1024, 4095, 4096, block.length - 1, block.length, *chance.sample(range(block.length), 40)]
    for start in edges:
        for size in 1, 512, chance.randrange(1, block.length):
            if part := range(start, min(start + size, block.length)):
                assert np.array_equal(decode(part), whole[:, part.start : part.stop]), part


@pytest.mark.parametrize("last", [BOUNDED, EXACT])
def test_a_short_part_needs_less_memory_than_half_the_block(last):
    samples = ecg(120, 500, 12)
    block, decode = one_block(samples, 500, [BOUNDED] * 11 + [last])
    tracemalloc.start()
    decode(range(20_000, 21_000))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4 * len(samples) * block.length / 2
