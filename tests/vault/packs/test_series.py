"""A series of packs over many nights: gaps, --force, and repeated runs."""

import errno
import shutil
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.vault.batch.walking import Found
from ecgz.vault.packs import tasks
from ecgz.vault.packs.naming import series_gaps
from ecgz.vault.packs.writing import PackWriter
from tests.archives import flipped, write_record
from tests.synthetic import ecg
from tests.vault.packs.test_damage import flip_in
from tests.vault.trees import files_in, packed


def night(name, seed, vault="vault", **options):
    shutil.rmtree("inbox", ignore_errors=True)
    write_record(Path("inbox"), ecg(1, seed=seed), name)
    return packed("inbox", f"{vault}/ward.zip", max_size="1M", **options)


def listed(vault="vault"):
    return sorted(row["name"] for row in ecgz.list(vault))


@pytest.fixture
def nights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["mon", "tue", "wed"]):
        night(name, seed)


@pytest.mark.parametrize("gone", ["vault/ward-00001.zip", "vault/ward-00002.zip"])
def test_a_gap_fails_verify_and_decode_names_it_until_a_note_fills_it(nights, gone):
    Path(gone).unlink()
    for vault in "vault", sorted(Path("vault").iterdir()):
        assert [each.input for each in ecgz.verify_many(vault, jobs=1) if each.error] == [gone]
    with pytest.raises(ecgz.ArchiveError, match="missing from its series"):
        ecgz.verify("vault", against="inbox")
    assert ecgz.decode("vault", "back").lost == (gone,)
    ecgz.verify("vault/ward-00003.zip")
    Path("note.txt").write_text("Lost in the flood.")
    packed("note.txt", gone)
    ecgz.verify("vault")


def test_packs_that_were_left_out_or_spread_or_numbered_by_case_make_no_gap(nights):
    assert not any(each.error for each in ecgz.verify_many(["vault/ward-00001.zip", "vault/ward-00003.zip"]))

    def gaps(*names):
        return list(series_gaps([Found(name, "", ".") for name in names]))

    assert gaps("a/w-00001.zip", "b/w-00002.zip", "case-48213.zip", "w-2019.zip", "w-20190304.zip") == []
    assert gaps("a/w-00001.zip", "a/w-00002.zip", "b/w-00001.zip", "b/w-00004.zip") == ["b/w-00002.zip"]


def test_force_sets_aside_the_packs_with_other_names_or_other_recordings_under_one_name(nights):
    warnings = night("tue", 7, force=True).warnings
    assert [warning.partition(", which")[0] for warning in warnings] == [
        "vault/ward-00001.zip: held mon.ecgz",
        "vault/ward-00002.zip: held another tue.ecgz",
        "vault/ward-00003.zip: held wed.ecgz",
    ]
    night("thu", 8, force=True)
    assert listed() == [
        *("thu", "ward-00001.replaced-2/tue", "ward-00001.replaced/mon"),
        *("ward-00002.replaced/tue", "ward-00003.replaced/wed"),
    ]
    ecgz.verify("vault", against="inbox")


def test_force_keeps_nothing_that_the_new_packs_hold_unless_it_cannot_tell(ward):
    assert len(packed(output="vault/ward.zip", max_size="3kB").packs) > 1
    assert packed(output="vault/ward.zip", max_size="1M", force=True).warnings == ()
    assert list(files_in("vault")) == ["ward-00001.zip"]
    flip_in(Path("vault/ward-00001.zip"), "labels.txt")
    assert "another labels.txt" in packed(output="vault/ward.zip", max_size="1M", force=True).warnings[0]


def test_force_keeps_an_exact_pack_that_a_lossy_one_replaces(ward):
    packed()
    assert "held another" in packed(max_error=50, force=True).warnings[0]
    ecgz.verify("ward.replaced.zip", against="ward")
    assert packed(force=True).warnings == ()


