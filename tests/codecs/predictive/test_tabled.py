import numpy as np
import pytest

import ecgz
from ecgz.codecs.contract import BlockCodec
from ecgz.codecs.predictive.encoding import encode
from ecgz.errors import ArchiveError
from ecgz.kernels.binding import allow_vectors
from ecgz.kernels.predictive import decode_block
from spec.reference import RefusedError
from spec.reference.notation import SPEC
from spec.reference.tabled import table_of_bins, tabled_block
from tests.codecs.predictive.odd_leads import calm_leads
from tests.synthetic import ecg

TABLED = BlockCodec.TABLED


def resting(**options):
    return np.ascontiguousarray(ecg(10, 500, 8, **options).T)


def size(samples, level="default", newest=TABLED):
    return len(encode(samples, None, level, 500, newest)[1])


def test_both_paths_write_the_same_bytes_and_read_them_back():
    codecs = []
    for seed in range(60):
        samples = calm_leads(np.random.default_rng(seed), [2048, 2051, 4099, 16391][seed % 4])
        blocks = set()
        try:
            for has_vectors in (False, True):
                allow_vectors(has_vectors)
                codec, data = encode(samples, None, ["fast", "fast", "default"][seed % 3], 500, TABLED)
                assert np.array_equal(decode_block(codec, data, *samples.shape, None), samples), seed
                blocks.add(data)
        finally:
            allow_vectors(True)
        assert len(blocks) == 1, seed
        codecs.append(codec)
    assert codecs.count(TABLED) > 30


@pytest.mark.parametrize(
    ("level", "codec"), [("fast", TABLED), ("default", TABLED), ("best", BlockCodec.PREDICTIVE)]
)
def test_a_resting_ecg_is_tabled_but_at_level_best(level, codec):
    assert encode(resting(), None, level, 500, TABLED)[0] == codec


def test_an_archive_of_a_resting_ecg_holds_a_tabled_block():
    data = encode(resting(), None, "default", 500, TABLED)[1]
    assert data in ecgz.compress(resting().T, fs=500, gain=200)


@pytest.mark.parametrize("options", [{}, {"gain": 2000, "noise": 20}, {"gain": 40, "noise": 0.3}], ids=str)
def test_the_tables_cost_little(options):
    samples = resting(**options)
    assert size(samples) < 1.04 * size(samples, newest=BlockCodec.MAPPED)


def test_errors_too_wide_for_the_tables_are_left_to_the_predictive_codec():
    assert encode(resting(gain=200_000, noise=3000), None, "fast", 500, TABLED)[0] == BlockCodec.PREDICTIVE


def test_strays_cost_only_where_they_are():
    samples = resting()
    exact = np.vstack([samples, samples[:1] - samples[1:2]])
    straying = exact.copy()
    straying[-1, :500] += np.random.default_rng(0).integers(-1, 2, 500)
    assert size(straying) - size(exact) < 1.2 * 500 * np.log2(3) / 8


def test_a_damaged_block_is_read_or_refused_as_by_the_reference_decoder():
    walk = np.cumsum(np.random.default_rng(0).integers(-3, 4, 2048))
    samples = np.array([np.rint(2.5 * walk)], np.int32)
    codec, data = encode(samples, None, "fast", 500, TABLED)
    assert codec == TABLED
    side_end = 1 + data[0]
    for place in (*range(0, side_end, 2), side_end - 1):
        damaged = bytearray(data)
        damaged[place] ^= 1 << place % 8
        try:
            expected = tabled_block(bytes(damaged), *samples.shape)
        except RefusedError:
            with pytest.raises(ArchiveError):
                decode_block(TABLED, bytes(damaged), *samples.shape, None)
        else:
            assert decode_block(TABLED, bytes(damaged), *samples.shape, None).tolist() == expected


@pytest.mark.parametrize(
    "change", [lambda data: data[:-2], lambda data: data + b"\0\0", lambda data: data[:-1], lambda data: b""]
)
def test_a_block_of_the_wrong_size_is_refused(change):
    samples = resting()
    with pytest.raises(ArchiveError):
        decode_block(TABLED, change(encode(samples, None, "fast", 500, TABLED)[1]), *samples.shape, None)


@pytest.mark.parametrize(("size", "offset"), [(0, 0), (12, 3), (17, 1)])
def test_the_specifications_examples_of_tables_are_right(size, offset):
    bins, ends = table_of_bins(size, offset)
    slots = " ".join(map(str, np.diff(ends, prepend=0)))
    assert f"| {size} | {offset} | −{-bins[0]} | {slots} |" in (SPEC / "tabled.md").read_text("utf-8")
