import errno
import io
import json
import os
import random
import shutil
import subprocess
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.vault.packs import layout
from ecgz.vault.packs.series import parse_size
from ecgz.vault.packs.writing import PackWriter
from tests.archives import write_record
from tests.synthetic import ecg
from tests.vault.clusters import cluster_that_loses_a_worker
from tests.vault.trees import LABELS, SAMPLES, everything_in, files_in, packed


def assert_comes_back(*packs):
    assert {outcome.status for outcome in ecgz.decode_many(packs, "back", jobs=1)} <= {"done", "skipped"}
    assert everything_in("back") == everything_in("ward")
    assert {outcome.status for outcome in ecgz.verify_many(packs, against="ward", jobs=1)} == {"done"}


def test_a_pack_is_a_plain_zip_file_whose_archives_stand_alone(pack):
    with zipfile.ZipFile(pack) as plain:
        assert plain.testzip() is None
        assert plain.namelist() == [
            *("rec.ecgz", "labels.txt", "deep/", "deep/one.ecgz", "deep/two.ecgz", "deep/one.pdf"),
            "ecgz-catalogue.csv",
        ]
        assert plain.getinfo("rec.ecgz").compress_type == zipfile.ZIP_STORED
        assert plain.getinfo("labels.txt").date_time == (2015, 3, 1, 0, 0, 0)
        assert plain.read("labels.txt") == LABELS
        assert np.array_equal(ecgz.open(plain.read("deep/two.ecgz")).read(), SAMPLES["deep/two"])
    if shutil.which("unzip"):
        subprocess.run(["unzip", "-tq", pack], check=True, capture_output=True)
    assert_comes_back(pack)


def test_nothing_of_an_odd_tree_is_lost(ward):
    (ward / "empty/inner").mkdir(parents=True)
    (ward / ".git").mkdir(0o700)
    for name in ".git/HEAD", "ecgz-catalogue.csv", "a\\b\n=é?.txt", os.fsdecode(b"caf\xe9"), "bad.hea":
        (ward / name).write_text("<html>")
    (ward / "nothing").touch(0o400)
    (ward / "zeros").write_bytes(bytes(3 << 20))
    for name, target in {"gone": "/no/such", "again": "deep", "deep/up": "..", "same": "labels.txt"}.items():
        (ward / name).symlink_to(target)
    shutil.copy(ward / "rec.hea", ward / "twin.hea")
    ecgz.encode(ward / "deep/one", ward / "deep/one.ecgz", max_error=100)
    (ward / "broken.ecgz").write_bytes(b"\x89ECGZ")
    result = packed()
    assert (result.records, result.unread) == (4, ("ward/bad.hea", "ward/broken.ecgz"))
    assert ecgz.Collection("ward.zip").names == ["rec", "twin", "deep/one.hea", "deep/two", "deep/one"]
    assert Path("ward.zip").stat().st_size < 1 << 19
    assert_comes_back("ward.zip")


def test_a_link_out_of_the_tree_is_followed_and_a_pipe_is_named(ward):
    write_record(Path("elsewhere"), ecg(1))
    (ward / "far").symlink_to("../elsewhere")
    os.mkfifo(ward / "pipe")
    result = packed()
    assert result.left_out == ("ward/pipe",)
    assert [warning.partition(":")[0] for warning in result.warnings] == ["ward/pipe", "ward/far"]
    ecgz.decode("ward.zip", "back")
    assert files_in("back/far") == files_in("elsewhere")


def test_a_record_that_would_not_come_back_in_place_keeps_its_files_too(ward):
    (ward / "signals").mkdir()
    (ward / "rec.dat").rename(ward / "signals/rec.dat")
    (ward / "rec.dat").write_text("another file of that name")
    (ward / "rec.hea").write_text((ward / "rec.hea").read_text().replace("rec.dat", "signals/rec.dat"))
    assert "kept as they are too" in packed().warnings[-1]
    assert np.array_equal(ecgz.open("ward.zip", record="rec").read(), SAMPLES["rec"])
    assert_comes_back("ward.zip")


