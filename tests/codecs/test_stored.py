import contextlib

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ecgz.codecs import stored
from ecgz.errors import ArchiveError


@given(arrays(np.int32, st.tuples(st.integers(1, 4), st.integers(1, 200))))
def test_any_integers_come_back(samples):
    assert np.array_equal(stored.decode(stored.encode(samples), *samples.shape), samples)


@pytest.mark.parametrize("bits", [1, 8, 12, 16, 24, 32])
def test_noise_grows_by_five_bytes(bits):
    samples = np.random.default_rng(0).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (2, 4000), np.int32)
    data = stored.encode(samples)
    assert len(data) == 1000 * bits + 5
    assert np.array_equal(stored.decode(data, 2, 4000), samples)
    assert stored.encode_below(samples, len(data) + 1) == data
    assert stored.encode_below(samples, len(data)) is None


def test_text_kept_as_samples_takes_a_few_bytes_a_line():
    text = b"".join(f"+{second}\x14\x14".encode().ljust(60, b"\0") for second in range(2000))
    samples = np.frombuffer(text, "<i2").astype(np.int32)[None]
    data = stored.encode_below(samples, 3 * 2000)
    assert np.array_equal(stored.decode(data, *samples.shape), samples)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\x08\0\0\0\0" + bytes(9),
        b"\x21\0\0\0\0" + bytes(42),
        b"\x41\0\0\0\0" + zstandard.compress(bytes(1 << 20)),
        b"\x41\0\0\0\0" + zstandard.compress(bytes(10)) + b"more",
        b"\x41\0\0\0\0" + zstandard.compress(bytes(10))[:-1],
    ],
    ids=["empty", "short", "too wide", "too much content", "bytes after the frame", "cut frame"],
)
def test_a_malformed_block_is_refused(data):
    with pytest.raises(ArchiveError):
        stored.decode(data, 1, 10)


@given(st.binary(max_size=30))
def test_garbage_decodes_or_is_refused(data):
    with contextlib.suppress(ArchiveError):
        assert stored.decode(data, 2, 4).shape == (2, 4)