def test_force_that_fails_halfway_has_lost_nothing(nights):
    before = set(files_in("vault").values())
    with (
        mock.patch("ecgz.vault.packs.series.settle", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        night("thu", 8, force=True)
    assert before < set(files_in("vault").values())


def test_force_sets_aside_on_s3_and_a_later_run_passes_over_a_gap(nights, s3):
    night("mon", 0, s3.url)
    night("tue", 1, s3.url, force=True)
    assert listed(s3.url) == ["tue", "ward-00001.replaced/mon"]
    s3.system.cp_file(f"{s3.bucket}/ward-00001.zip", f"{s3.bucket}/ward-00003.zip")
    assert night("wed", 2, s3.url).packs == (f"{s3.url}/ward-00004.zip",)


def test_the_second_of_two_runs_at_once_is_not_told_to_use_force(nights):
    finish = PackWriter.finish

    def overtaken(*arguments):
        Path("vault/ward-00004.zip").write_text("the other's")
        return finish(*arguments)

    with mock.patch.object(PackWriter, "finish", overtaken), pytest.raises(ecgz.OutputError, match=r"again$"):
        night("thu", 8)


@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_new_recording_is_not_taken_for_a_packed_one_with_its_stem(nights, is_deleted):
    ecgz.decode("vault", "inbox/rec.edf", record="mon", to="edf")
    packed("inbox", "vault/ward.zip", max_size="1M")
    if is_deleted:
        Path("inbox/rec.edf").unlink()
    write_record(Path("inbox"), ecg(1, seed=5))
    assert [packed("inbox", "vault/ward.zip", max_size="1M").records for _ in range(2)] == [1, 0]
    assert listed() == ["mon", "rec", "rec.hea", "tue", "wed"]
    ecgz.verify("vault", against="inbox")


def test_a_changed_archive_of_the_same_size_and_crc_is_not_skipped(nights):
    Path("inbox/a.ecgz").write_bytes(ecgz.compress(np.full(100, 1, "i2"), fs=500))
    packed("inbox", "vault/ward.zip", max_size="1M")
    Path("inbox/a.ecgz").write_bytes(ecgz.compress(np.full(100, 2, "i2"), fs=500))
    with pytest.raises(ecgz.InputError, match=r"a\.ecgz: differs"):
        packed("inbox", "vault/ward.zip", max_size="1M")


def test_a_damaged_earlier_archive_does_not_stop_the_night(nights):
    flip_in(Path("vault/ward-00003.zip"), "wed.ecgz")
    write_record(Path("inbox"), ecg(1, seed=5), "thu")
    with pytest.raises(ecgz.InputError, match=r"cannot be compared with vault/ward-00003\.zip/wed\.ecgz"):
        packed("inbox", "vault/ward.zip", max_size="1M")
    assert "thu" in listed()


def test_a_folder_that_vanishes_fails_alone(ward):
    with pytest.raises(ecgz.InputError, match=r"ward/deep/one\.dat: no such file"):
        packed(progress=lambda _: shutil.rmtree("ward/deep", ignore_errors=True))
    assert listed("ward.zip") == ["rec"]


def test_a_full_disk_names_the_record(pack):
    full = OSError(errno.ENOSPC, "No space left on device")
    with mock.patch.object(tasks._Overflow, "write", side_effect=full):  # noqa: SIM117
        with pytest.raises(ecgz.OutputError, match=r"ward/rec\.hea.*No space"):
            packed(output="again.zip")
    with mock.patch("ecgz.api.decoding.write_parts", side_effect=full):
        assert "ward.zip/rec.ecgz: not decoded" in ecgz.decode_many("ward.zip", "back", jobs=1)[0].error


@pytest.mark.parametrize(
    "most_plain_count", [0xFFFF, 1]
)  # with 1, it writes ZIP64's end records as ecgz does
def test_a_pack_that_a_zip_tool_has_added_to_gives_everything(pack, most_plain_count):
    with mock.patch("zipfile.ZIP_FILECOUNT_LIMIT", most_plain_count), zipfile.ZipFile(pack, "a") as tool:
        tool.writestr("note.txt", "added")
    Path("ward/note.txt").write_text("added")
    assert ecgz.decode(pack, "back").warnings == ()
    assert files_in("back") == files_in("ward")
    ecgz.verify(pack, against="ward")
    with pytest.raises(ecgz.ArchiveError):
        ecgz.verify(flipped(pack.read_bytes(), 400))


def test_packing_a_zip_file_of_recordings_says_to_unzip_it(ward):
    shutil.make_archive("download", "zip", "ward")
    assert "unzip it first" in packed("download.zip").warnings[0]


def test_dots_after_a_link_lead_where_the_system_says(ward):
    write_record(Path("disk/ward"), ecg(1, seed=4))
    Path("disk/release").mkdir()
    Path("current").symlink_to("disk/release")
    packed("current/../ward")
    ecgz.decode("ward.zip", "back")
    assert files_in("back") == files_in("disk/ward")
