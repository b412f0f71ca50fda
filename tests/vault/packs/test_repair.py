import io
import os
import random
import zipfile
import zlib
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.vault.packs import mending, rebuilding, writing
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import ALL_KINDS, local_header
from tests.archives import flipped
from tests.vault.packs.test_rewriting import drop
from tests.vault.trees import packed, write_ward


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    """A pack with archives, a stored file and a deflated one."""
    ward, chance = write_ward(tmp_path_factory.mktemp("repair") / "ward"), random.Random(0)
    (ward / "scan.jpg").write_bytes(chance.randbytes(4000))
    (ward / "log.txt").write_text(" ".join(str(chance.randrange(999)) for _ in range(1200)))
    packed(ward, file := io.BytesIO())
    return file.getvalue()


def start_of(blob, name):
    entry = next(entry for entry in Pack(blob).entries(ALL_KINDS) if entry.name == name)
    return entry.offset + len(local_header(entry))


def repaired(*copies):
    result = ecgz.repair(*copies, output=(file := io.BytesIO()))
    return file.getvalue(), result


def wiped(blob, start, size=512, filler=bytes):
    return blob[:start] + filler(size) + blob[start + size :]


def test_a_flipped_bit_anywhere_is_mended_from_the_file_alone(good):
    chance, directory = random.Random(1), good.index(b"PK\1\2")
    members = (start_of(good, entry.name) for entry in Pack(good).entries(ALL_KINDS))
    edges = [0, 26, directory - 1, directory, len(good) - 22, len(good) - 1]
    for place in (*edges, *members, *chance.sample(range(len(good)), 12)):
        blob, result = repaired(flipped(good, place, chance.randrange(8)))
        assert (blob, result.proven) == (good, True), place
        assert [start <= place < stop for start, stop in result.mended] == [True]


def test_a_flip_in_a_header_is_mended_though_the_directory_is_gone(good):
    assert repaired(flipped(good, 40)[: good.index(b"PK\1\2")])[0] == good


@pytest.mark.parametrize("filler", [bytes, random.Random(2).randbytes], ids=["zeros", "noise"])
@pytest.mark.parametrize("name", ["rec.ecgz", "scan.jpg", "log.txt"])
def test_two_copies_that_lost_other_sectors_of_one_member_and_their_ends_make_the_original(
    good, name, filler
):
    start = start_of(good, name)
    first, second = wiped(good, start + 60, 100, filler), wiped(good, start + 300, 100, filler)
    assert repaired(first[:-700], second[:-30])[0] == good


def test_copies_that_lost_their_start_or_dropped_bytes_are_followed(good):
    start = start_of(good, "scan.jpg")
    assert repaired(wiped(good, 0)[:start], good[:900] + good[1412:])[0] == good


def test_a_lost_catalogue_is_made_again_and_said_to_be_if_it_differs(good):
    damaged = wiped(good, start_of(good, "ecgz-catalogue.csv") + 20, 50)
    with mock.patch.object(mending, "_MOST_SEARCH", 0):
        assert repaired(damaged)[0] == good
        with mock.patch.object(rebuilding, "COLUMNS", ["name"]):
            blob, result = repaired(damaged)
    assert (result.proven, "catalogue" in result.warnings[0]) == (False, True)
    assert ecgz.list(blob) == ecgz.list(good)


def test_a_bit_of_a_plain_file_is_mended_with_a_warning_and_never_beside_a_lost_sector(good):
    start = start_of(good, "scan.jpg")
    assert "once in 134,218 times" in repaired(flipped(good, start))[1].warnings[0]
    with mock.patch.object(mending, "with_bit_corrected", side_effect=AssertionError):  # noqa: SIM117
        with pytest.raises(ecgz.ArchiveError, match=r"scan\.jpg is cut short or damaged.*another copy"):
            repaired(wiped(good, start + 100))


@pytest.mark.parametrize("is_text", [True, False])
def test_a_bit_of_a_large_file_is_mended_by_its_seal_and_worse_damage_is_refused(tmp_path, is_text):
    noise = random.Random(3).randbytes(200_000)
    (path := tmp_path / "large").write_bytes(content := noise.hex().encode() if is_text else noise)
    with mock.patch.object(writing, "MOST_BARE", 100_000):
        packed(path, file := io.BytesIO())
    entry = Pack(blob := file.getvalue()).entry(0)
    assert zipfile.ZipFile(file).read("large") == content
    start = start_of(blob, "large")
    stop = start + entry.stored_size
    paddings = [byte >> 3 << 5 * block for block, byte in enumerate(blob[stop - 35 : stop : 5])]
    assert sum(paddings) == zlib.crc32(blob[start : stop - 35])
    for place in start, start + 150_000, stop - 40, stop - 35, stop - 33, stop - 5:
        for bit in 0, 7:
            mended, result = repaired(flipped(blob, place, bit))
            assert (mended == blob, result.proven, result.warnings) == (True, True, ())
    with pytest.raises(ecgz.ArchiveError, match="another copy"):
        repaired(flipped(flipped(blob, start + 900), start + 150_000))


def test_a_pack_that_lost_its_end_is_not_passed_off_as_a_shorter_one(good):
    last = max(entry.offset for entry in Pack(good).entries(ALL_KINDS))
    with pytest.raises(ecgz.ArchiveError, match=f"at byte {last}"):
        repaired(good[:last])


def test_a_copy_from_before_an_erasure_brings_nothing_back(good, tmp_path):
    (erased := tmp_path / "erased.zip").write_bytes(good)
    drop(erased, "rec.ecgz")
    with pytest.raises(ecgz.ArchiveError, match="not copies of one pack"):
        repaired(wiped(erased.read_bytes(), 0), good)


def test_another_archive_of_the_same_shape_does_not_pass_by_its_crc(ward):
    blobs = []
    for value in 1, 2:
        Path("a.ecgz").write_bytes(ecgz.compress(np.full(100, value, "i2"), fs=500))
        os.utime("a.ecgz", (0, 0))
        packed("a.ecgz", file := io.BytesIO())
        blobs.append(file.getvalue()[:-30])
    with pytest.raises(ecgz.ArchiveError, match=r"each has another a\.ecgz"):
        repaired(*blobs)


@pytest.mark.parametrize("cut", [None, -30])
def test_what_a_zip_tool_added_is_not_dropped(good, cut):
    with zipfile.ZipFile(file := io.BytesIO(good), "a") as tool:
        tool.writestr("note.txt", "added")
    with pytest.raises(ecgz.ArchiveError, match="another program"):
        repaired(file.getvalue()[:cut])


def test_the_command_mends_a_pack_on_s3_and_replaces_no_input(good, s3, tmp_path):
    s3.system.pipe_file(f"{s3.bucket}/a.zip", wiped(good, 0)[:-700])
    (copy := tmp_path / "b.zip").write_bytes(wiped(good, 2000))
    assert run(["repair", f"{s3.url}/a.zip", str(copy), "-o", str(copy), "--force"]) == 1
    assert run(["repair", f"{s3.url}/a.zip", str(copy), "-o", f"{s3.url}/c.zip"]) == 0
    assert s3.system.cat_file(f"{s3.bucket}/c.zip") == good
