"""--delete-source: each test fails without one of its guards."""

import errno
import os
import shutil
import sys
import threading
from pathlib import Path
from unittest import mock

import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.vault.proof import deleting, holders
from ecgz.vault.proof.sources import Snapshot
from tests.archives import write_record
from tests.synthetic import ecg
from tests.vault.packs.test_damage import flip_in
from tests.vault.packs.test_rewriting import drop
from tests.vault.trees import LABELS, TIME, files_in, packed

LINE = ["verify", "ward.zip", "--against", "ward", "--delete-source", "--jobs", "1"]


def failures(vault="ward.zip", source="ward", **options):
    outcomes = ecgz.verify_many(vault, against=source, delete_source=True, jobs=1, **options)
    return {outcome.input: outcome.error for outcome in outcomes if outcome.error}


def before(owner, name, event):
    """Let something happen just before the first call of a function."""
    real, events = getattr(owner, name), [event]

    def late(*arguments):
        if events:
            events.pop()()
        return real(*arguments)

    return mock.patch.object(owner, name, late)


def test_a_proven_source_is_emptied_and_comes_back(ward, capsys):
    (ward / "same").symlink_to("labels.txt")
    (ward / "twin").hardlink_to(ward / "labels.txt")
    (ward / ("long" * 63)).touch(0o400)
    packed()
    (ward / "made for tomorrow").mkdir()
    files = files_in(ward)
    assert run(LINE) == 0
    assert capsys.readouterr().out.endswith("all 12 files can be restored, byte for byte; 12 were deleted\n")
    assert [path.name for path in ward.iterdir()] == ["made for tomorrow"]
    ecgz.decode("ward.zip", "back")
    assert files_in("back") == files


@pytest.mark.parametrize("fault", ["missing", "damaged", "pipe", "wreck", "other source"])
def test_nothing_is_deleted_unless_the_whole_proof_passes(ward, fault, capsys):
    Path("ward/extra.txt").write_bytes(LABELS)
    packed()
    Path("ward/extra.txt").unlink()
    Path("wreck.zip").touch()
    more = {"wreck": ["wreck.zip"], "other source": ["--against", "wreck.zip"]}.get(fault, [])
    if fault == "missing":
        Path("ward/late").touch()
    elif fault == "damaged":
        flip_in(Path("ward.zip"), "extra.txt")
    elif fault == "pipe":
        os.mkfifo("ward/pipe")
    files = files_in(ward)
    assert run([*LINE, *more]) == 1
    assert "nothing was deleted" in capsys.readouterr().err
    assert files_in(ward) == files


def test_what_arrives_or_changes_after_the_proof_is_left_and_named_with_its_record(pack, capsys):
    def meddle():
        Path("ward/deep/late").touch()
        Path("ward/rec.dat").write_bytes(Path("ward/rec.dat").read_bytes()[::-1])
        os.utime("ward/rec.dat", ns=(TIME, TIME))  # so that only its bytes tell

    with before(deleting, "delete_files", meddle):
        assert run(LINE) == 1
    out, err = capsys.readouterr()
    assert set(files_in("ward")) == {"deep/late", "rec.dat", "rec.hea", "rec.atr"}
    assert {line.partition(": not deleted")[0] for line in out.splitlines()} == {
        f"ward/{name}" for name in files_in("ward")
    }
    assert "6 files were proven and deleted, and 4 are left" in err


def test_a_record_stays_whole_if_one_of_its_files_is_sent_again(pack):
    with before(
        deleting, "delete_files", lambda: Path(shutil.copy("ward/rec.dat", "new")).replace("ward/rec.dat")
    ):
        assert failures().keys() == {"ward/rec.dat", "ward/rec.hea", "ward/rec.atr"}


def test_a_file_that_takes_a_proven_ones_name_at_the_last_moment_stays(pack):
    Path("new").write_text("sent again")
    with before(deleting, "_delete", lambda: Path("new").replace("ward/labels.txt")):
        assert list(failures(source="ward/labels.txt")) == ["ward/labels.txt"]
    assert Path("ward/labels.txt").read_text() == "sent again"
    assert len(files_in("ward")) == 9


def test_a_file_that_is_put_back_replaces_none_that_came_meanwhile(pack):
    def meddle():
        with next(Path("ward").glob("labels.txt.deleting-*")).open("ab") as file:
            file.write(b"more")
        Path("ward/labels.txt").write_text("sent again")

    with before(deleting, "is_open_for_writing", meddle):
        assert (
            "so it is now ward/labels.txt.deleting-" in failures(source="ward/labels.txt")["ward/labels.txt"]
        )
    assert {b"sent again", LABELS + b"more"} <= set(files_in("ward").values())


