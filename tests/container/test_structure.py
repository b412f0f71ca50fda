"""Archives whose checksums are right, but whose parts contradict each other."""

import gc
import zlib
from dataclasses import replace
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgz
from ecgz.container import compression, writer
from ecgz.container.chunks import (
    MAGIC,
    SIGNATURE,
    SIGNATURE_SEED,
    ChannelGroup,
    Chunk,
    ContainerSection,
    Kind,
    build_chunk,
    parse_chunk,
    read_prefix,
)
from ecgz.container.directory import build_index, parse_index
from ecgz.container.embedding import Embedding
from ecgz.container.tail import POINTER_BYTES, build_pointer
from tests.archives import container_of, entries_of, flipped, noise, rebuilt, short_spans, write_record

GROUPS = [ChannelGroup(0, 0, 2, 100), ChannelGroup(1, 0, 1, 2**20)]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    with short_spans(100):
        return ecgz.compress(write_record(tmp_path_factory.mktemp("small"), noise(200) // 300), level="fast")


@pytest.fixture(scope="module")
def indexed():
    with short_spans(6000):
        return ecgz.compress(noise(18000), fs=500, level="fast")


def sealed(body, seed=0):
    return body + zlib.crc32(body, seed).to_bytes(4, "little")


def with_index(blob, change):
    with mock.patch.object(writer, "build_index", lambda entries: build_index(change(list(entries)))):
        return rebuilt(blob)


@given(
    st.dictionaries(st.integers(1, 63), st.sampled_from([b"a", b"b" * 200, b"c" * 5000]), max_size=3),
    st.sampled_from([(0, 0, 100), (0, 10, 20), (1, 2**16, 2**13)]),
)
def test_any_chunk_comes_back_and_its_prefix_gives_its_size(sections, place):
    chunk = Chunk(Kind.BLOCK, sections, *place)
    encoded = build_chunk(chunk, 7, GROUPS)
    assert parse_chunk(encoded, GROUPS) == chunk
    assert read_prefix(encoded).chunk_size == len(encoded)


def test_a_chunks_data_are_not_left_to_the_garbage_collector():
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        parse_chunk(build_chunk(Chunk(Kind.TAIL, {1: b"data"}), 0))
        gc.collect()
        assert b"data" not in [part for part in gc.get_referents(*gc.garbage) if isinstance(part, bytes)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("00 00 00 81 01 61 01 62", "list of sections is malformed"),  # one tag twice
        ("00 00 00 81 05 61", "malformed"),  # a section longer than the chunk
        ("00 00 00 81 01 61", "malformed"),  # no last section
        ("00 00", "malformed"),
        ("02 00 00", "track that is not there"),
        ("00 90 03 00", "outside its track"),
        ("00 04 90 03", "outside its track"),
    ],
)
def test_a_chunk_that_contradicts_itself_or_the_head_is_refused(content, cause):
    data = bytes.fromhex(content)
    with pytest.raises(ecgz.ArchiveError, match=cause):
        parse_chunk(sealed(bytes([Kind.BLOCK, len(data)]) + data), GROUPS)


def test_a_wrong_guard_byte_is_no_prefix():
    assert read_prefix(flipped(build_chunk(Chunk(Kind.TAIL, {1: bytes(5000)}), 0), 3)) is None


def test_blocks_in_the_wrong_order_are_refused(small):
    with pytest.raises(ecgz.ArchiveError, match="out of order"):
        ecgz.open(rebuilt(small, lambda chunks: chunks[::-1]))


def test_a_block_that_is_there_twice_is_refused(small):
    with pytest.raises(ecgz.ArchiveError, match="same stretch"):
        ecgz.open(rebuilt(small, lambda chunks: [*chunks, chunks[-1]]))


def test_bytes_after_the_tail_are_refused(small):
    with pytest.raises(ecgz.ArchiveError, match="does not end where"):
        container_of(small + b"\0")


@pytest.mark.parametrize("size", [0, 31, 65])
def test_a_tail_without_a_whole_digest_is_refused(small, size):
    with pytest.raises(ecgz.ArchiveError, match="no SHA-256"):
        ecgz.open(rebuilt(small, tail=lambda tail: {**tail, ContainerSection.DIGEST: bytes(size)}))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"has_files": False}, "list of files is missing, or should not"),
        ({"has_files": False, "embedding": Embedding(frozenset([0]))}, "no files to hold them"),
        ({"embedding": Embedding(frozenset([1]))}, "track that is not there"),
    ],
)
def test_a_head_that_contradicts_itself_is_refused(small, change, cause):
    with pytest.raises(ecgz.ArchiveError, match=cause):
        ecgz.open(rebuilt(small, description=container_of(small).description._replace(**change)))


