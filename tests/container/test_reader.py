"""Archives with right checksums that are newer than this reader, or that claim too much."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import zstandard

import ecgz
from ecgz.container.chunks import SIGNATURE, SIGNATURE_SEED, Chunk, ContainerSection, Kind, build_chunk
from ecgz.container.compression import compress
from ecgz.container.description import Description, build_description, channel_groups_of
from ecgz.container.fields import Varint
from ecgz.record import Record, Signal
from tests.archives import container_of, contents, rebuilt, write_record
from tests.synthetic import ecg

SAMPLES = ecg(2)


@pytest.fixture(scope="module")
def blob(tmp_path_factory):
    return ecgz.compress(write_record(tmp_path_factory.mktemp("record"), SAMPLES))


def with_section(tag):
    return lambda chunks: [replace(chunk, sections={**chunk.sections, tag: b"new"}) for chunk in chunks]


def test_skippable_chunks_and_sections_are_skipped(blob):
    newer = rebuilt(blob, lambda chunks: [Chunk(0x11, {1: b"new"}), *with_section(0x40 | 33)(chunks)])
    assert np.array_equal(ecgz.decompress(newer), SAMPLES)


@pytest.mark.parametrize(
    "changes",
    [
        {"chunks": lambda chunks: [*chunks, Chunk(0x90, {1: b"new"})]},
        {"chunks": with_section(33)},
        {"chunks": lambda chunks: [*chunks[:-1], replace(chunks[-1], kind=chunks[-1].kind | 15)]},
        {"tail": lambda tail: {**tail, 40: b"new"}},
    ],
)
def test_anything_required_and_unknown_asks_for_a_newer_reader(blob, changes):
    with pytest.raises(ecgz.ArchiveError, match="newer"):
        ecgz.verify(rebuilt(blob, **changes))


@pytest.mark.parametrize("salvage", [False, True])
def test_a_later_version_asks_for_a_newer_reader(salvage):
    with pytest.raises(ecgz.ArchiveError, match="version 2 needs a newer ecgz"):
        ecgz.open(SIGNATURE[:-1] + b"\x02" + bytes(100), salvage=salvage)


def test_a_missing_block_is_noticed(blob):
    with pytest.raises(ecgz.ArchiveError, match="missing"):
        ecgz.open(rebuilt(blob, lambda chunks: chunks[:-1]))


def test_a_wrong_digest_fails_every_whole_decode(blob, tmp_path):
    wrong = rebuilt(blob, tail=lambda tail: {**tail, ContainerSection.DIGEST: bytes(32)})
    calls = ecgz.verify, ecgz.decompress, ecgz.compress, lambda data: ecgz.open(data).files()
    for call in (
        *calls,
        lambda data: ecgz.decode(data, tmp_path),
        lambda data: ecgz.decode(data, tmp_path, to="csv"),
    ):
        with pytest.raises(ecgz.ArchiveError, match="SHA-256"):
            call(wrong)
    assert not contents(tmp_path)


@pytest.mark.parametrize("name", ["../rec", "/rec", "a/b", "a\0"])
def test_a_stored_name_cannot_lead_outside_the_folder(blob, tmp_path, name):
    described = container_of(blob).description
    unsafe = rebuilt(blob, description=described._replace(record=replace(described.record, name=name)))
    with pytest.raises(ecgz.ArchiveError, match="unsafe"):
        ecgz.decode(unsafe, tmp_path / "out")
    assert not contents(tmp_path)


def head_with(packed):
    frame = build_chunk(Chunk(Kind.HEAD, {ContainerSection.DESCRIPTION: packed}), SIGNATURE_SEED)
    return SIGNATURE + frame, int.from_bytes(frame[-4:], "little")


def greedy_archives():
    yield head_with(compress(b"\0\0" + Varint.build(2**30)))[0]  # signals
    yield head_with(compress(b"\0\0\x01\x06\x08" + Varint.build(2**50)))[0]  # samples
    yield head_with(zstandard.compress(bytes(2**25))[4:])[0]  # a description that expands too far
    long = Description(Record.of("", (Signal("", 1, 2**39),)), "array")
    head, seed = head_with(compress(build_description(long)))
    yield head + build_chunk(Chunk(Kind.BLOCK, {6: b"x"}, 0, 0, 2**38), seed, channel_groups_of(long))


CAPPED = """
import resource, sys, ecgz
ecgz.verify
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**24, used + 2**24))
for spelt in sys.argv[1:]:
    try:
        ecgz.verify(bytes.fromhex(spelt))
    except ecgz.ArchiveError as fault:
        print(fault)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_claims_beyond_the_limits_are_refused_within_16_mib():
    claims = [archive.hex() for archive in greedy_archives()]
    done = subprocess.run([sys.executable, "-c", CAPPED, *claims], capture_output=True, text=True, check=True)
    assert done.stdout.count("beyond the format's limit") == len(claims)