def test_named_records_bring_their_files_and_keep_apart_if_their_names_clash(ward):
    write_record(ward / "deep", ecg(1), "rec")
    packed(["ward/rec", "ward/deep/rec.hea", "ward/labels.txt"])
    ecgz.decode("ward.zip", "back")
    assert set(files_in("back")) == {
        "rec.hea",
        "rec.dat",
        "rec.atr",
        "labels.txt",
        "deep/rec.hea",
        "deep/rec.dat",
    }


def test_array_options_serve_the_arrays_of_a_mixed_tree(ward):
    np.save(ward / "array.npy", ecg(1))
    assert packed(fs=123).records == 4
    assert {row["name"]: row["rate"] for row in ecgz.list("ward.zip")}.items() >= {
        ("array", 123),
        ("rec", 360),
    }


@pytest.mark.parametrize(
    ("private", "mode"), [("deep/one.dat", 0o600), ("labels.txt", 0o640), ("deep", 0o700)]
)
def test_a_pack_is_no_more_readable_than_anything_in_it(ward, private, mode):
    (ward / private).chmod(mode)
    packed()
    assert Path("ward.zip").stat().st_mode & 0o077 & ~mode == 0
    (export,) = ecgz.decode("ward.zip", "rec.csv", to="csv", record="rec").files
    assert export.stat().st_mode & 0o077 & ~mode == 0


def test_a_pack_within_its_tree_does_not_hold_itself_and_is_never_changed(ward):
    packed(output="ward/all.zip")
    before = Path("ward/all.zip").read_bytes()
    again = packed(output="ward/all.zip")
    assert (again.packs, again.skipped) == ((), 5)
    (ward / "late.txt").touch()
    with pytest.raises(ecgz.OutputError, match=r"exists already, and lacks late\.txt"):
        packed(output="ward/all.zip")
    assert Path("ward/all.zip").read_bytes() == before
    assert packed(output="ward/all.zip", force=True).files == 3


def test_not_even_force_replaces_a_source(pack):
    before = files_in(".")
    for inputs, output in ("ward", "ward/labels.txt"), (["ward", "ward.zip"], "ward.zip"):
        with pytest.raises(ecgz.OutputError, match="is an input"):
            packed(inputs, output, force=True)
    assert files_in(".") == before


