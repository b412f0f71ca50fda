from contextlib import closing

import numpy as np
import pytest

import ecgz
from ecgz import codecs
from ecgz.store.read import track_reader
from ecgz.store.read.salvage import Salvage
from ecgz.store.read.track_reader import TrackReader
from ecgz.system.storage import Storage
from tests.archives import container_of, entries_of, flipped, noise, short_spans, write_record

SAMPLES = noise(6000)
RANGES = (0, 2000), (2100, 2200), (1999, 2001), (3000, 4500), (0, 6000)


@pytest.fixture(scope="module")
def blob(tmp_path_factory):
    with short_spans(2000):
        return ecgz.compress(write_record(tmp_path_factory.mktemp("record"), SAMPLES), level="fast")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_view_has_the_samples_and_cannot_spoil_the_cache(blob, threads):
    with closing(TrackReader(container_of(blob), "a", threads)) as reader:
        for start, stop in RANGES:
            assert np.array_equal(reader.read(0, start, stop, ahead=True, copy=False), SAMPLES[start:stop].T)
        with pytest.raises(ValueError, match="read-only"):
            reader.read(0, 10, 20, ahead=True, copy=False)[:] = 0
        reader.read(0, 10, 20)[:] = 0
        assert np.array_equal(reader.read(0, 0, 2000), SAMPLES[:2000].T)


def test_a_lost_block_is_viewed_as_invalid_samples(blob):
    damaged = flipped(blob, entries_of(blob, "blocks")[1].offset + 100)
    expected = SAMPLES.copy()
    expected[2000:4000] = -32768
    with closing(TrackReader(Salvage(Storage.of_bytes(damaged), "a").container, "a", 1)) as reader:
        for start, stop in RANGES:
            assert np.array_equal(reader.read(0, start, stop, ahead=True, copy=False), expected[start:stop].T)


@pytest.mark.parametrize(("cached_samples", "decodings"), [(SAMPLES.size, 3), (SAMPLES.size - 1, 5)])
def test_passed_blocks_are_kept_only_if_all_fit(blob, monkeypatch, cached_samples, decodings):
    with closing(TrackReader(container_of(blob), "a", 1)) as reader:
        decoded, decode = [], codecs.decode_block
        monkeypatch.setattr(track_reader, "_CACHED_SAMPLES", cached_samples)
        monkeypatch.setattr(codecs, "decode_block", lambda *given: decoded.append(given) or decode(*given))
        for _ in range(2):
            parts = [reader.read(0, start, start + 1000, ahead=True) for start in range(0, 6000, 1000)]
            assert np.array_equal(np.hstack(parts), SAMPLES.T)
        assert len(decoded) == decodings
