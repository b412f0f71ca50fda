"""pack --supersede."""

import os
import shutil
from pathlib import Path

import pytest

import ecgz
from ecgz.cli.app import run
from tests.archives import write_record
from tests.synthetic import ecg
from tests.vault.packs.test_damage import flip_in
from tests.vault.patients import add, names, write_ecg
from tests.vault.trees import TIME, files_in, packed

MONDAY = "007A_Name007A/monday"


def qtc(vault="vault", record=MONDAY):
    return ecgz.open(vault, record=record).metadata.measurements.qtc


def restored():
    shutil.rmtree("back", ignore_errors=True)
    ecgz.decode("vault", "back")
    return files_in("back")


def test_the_newest_version_answers_and_an_earlier_one_can_be_asked_for(patients):
    assert (qtc(), qtc(record=f"{MONDAY}@1"), qtc(record=f"{MONDAY}@2")) == (510, 410, 510)
    assert restored() == files_in("inbox")
    assert ecgz.Collection("vault").names == names()
    ecgz.verify("vault", against="inbox")
    rows = ecgz.list("vault", all_versions=True, where=f"name = '{MONDAY}'")
    assert [(row["version"], row["superseded"]) for row in rows] == [(1, True), (2, False)]


def test_an_identical_file_is_not_stored_twice_and_a_changed_one_needs_the_flag(patients, capsys):
    os.utime(f"inbox/{MONDAY}.xml")
    assert add(supersede=True).packs == ()
    write_ecg(MONDAY, qtc=410)
    Path("inbox/notes.txt").write_text("changed")
    with pytest.raises(ecgz.InputError, match="add a correction with --supersede"):
        add()
    assert run(["pack", "inbox", "-o", "vault/ward.zip", "--max-size", "1M", "--supersede", "-j", "1"]) == 0
    assert "2 superseded" in capsys.readouterr().out
    assert (qtc(), restored()) == (410, files_in("inbox"))


def test_versions_depend_on_no_packs_name_and_hide_no_other_series(patients):
    Path("vault/ward-00003.zip").rename("vault/a.zip")
    assert qtc() == 510
    write_ecg(MONDAY, "9Z", top="icu")
    packed("icu", "vault/icu.zip")
    assert names(patient="9Z") == [f"vault/icu.zip/{MONDAY}"]


def test_a_change_that_keeps_the_size_and_the_time_is_a_version_too(here):
    for patient in "001", "002", "001":
        os.utime(write_ecg("a", patient), ns=(TIME, TIME))
        add(supersede=True)
        assert [row["patient_id"] for row in ecgz.list("vault", fields="patient_id")] == [patient]


def test_another_patients_ecg_under_a_reused_name_hides_nothing(patients):
    write_ecg(MONDAY, "9Z", day="01-01-2022")
    with pytest.raises(ecgz.InputError, match="another patient and another time"):
        add(supersede=True)
    assert qtc() == 510
    write_ecg(MONDAY, day="01-01-2022")
    assert "which has another start time" in add(supersede=True).warnings[0]


def test_a_file_that_cannot_be_read_does_not_supersede_a_record(here):
    ecgz.encode(write_ecg("a"), "inbox/kept.ecgz")
    add()
    for name in "inbox/a.xml", "inbox/kept.ecgz":
        good = Path(name).read_bytes()
        Path(name).write_bytes(good[:-40])
        with pytest.raises(ecgz.InputError, match=name):
            add(supersede=True)
        Path(name).write_bytes(good)
    assert restored() == files_in("inbox")


def test_a_recording_supersedes_the_files_that_it_was_while_cut_short(here):
    whole = write_ecg("a").read_bytes()
    Path("inbox/a.xml").write_bytes(whole[:-40])
    header = write_record(Path("inbox"), ecg(1))
    header.unlink()
    Path("inbox/rec.dat").write_bytes(b"half")
    assert add().files == 2
    assert add(supersede=True).packs == ()
    write_ecg("a"), write_record(Path("inbox"), ecg(1))
    assert add(supersede=True).superseded == 2
    assert (names(), restored()) == (["a", "rec"], files_in("inbox"))
    assert add(supersede=True).packs == ()


def test_a_version_with_fewer_files_is_warned_of(here):
    write_record(Path("inbox"), ecg(1), annotated=True)
    add()
    Path("inbox/rec.atr").unlink()
    write_record(Path("inbox"), ecg(1, seed=1))
    assert "which also holds rec.atr" in add(supersede=True).warnings[0]


def test_verify_checks_the_earlier_versions_too(patients):
    flip_in(Path("vault/ward-00001.zip"), f"{MONDAY}.ecgz")
    with pytest.raises(ecgz.ArchiveError, match=r"ward-00001\.zip/007A"):
        ecgz.verify("vault")


def test_a_newer_version_is_known_without_the_packs_directory(patients):
    pack = Path("vault/ward-00003.zip")
    pack.write_bytes(pack.read_bytes()[:-300])
    ecgz.decode("vault", "back", salvage=True)
    assert files_in("back") == files_in("inbox")


@pytest.mark.parametrize("options", [{"force": True}, {"max_size": None}])
def test_it_needs_a_series_that_stays(options):
    with pytest.raises(ecgz.OptionError, match="needs --max-size"):
        add(supersede=True, **options)


@pytest.mark.parametrize("loss", ["cut", "gone"])
def test_an_earlier_version_never_answers_for_a_lost_one_in_silence(patients, loss):
    ecgz.index("vault")
    newest = Path("vault/ward-00003.zip")
    if loss == "cut":
        newest.write_bytes(newest.read_bytes()[:900])
    else:
        newest.unlink()
    for reading in (
        lambda: ecgz.open("vault", record=MONDAY),
        lambda: ecgz.decode("vault", "out", record=MONDAY),
    ):
        with pytest.raises(ecgz.InputError, match=f"only as {MONDAY}@1.*{newest}"):
            reading()
    with pytest.raises(ecgz.EcgzError, match=newest.name):
        ecgz.Collection("vault")
    assert ecgz.open("vault", record=f"{MONDAY}@1").metadata.measurements.qtc == 410
    assert newest.name in ecgz.open("vault", record="other").info().warnings[-1]
    Path("vault/ecgz-index.sqlite").unlink()
    Path("vault/ward-00002.zip").replace("vault/ward-00004.zip")  # so that a gap shows without the index
    for told in ecgz.decode("vault", "out", record=MONDAY), ecgz.open("vault", record=MONDAY).info():
        assert "a newer version may be out of reach: vault/" in (text := " ".join(told.warnings))
        assert newest.name in text


def test_other_signals_with_nothing_to_identify_them_are_warned_of(here):
    write_record(Path("inbox"), ecg(1))
    add()
    with Path("inbox/rec.hea").open("a") as header:
        header.write("# read again\n")
    assert add(supersede=True).warnings == ()
    write_record(Path("inbox"), ecg(2))
    assert "which has other signals" in add(supersede=True).warnings[0]


def test_files_that_came_on_different_nights_become_a_record_when_they_come_together(here):
    write_record(Path("whole"), ecg(1))
    for name in "rec.hea", "rec.dat":
        shutil.rmtree("inbox", ignore_errors=True)
        Path("inbox").mkdir()
        shutil.copy(f"whole/{name}", "inbox")
        assert add().files == 1
    shutil.copy("whole/rec.hea", "inbox")
    assert add().packs == add(supersede=True, max_error=50).packs == ()
    assert add(supersede=True).records == 1
    assert (names(), restored()) == (["rec"], files_in("whole"))
    assert add(supersede=True).packs == ()