def test_split_packs_stand_alone_and_a_full_disk_is_got_over_by_repeating(ward):
    for number in range(3):
        (ward / f"deep/scan{number}").write_bytes(random.Random(number).randbytes(1500))
    finish, calls = PackWriter.finish, []

    def failing(writer, label):
        calls.append(label)
        if len(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return finish(writer, label)

    with mock.patch.object(PackWriter, "finish", failing), pytest.raises(ecgz.OutputError, match="No space"):
        packed(max_size="4kB")
    assert sorted(path.name for path in Path().iterdir()) == ["ward", "ward-00001.zip"]
    first = Path("ward-00001.zip").stat()
    result = packed(max_size=4000)
    assert result.skipped >= 2
    assert result.packs[:2] == ("ward-00002.zip", "ward-00003.zip")
    assert Path("ward-00001.zip").stat().st_mtime_ns == first.st_mtime_ns
    packs = sorted(Path().glob("*.zip"))
    for path in packs:
        assert path.stat().st_size <= 4000
        ecgz.verify(path)
    assert ecgz.Collection(packs).names == list(SAMPLES)
    assert_comes_back(*packs)


def test_a_repeated_run_adds_what_is_new_and_names_what_has_changed(ward):
    packed(max_size="1M")
    write_record(ward / "deep", ecg(1, seed=9), "two")
    write_record(ward, ecg(1), "new")
    (ward / "labels.txt").write_text("edited")
    with pytest.raises(ecgz.InputError, match=r"labels\.txt: differs.*two\.ecgz: differs"):
        packed(max_size="1M")
    with zipfile.ZipFile("ward-00002.zip") as plain:
        assert plain.namelist() == ["new.ecgz", "ecgz-catalogue.csv"]


def test_a_file_that_changes_meanwhile_fails_alone(ward):
    add = PackWriter.add

    def meddling(writer, entry, *rest):
        if entry.name == "labels.txt":
            (ward / "labels.txt").write_bytes(LABELS.upper())
        add(writer, entry, *rest)

    with (
        mock.patch.object(PackWriter, "add", meddling),
        pytest.raises(ecgz.InputError, match="changed while"),
    ):
        packed()
    assert "ward.zip/labels.txt" not in ecgz.verify("ward.zip").files
    assert len(ecgz.Collection("ward.zip")) == 3


def test_a_large_archive_waits_on_disk_and_is_read_in_ranges(ward):
    with (
        mock.patch("ecgz.vault.packs.tasks._MOST_SENT", 10),
        mock.patch("ecgz.vault.packs.reading._STEP", 99),
    ):
        packed()
        assert_comes_back("ward.zip")
    assert sorted(path.name for path in Path().iterdir()) == ["back", "ward", "ward.zip"]


def test_sizes_and_offsets_past_4_gib_are_what_zipfile_reads(tmp_path):
    entry = layout.Entry("big", layout.Kind.FILE, 0o644, 0, 5 << 30, layout.DEFLATED, 7, 9 << 30, 1 << 30)
    directory = layout.central_header(entry)
    assert layout.parse_central(directory, 0) == layout.parse_local(layout.local_header(entry)) == entry
    with (tmp_path / "sparse.zip").open("w+b") as file:
        file.seek(7 << 30)
        file.write(directory + layout.end_records(1, 7 << 30, directory))
        info = zipfile.ZipFile(file).getinfo("big")
    assert (info.header_offset, info.file_size, info.compress_size) == (5 << 30, 9 << 30, 1 << 30)


def test_sizes_are_read_as_people_write_them():
    assert [parse_size(size) for size in (5000, "2k", "1.5 GB", "4MiB")] == [5000, 2000, 1.5e9, 4 << 20]
    with pytest.raises(ecgz.OptionError, match="max-size"):
        parse_size("large")


@pytest.mark.parametrize("options", [{"prd": -1}, {"levle": "fast"}, {"jobs": 0}, {"output": "ward"}])
def test_a_senseless_option_fails_before_any_work(ward, options):
    with pytest.raises(ecgz.OptionError):
        packed(**options)
    assert list(Path().iterdir()) == [Path("ward")]


def test_the_command_takes_encodes_flags_and_says_what_it_kept(ward, capsys):
    (ward / "bad.edf").write_text("no")
    line = ["pack", "ward", "-o", "ward.zip", "--jobs", "1", "--preset", "fine", "--no-annotations"]
    assert run(line) == 0
    out, err = capsys.readouterr()
    assert out.startswith("3 records, 4 other files kept as they are (1 of them failed to read")
    assert "ward/bad.edf: " in err
    assert run([*line, "--json"]) == 0
    assert {json.loads(line)["status"] for line in capsys.readouterr().out.splitlines()} == {"skipped"}


def test_a_pack_goes_to_a_binary_file_with_the_same_bytes(pack):
    packed(output=(file := io.BytesIO()))
    assert file.getvalue() == pack.read_bytes()


DOOMED = """
import os, signal
from ecgz.vault.packs import tasks
encode, calls = tasks._encode, []
def fatal(*arguments, **options):
    calls.append(encode(*arguments, **options))
    return calls[0] if len(calls) < 2 else os.kill(os.getpid(), signal.SIGKILL)
tasks._encode = fatal
"""


def test_a_cluster_writes_the_same_pack_though_a_worker_is_killed_midway(pack):
    with cluster_that_loses_a_worker(DOOMED) as address:
        assert run(["pack", "ward", "-o", "shared.zip", "--level", "fast", "--scheduler", address]) == 0
    assert Path("shared.zip").read_bytes() == pack.read_bytes()


def test_real_records_come_back_from_a_pack(corpus, tmp_path):
    records = [corpus / "ludb/7.hea", *sorted(corpus.glob("dicom/*.dcm"))[:1]]
    packed(records, tmp_path / "real.zip")
    for record in records:
        assert ecgz.verify(tmp_path / "real.zip", against=record).files