@pytest.mark.skipif(sys.platform != "linux", reason="it takes a lease to tell")
def test_a_file_that_is_still_open_for_writing_stays(pack):
    with Path("ward/labels.txt").open("ab"), Path("ward/rec.dat").open("rb"):
        assert "open for writing" in failures()["ward/labels.txt"]
    assert files_in("ward") == {"labels.txt": LABELS}


def test_a_file_that_cannot_be_deleted_keeps_its_name(pack):
    with mock.patch.object(deleting, "unlink", side_effect=OSError(errno.EPERM, "Operation not permitted")):
        files = files_in("ward")
        assert failures()["ward/rec.hea"] == "ward/rec.hea: not deleted: Operation not permitted"
    assert files_in("ward") == files


def test_nothing_is_deleted_through_a_link(ward):
    write_record(Path("elsewhere/inner"), ecg(1))
    Path("note").write_text("outside")
    (ward / "far").symlink_to("../elsewhere")
    (ward / "near").symlink_to("../note")
    packed()
    assert failures() == {}
    assert (list(ward.iterdir()), len(files_in("elsewhere")), Path("note").read_text()) == ([], 2, "outside")


def test_sources_may_overlap_and_a_named_record_goes_alone(pack):
    assert failures(source="ward/rec") == {}
    assert len(files_in("ward")) == 6
    assert failures(source=["ward", "ward/deep"]) == files_in("ward") == {}


@pytest.mark.parametrize("event", ["removed", "damaged", "rewritten on S3"])
def test_nothing_is_deleted_if_the_pack_changes_during_the_proof(pack, event, request):
    vault = str(pack)
    if "S3" in event:
        s3 = request.getfixturevalue("s3")
        s3.system.pipe_file(f"{s3.bucket}/ward.zip", pack.read_bytes())
        vault = f"{s3.url}/ward.zip"
    change = {"removed": pack.unlink, "damaged": lambda: flip_in(pack, "rec.ecgz")}
    with before(holders.Holders, "sync", change.get(event, lambda: drop(vault, "rec.ecgz"))):
        assert "changed or went during the proof" in failures(vault)[vault]
    assert len(files_in("ward")) == 9


def test_nothing_is_deleted_if_the_pack_cannot_be_put_on_the_disk(pack):
    with mock.patch("os.fsync", side_effect=OSError(errno.EIO, "Input/output error")):
        assert run(LINE) == 1
    assert len(files_in("ward")) == 9


def test_a_copy_that_decode_does_not_give_fails_the_proof_and_deletes_nothing(ward):
    ecgz.encode_many("ward", "vault", jobs=1, level="fast")
    shutil.copy("ward/labels.txt", "vault")
    shutil.copy("ward/deep/one.pdf", "vault/deep")
    with pytest.raises(ecgz.ArchiveError, match="does not give it; add it with `ecgz pack`"):
        ecgz.verify("vault", against="ward")
    assert failures("vault").keys() == {"ward/labels.txt", "ward/deep/one.pdf"}
    assert len(files_in("ward")) == 9


@pytest.mark.skipif(sys.platform == "win32", reason="it has no lock on folders")
def test_files_that_another_run_deletes_meanwhile_are_not_said_to_be_left(pack):
    locked, real, others = threading.Event(), deleting._require_unchanged, []

    def look(proven):
        if not locked.is_set():
            locked.set()
            others.append(
                threading.Thread(target=lambda: list(deleting.delete_files(Snapshot("ward"), [proven])))
            )
            others[0].start()
            others[0].join(0.2)
        real(proven)

    with mock.patch.object(deleting, "_require_unchanged", look):
        assert failures() == {}
        others[0].join()


def test_a_vault_in_memory_is_no_reason_to_delete(pack):
    pytest.importorskip("fsspec").filesystem("memory").pipe_file("/gone.zip", pack.read_bytes())
    for vault in pack.read_bytes(), "memory://gone.zip", f"simplecache::file://{pack}":
        with pytest.raises(ecgz.OptionError, match="needs a vault at a path"):
            ecgz.verify(vault, against="ward", delete_source=True)
    assert run(["verify", "ward.zip", "--delete-source"]) == 2


@pytest.mark.parametrize("deleted", [1, 2, 4])
def test_the_next_night_finishes_a_deletion_that_was_killed(ward, deleted):
    packed(max_size="1M")
    files, real = files_in(ward), deleting.unlink
    steps = [real] * deleted + [mock.Mock(side_effect=KeyboardInterrupt)]
    with (
        mock.patch.object(deleting, "unlink", lambda path: steps.pop(0)(path)),
        pytest.raises(KeyboardInterrupt),
    ):
        failures("ward-00001.zip")
    packed(max_size="1M")
    packs = sorted(Path().glob("*.zip"))
    assert failures(packs, only_source=True) == files_in(ward) == {}
    ecgz.decode_many(packs, "back", jobs=1)
    assert files_in("back") == files
