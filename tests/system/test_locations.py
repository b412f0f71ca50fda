import io
import os
import tarfile
from unittest import mock

import numpy as np
import pytest

import ecgz
from tests.archives import noise, short_spans

SAMPLES = noise(20_000)


@pytest.fixture
def memory():
    system = pytest.importorskip("fsspec").filesystem("memory")
    yield system
    system.store.clear()


def test_an_archive_is_written_to_a_url_and_a_seek_fetches_only_ranges(memory):
    with short_spans(2000):
        size = ecgz.encode(SAMPLES, "memory://ward/a.ecgz", fs=100, level="fast").archive_bytes
    assert memory.find("/ward") == ["/ward/a.ecgz"]
    with mock.patch.object(memory, "cat_file", wraps=memory.cat_file) as fetch:
        assert np.array_equal(ecgz.open("memory://ward/a.ecgz").read(101, 111), SAMPLES[10100:11100])
    assert 0 < sum(call.kwargs["end"] - call.kwargs["start"] for call in fetch.call_args_list) < size / 8


def test_a_url_is_replaced_only_by_force(memory):
    memory.pipe("/a.ecgz", b"precious")
    with pytest.raises(ecgz.OutputError, match="exists already"):
        ecgz.encode(SAMPLES[:50], "memory://a.ecgz", fs=100)
    assert memory.cat("/a.ecgz") == b"precious"
    ecgz.encode(SAMPLES[:50], "memory://a.ecgz", fs=100, force=True)
    assert np.array_equal(ecgz.decompress("memory://a.ecgz"), SAMPLES[:50])


def test_a_writer_streams_to_a_url(memory):
    with ecgz.Writer("memory://live.ecgz", fs=100) as writer:
        writer.write(SAMPLES[:50])
    assert np.array_equal(ecgz.decompress("memory://live.ecgz"), SAMPLES[:50])


def test_a_failing_url_is_named_without_its_password(memory):
    with pytest.raises(ecgz.InputError, match=r"^memory://host/a.ecgz: no such file$"):
        ecgz.open("memory://user:secret@host/a.ecgz?token=secret")


def test_a_pipe_can_be_read():
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as file:
        ecgz.encode(SAMPLES[:50], file, fs=100)
    with os.fdopen(reading, "rb") as file:
        assert np.array_equal(ecgz.decompress(file), SAMPLES[:50])


@pytest.mark.parametrize(
    ("location", "cause"),
    [
        ("absent.ecgz", "absent.ecgz: no such file"),
        (b"", "empty"),
        (b"<html>", "not an ecgz"),
        (io.StringIO(), "binary"),
        (5, "not int"),
    ],
)
def test_what_is_no_archive_is_refused_with_the_cause(location, cause):
    with pytest.raises(ecgz.EcgzError, match=cause):
        ecgz.open(location)


def test_a_member_of_a_streamed_tar_file_is_read_like_a_pipe():
    samples, shard = np.arange(100, dtype="i2"), io.BytesIO()
    member, blob = tarfile.TarInfo("a.ecgz"), ecgz.compress(samples, fs=500)
    member.size = len(blob)
    with tarfile.open(fileobj=shard, mode="w") as tar:
        tar.addfile(member, io.BytesIO(blob))
    with tarfile.open(fileobj=io.BytesIO(shard.getvalue()), mode="r|") as tar:
        assert np.array_equal(ecgz.decompress(tar.extractfile(tar.next())), samples)
