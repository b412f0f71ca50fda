import io
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.codecs import gaps
from ecgz.codecs.contract import BlockCodec
from ecgz.codecs.predictive.encoding import encode
from ecgz.errors import ArchiveError
from ecgz.kernels import predictive
from tests.codecs.predictive.odd_leads import calm_leads
from tests.synthetic import ecg

SLICED = BlockCodec.SLICED


def test_each_slice_decodes_alone_to_its_part_of_the_block(kernel_path):
    sliced = 0
    for seed in range(8):
        samples = calm_leads(np.random.default_rng(seed), 80_003)[:4]
        codec, data = encode(samples, None, "default", 500, SLICED)
        assert np.array_equal(predictive.decode_block(codec, data, *samples.shape, None), samples), seed
        if codec == SLICED:
            sliced, step = sliced + 1, predictive.slice_length(data, 80_003)
            for start in range(0, 80_003, step):
                part = range(start, min(80_003, start + step))
                found = predictive.decode_slices(data, *samples.shape, part, None)
                assert np.array_equal(found, samples[:, part.start : part.stop]), seed
    assert sliced >= 4


def test_a_lead_that_repeats_exactly_is_not_sliced():
    samples = np.tile(ecg(2, 500, 1).T, 100)
    assert encode(samples, None, "default", 500, SLICED)[0] == BlockCodec.MAPPED


def test_a_malformed_list_of_slices_is_refused():
    samples = np.ascontiguousarray(ecg(70, 500, 3).T)
    codec, data = encode(samples, None, "default", 500, SLICED)
    assert (codec, data[-1]) == (SLICED, 2)
    for bad in b"", data[:-1] + b"\0", data[:-1] + b"\3", data[:-1] + b"\0\2", data[:-9] + b"\2":
        with pytest.raises(ArchiveError):
            predictive.decode_slices(bad, *samples.shape, range(17_500), None)


def test_a_part_of_a_mask_is_that_part_of_the_whole():
    mask = np.random.default_rng(0).random((3, 20)).repeat(5, axis=1) < 0.4
    for part in range(100), range(1), range(33, 71), range(99, 100):
        assert np.array_equal(gaps.unpack(gaps.pack(mask), 3, 100, part), mask[:, part.start : part.stop])


def test_a_window_decodes_only_its_slices_and_each_once():
    samples = ecg(1200, 250, 3)
    samples[16_000:17_000, 1] = samples[131_000:131_100] = -32768
    blob = ecgz.compress(samples, fs=250, gain=200, invalid=-32768)
    spy = mock.patch.object(predictive, "decode_slices", wraps=predictive.decode_slices)
    with ecgz.open(io.BytesIO(blob), threads=1) as archive, spy as decode:
        for start in 0, 100, 15_000, 130_000, 261_000, 297_500:
            found = archive.read(start_sample=start, stop_sample=start + 2500)
            assert np.array_equal(found, samples[start : start + 2500]), start
        assert [len(call.args[3]) < 20_000 for call in decode.call_args_list] == [True] * 7
        assert np.array_equal(archive.read(), samples)
