import os
import shutil
import stat
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import Kind
from ecgz.vault.packs.rewriting import rewrite_pack
from ecgz.vault.packs.writing import PackWriter
from tests.vault.packs.test_damage import flip_in, without
from tests.vault.trees import files_in, packed


def drop(location, name):
    pack = location if isinstance(location, Pack) else Pack(location)
    (catalogue,) = pack.entries({Kind.CATALOGUE})
    return rewrite_pack(pack, lambda entry: entry.name != name, b"".join(pack.file.chunks(catalogue)))


def test_keeping_every_member_gives_the_same_bytes_and_permissions(pack):
    pack.chmod(0o660)
    before = pack.read_bytes()
    assert drop(pack, "") == len(before)
    assert (pack.read_bytes(), stat.S_IMODE(pack.stat().st_mode)) == (before, 0o660)


def test_the_pack_is_replaced_where_it_really_is_behind_a_link_or_on_s3(pack, s3):
    Path("link.zip").symlink_to(pack)
    s3.system.pipe_file(f"{s3.bucket}/ward.zip", pack.read_bytes())
    drop("link.zip", "rec.ecgz")
    drop(f"{s3.url}/ward.zip", "rec.ecgz")
    assert s3.system.cat_file(f"{s3.bucket}/ward.zip") == pack.read_bytes()
    ecgz.decode(pack, "back")
    assert files_in("back") == without(files_in("ward"), "rec.")


def test_a_damaged_member_can_be_dropped_but_not_kept(pack):
    flip_in(pack, "rec.ecgz")
    before = pack.read_bytes()
    with pytest.raises(ecgz.ArchiveError, match=r"ward\.zip/rec\.ecgz: damaged"):
        drop(pack, "labels.txt")
    assert pack.read_bytes() == before
    drop(pack, "rec.ecgz")
    assert len(ecgz.verify(pack).files) == 4


def test_a_copy_that_does_not_read_back_replaces_nothing(pack):
    before, copy = pack.read_bytes(), PackWriter.copy
    with (
        mock.patch.object(PackWriter, "copy", lambda self, entry, _: copy(self, entry, [bytes(entry.size)])),
        pytest.raises(ecgz.OutputError, match="does not read back"),
    ):
        drop(pack, "rec.ecgz")
    assert pack.read_bytes() == before


def test_the_second_of_two_rewrites_at_once_brings_nothing_back(pack):
    stale, finish = Pack(pack), PackWriter.finish
    shutil.copy(pack, "other.zip")
    drop("other.zip", "rec.ecgz")

    def overtaken(*arguments):
        Path("other.zip").replace(pack)
        return finish(*arguments)

    with mock.patch.object(PackWriter, "finish", overtaken), pytest.raises(ecgz.OutputError, match="again"):
        drop(stale, "labels.txt")
    assert "rec.ecgz" not in zipfile.ZipFile(pack).namelist()


def test_a_kill_just_after_the_replacement_leaves_no_link_to_the_old_pack(pack):
    with pack.open("rb") as old, mock.patch("shutil.rmtree"):
        drop(pack, "rec.ecgz")
        assert os.fstat(old.fileno()).st_nlink == 0


def test_an_open_collection_never_gets_the_record_that_moved_into_anothers_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ward").mkdir()
    for value, name in enumerate("ab", 1):  # of one shape, so that their CRC-32 is the same
        Path(f"ward/{name}.ecgz").write_bytes(ecgz.compress(np.full(100, value, "i2"), fs=500))
    packed()
    assert len({entry.crc for entry in Pack("ward.zip").entries({Kind.KEPT_ARCHIVE})}) == 1
    records = ecgz.Collection("ward.zip")
    drop("ward.zip", "a.ecgz")
    with pytest.raises(ecgz.ArchiveError, match="replaced"):
        records["a"]


def test_a_rewrite_whose_hidden_folder_another_has_cleared_says_to_run_it_again(pack):
    before, finish = pack.read_bytes(), PackWriter.finish

    def cleared(*arguments):
        shutil.rmtree(next(pack.parent.glob(".ecgz-*.part")))
        return finish(*arguments)

    with mock.patch.object(PackWriter, "finish", cleared), pytest.raises(ecgz.OutputError, match="again"):
        drop(pack, "labels.txt")
    assert pack.read_bytes() == before


def test_repair_says_that_it_takes_no_folder(pack):
    with pytest.raises(ecgz.InputError, match="is a folder; name the pack"):
        ecgz.repair(pack, pack.parent, output="mended.zip")