def test_a_literal_chunk_that_is_shorter_than_it_says_is_refused(small):
    short = Chunk(Kind.LITERALS, {ContainerSection.LITERALS: compression.plain(b"abc")}, length=4)
    container = container_of(rebuilt(small, lambda chunks: [short, *chunks]))
    with pytest.raises(ecgz.ArchiveError, match="wrong length"):
        list(container.literals(0, 4))


def test_literal_bytes_that_no_chunk_holds_are_an_error(small):
    with pytest.raises(ecgz.ArchiveError, match="other bytes are missing"):
        list(container_of(small).literals(0, 4))


def test_blocks_that_changed_places_are_not_read_by_the_index(indexed):
    indexed = rebuilt(indexed)  # so that its head is that of the copy with the other index
    first, second = entries_of(indexed, "blocks")[:2]
    one, two = (slice(each.offset, each.offset + each.size) for each in (first, second))
    swapped = indexed[: one.start] + indexed[two] + indexed[one] + indexed[two.stop :]
    sizes = first._replace(size=second.size), second._replace(size=first.size)
    container = container_of(with_index(indexed, lambda entries: [*sizes, *entries[2:]]))
    container.storage = container_of(swapped).storage
    with pytest.raises(ecgz.ArchiveError, match="index is wrong"):
        container.chunk(0)


@pytest.mark.parametrize(
    ("change", "cause"), [({"size": 6}, "does not agree with the size"), ({"group": 1}, "not there")]
)
def test_an_index_that_does_not_fit_the_file_is_refused(indexed, change, cause):
    with pytest.raises(ecgz.ArchiveError, match=cause):
        ecgz.open(with_index(indexed, lambda entries: [entries[0]._replace(**change), *entries[1:]]))


def test_a_pointer_to_another_chunk_is_damage(indexed):
    pointer = build_pointer(entries_of(indexed, "blocks")[0].offset, container_of(indexed).head.seed)
    with pytest.raises(ecgz.ArchiveError, match="the tail, which holds the index"):
        container_of(indexed[:-POINTER_BYTES] + pointer)


def test_the_spare_head_of_another_archive_is_refused(indexed):
    head = container_of(indexed).head.encoded
    spare = sealed(flipped(head, 5)[:-4], SIGNATURE_SEED)
    place = indexed.index(head, len(SIGNATURE) + 1)
    with pytest.raises(ecgz.ArchiveError, match="spare head differs"):
        ecgz.verify(indexed[:place] + spare + indexed[place + len(spare) :])


def test_a_track_whose_leads_differ_in_length_is_not_written(small):
    described = container_of(small).description
    leads = described.record.signals
    track = described.record.tracks[0]._replace(leads=(leads[0], replace(leads[1], length=1)))
    with pytest.raises(ecgz.ArchiveError, match="differ in rate or length"):
        rebuilt(small, description=described._replace(record=replace(described.record, tracks=(track,))))


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        (0, "not an ecgz archive"),
        (len(MAGIC), "the head is cut short"),  # version 0
        (1000, "block .* fails its checksum"),
        (-1, "last bytes are wrong"),
    ],
)
def test_a_wrong_bit_is_noticed_without_the_digest(indexed, place, cause):
    with pytest.raises(ecgz.ArchiveError, match=cause):
        container_of(flipped(indexed, place % len(indexed))).chunk(0)


def test_an_index_that_lists_an_unknown_required_chunk_asks_for_a_newer_reader(indexed):
    with pytest.raises(ecgz.ArchiveError, match="newer"):
        ecgz.open(rebuilt(indexed, lambda chunks: [*chunks, Chunk(0x90, {1: b"new"})]))


def test_an_index_with_part_of_an_entry_is_refused():
    with pytest.raises(ecgz.ArchiveError, match="index is malformed"):
        parse_index(compression.plain(bytes(17)), range(100), GROUPS)
