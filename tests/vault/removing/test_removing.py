"""ecgz remove."""

import json
import shutil
import zipfile
from itertools import count
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.vault.packs.directory import Pack
from ecgz.vault.removing import calls, erasing
from ecgz.vault.removing.plan import Plan
from tests.vault.packs.test_damage import flip_in
from tests.vault.patients import INDEX, add, names, readable_in, write_ecg
from tests.vault.trees import files_in, packed
from tools.golden.pack import PACK

MONDAY, TUESDAY, OTHER = "007A_Name007A/monday", "007A_Name007A/tuesday", "008B/monday"


def remove(vault="vault", **choice):
    return ecgz.remove(vault, force=True, **choice)


def members_of(pack):
    with zipfile.ZipFile(pack) as opened:
        return {name: opened.read(name) for name in opened.namelist() if "catalogue" not in name}


def test_without_force_it_only_tells(patients, capsys):
    before = files_in("vault")
    assert run(["remove", "vault", "--patient", "007A", "--json"]) == 0
    told = json.loads(capsys.readouterr().out)
    assert (told["done"], told["folders"]) == (False, ["007A_Name007A"])
    assert told["records"] == [MONDAY, f"{MONDAY}@1", TUESDAY]
    assert "backups" in told["warnings"][-1]
    assert run(["remove", "vault", "--record", OTHER]) == 0
    assert f"to remove: record {OTHER}\n" in capsys.readouterr().out
    assert files_in("vault") == before


def test_a_patient_leaves_no_trace_and_only_their_packs_are_read(patients):
    ecgz.index("vault")
    before, untouched = members_of("vault/ward-00001.zip"), Path("vault/ward-00002.zip").stat()
    assert b"Name007A" in readable_in()
    with mock.patch.object(Pack, "_index", autospec=True, side_effect=Pack._index) as opened:
        assert remove(patient="007A").packs == ("vault/ward-00001.zip", "vault/ward-00003.zip")
    assert not [call for call in opened.call_args_list if "00002" in call.args[0].label]
    assert b"007A" not in readable_in()
    assert members_of("vault/ward-00001.zip") == {
        name: data for name, data in before.items() if "007A" not in name
    }
    assert Path("vault/ward-00002.zip").stat().st_mtime_ns == untouched.st_mtime_ns
    shutil.rmtree("inbox/007A_Name007A")
    ecgz.verify("vault", against="inbox")
    assert remove(patient="007A").records == ()


@pytest.mark.parametrize("choice", [{"patient": "9Z"}, {"record": MONDAY}])
def test_after_a_kill_no_earlier_version_is_back_and_a_second_run_ends_the_work(patients, choice):
    write_ecg(MONDAY, "9Z", 600)
    add(supersede=True)
    Path("vault/ward-00004.zip").rename("vault/a.zip")  # so that the newest comes first
    shutil.copytree("vault", "whole")
    for survived in count():
        shutil.rmtree("vault")
        shutil.copytree("whole", "vault")
        steps, real = iter([*[erasing._erase] * survived, mock.Mock(side_effect=KeyboardInterrupt)]), None
        with mock.patch.object(erasing, "_erase", lambda erasure, steps=steps: next(steps)(erasure)):
            try:
                real = remove(**choice)
            except KeyboardInterrupt:
                assert ecgz.open("vault", record=MONDAY).metadata.measurements.qtc == 600
        remove(**choice)
        assert names(all_versions=True) == [OTHER, "other", TUESDAY]
        if real:
            break
    assert survived == 3


def test_a_version_that_was_filed_under_a_patient_goes_and_its_correction_stays(patients):
    for patient, qtc in ("9Z", 600), ("007A", 610):
        write_ecg(MONDAY, patient, qtc)
        add(supersede=True)
    assert remove(patient="9Z").records == (f"{MONDAY}@3",)
    assert remove(record=f"{MONDAY}@1").records == (f"{MONDAY}@1",)
    assert [row["qtc"] for row in ecgz.list("vault", fields="qtc", where="name like '007%monday'")] == [610]
    assert remove(where="superseded").records == (f"{MONDAY}@2",)
    ecgz.verify("vault", against="inbox")


@pytest.mark.parametrize("hiding", ["named", "missing", "damaged"])
def test_a_record_stays_while_an_earlier_version_is_out_of_sight(patients, hiding):
    first, before = Path("vault/ward-00001.zip"), Path("vault/ward-00003.zip").read_bytes()
    if hiding == "missing":
        first.unlink()
    elif hiding == "damaged":
        first.write_bytes(first.read_bytes()[:900])
    with pytest.raises(ecgz.InputError, match="would come back"):
        remove("vault/ward-00003.zip" if hiding == "named" else "vault", patient="007A")
    assert Path("vault/ward-00003.zip").read_bytes() == before


def test_a_pack_that_cannot_be_rewritten_keeps_the_newest_version_in_place(patients):
    flip_in(Path("vault/ward-00001.zip"), f"{OTHER}.ecgz")
    before = files_in("vault")
    with pytest.raises(ecgz.InputError, match=r"008B/monday\.ecgz: damaged.*not all is removed"):
        remove(patient="007A")
    assert files_in("vault") == before
    remove(record=OTHER), remove(patient="007A")
    assert names() == ["other"]


def test_a_foreign_zip_file_is_refused_before_anything_goes(patients):
    with zipfile.ZipFile("vault/zz.zip", "w") as foreign:
        foreign.writestr("more.ecgz", ecgz.compress(write_ecg("more")))
    before = files_in("vault")
    with pytest.raises(ecgz.ArchiveError, match="another program"):
        remove(["vault/ward-00002.zip", "vault/zz.zip"], where="1")
    assert files_in("vault") == before


def test_what_cannot_be_searched_fails_the_run_after_the_rest_is_done(patients):
    Path("vault/broken.ecgz").write_bytes(b"no archive")
    with pytest.raises(ecgz.InputError, match=r"broken\.ecgz.*it was not searched"):
        remove(patient="7A")
    assert remove(record="broken").records == ("broken",)
    assert names() == [OTHER, MONDAY, TUESDAY]


@pytest.mark.parametrize(
    "choice", [{}, {"patient": ""}, {"where": ""}, {"record": ""}, {"patient": "1", "file": "a"}]
)
def test_it_must_be_told_one_thing_to_remove(choice):
    with pytest.raises(ecgz.OptionError):
        remove("nowhere", **choice)


def test_a_name_that_two_patients_share_removes_neither(patients):
    write_ecg("other", "9Z", top="icu")
    packed("icu", "vault/icu.zip")
    with pytest.raises(ecgz.InputError, match="different records have the name 'other'"):
        remove(record="other")
    remove(record="vault/icu.zip/other")
    assert (names(patient="7A"), names(patient="9Z")) == (["other"], [])


def test_other_files_that_may_concern_the_patient_are_named_and_can_be_removed(patients):
    kept = {
        "007A_Name007A/letter.txt": "",
        "scans/007a-2.pdf": "",
        "labels.txt": "007A,1",
        "0007A.txt": "none",
    }
    for name, text in kept.items():
        Path("inbox", name).parent.mkdir(exist_ok=True)
        Path("inbox", name).write_text(text)
    write_ecg("007A_Name007A/friday")
    add()
    removed = remove(patient="007A")
    assert (removed.concerning, removed.folders) == (tuple(sorted([*kept, "other"])[1:]), ())
    Path("inbox/labels.txt").write_text("still 007A")
    shutil.rmtree("inbox/007A_Name007A")
    add(supersede=True)
    for name in sorted(kept)[1:]:
        assert remove(file=name).files == (name,)
    assert b"007a" not in readable_in().lower().replace(b"0007a", b"")


def test_files_in_packs_that_are_not_read_are_counted(patients):
    assert "not searched (1): notes.txt" in remove(patient="7A").warnings[1]


def test_a_folders_name_goes_from_a_pack_that_has_none_of_its_records(here):
    Path("inbox/007A/empty").mkdir(parents=True)
    write_ecg("other", "7B")
    add()
    write_ecg("007A/monday")
    add()
    assert remove(patient="007A").folders == ("007A", "007A/empty")
    assert b"007A" not in readable_in()


def test_a_recording_takes_along_the_cut_file_that_it_superseded(here):
    path = write_ecg("a")
    path.write_bytes(path.read_bytes()[:-40])
    add()
    write_ecg("a")
    add(supersede=True)
    assert remove(patient="007A").files == ("a.xml",)
    assert b"007A" not in readable_in()


def test_sources_that_are_kept_beside_an_archive_go_with_it(here):
    Path("inbox").mkdir()
    np.savez("inbox/scan.npz", ecg=np.arange(600, dtype=np.int16).reshape(300, 2), who=np.array(["007A"]))
    add(dataset="ecg", fs=100)
    assert ecgz.decode("vault", "out", where="rate = 100").files == (Path("out/scan.npz"),)
    shutil.copytree("vault", "copy")
    assert remove("copy", record="scan").files == ("scan.npz",)
    Path("inbox/scan.mat").write_text("another's only copy")
    add(dataset="ecg", fs=100)
    assert remove(record="scan").concerning == ("scan.mat", "scan.npz")


def test_a_pack_of_release_1_1_keeps_its_catalogues_columns(here):
    shutil.copy(PACK, "old.zip")
    rows = ecgz.list("old.zip")
    assert remove("old.zip", where="records = 1 and rate = 125").records == ("kept",)
    with mock.patch("ecgz.vault.query.tables._describe", side_effect=AssertionError):
        assert ecgz.list("old.zip") == [rows[0], rows[2]]


def test_loose_archives_go_with_their_emptied_folders_and_what_links_lead_to(patients):
    ecgz.encode_many("inbox", "loose", jobs=1)
    Path(f"loose/{TUESDAY}.ecgz").rename("outside.ecgz")
    Path(f"loose/{TUESDAY}.ecgz").symlink_to(Path("outside.ecgz").absolute())
    ecgz.index("loose")
    remove("loose", patient="007A")
    assert b"007A" not in readable_in("loose")
    assert (names("loose"), Path("outside.ecgz").exists()) == (["other", OTHER], False)


def test_an_index_above_what_is_named_forgets_too(patients):
    ecgz.index("vault")
    remove("vault/ward-00002.zip", patient="7A")
    assert b"Name7A" not in readable_in()


def test_a_damaged_index_is_emptied_and_a_missing_one_refused(patients):
    ecgz.index("vault")
    INDEX.write_bytes(INDEX.read_bytes()[:4096] + b"Name7A" * 2000)
    with pytest.raises(ecgz.InputError, match="typo: no such index"):
        remove(patient="7A", index="typo")
    remove(patient="7A")
    assert b"Name7A" not in readable_in()


def test_no_page_of_the_index_keeps_an_erased_name(patients):
    ecgz.index("vault")
    data = bytearray(INDEX.read_bytes())
    data[4096 + 2000 : 4096 + 2006] = b"Name7A"  # in a page's unused middle, as rearranging it can leave
    INDEX.write_bytes(data)
    remove(patient="7A")
    assert b"Name7A" not in readable_in()


def test_what_a_killed_rewrite_left_is_deleted_and_other_leftovers_are_named(patients):
    for digit, name in ("1", "ward-00002.zip.part"), ("2", "ward-00009.zip.part"):
        (stage := Path(f"vault/.ecgz-{digit * 12}.part")).mkdir()
        (stage / name).write_bytes(f"Left{digit}".encode())
    warnings = remove(patient="7A").warnings
    assert (b"Left1" in readable_in(), b"Left2" in readable_in()) == (False, True)
    assert any(".ecgz-222222222222.part: may hold copies" in warning for warning in warnings)


@mock.patch("ecgz.vault.versions.origins_of", lambda entry: (("of one size, CRC and time", entry.name),))
def test_a_record_that_only_looks_the_same_in_its_directory_stays(here):
    for patient in "007A", "007B":
        write_ecg("a", patient)
        packed("inbox", f"vault/{patient}.zip")
    assert remove(patient="007A").concerning == ("a", "vault/007A.zip")
    assert names(patient="007B") == ["a"]


def test_removing_a_link_leaves_the_file_that_it_leads_to(patients):
    Path("vault/link.txt").symlink_to(Path("inbox/notes.txt").absolute())
    assert remove(file="link.txt").files == ("link.txt",)
    assert (Path("vault/link.txt").is_symlink(), Path("inbox/notes.txt").exists()) == (False, True)


def test_a_pack_that_changes_before_it_is_opened_loses_no_other_record(patients):
    def after_another_command(contents, chosen):
        with mock.patch.object(calls, "Plan", Plan):
            remove(record=MONDAY)
        return Plan(contents, chosen)

    write_ecg("a", "9Y"), write_ecg(MONDAY, qtc=600), write_ecg("z/1", "9Z"), write_ecg("z/2", "9Y")
    add(supersede=True)
    with (
        mock.patch.object(calls, "Plan", after_another_command),
        pytest.raises(ecgz.InputError, match="changed"),
    ):
        remove(patient="9Z")
    assert names(patient="9Y") == ["a", "z/2"]


def test_naming_the_newest_version_does_not_erase_the_earlier_ones(patients):
    with pytest.raises(ecgz.InputError, match=f"newest version.*--record {MONDAY}$"):
        remove(record=f"{MONDAY}@2")
    assert names(all_versions=True).count(MONDAY) == 2


@pytest.mark.parametrize("choice", [{"patient": "007A"}, {"where": "patient_id in ('007A')"}])
def test_records_under_another_id_or_none_that_may_be_the_patients_are_named(patients, choice):
    write_ecg("emergency", "TEMP1", surname="NAME007A")
    write_ecg("no-id", "", surname="Name007A", changes={"02-03-1970": ""})
    write_ecg("namesake", "5", surname="Name007A", changes={"02-03-1970": "02-03-1971"})
    write_ecg("younger", "", surname="Name007A", changes={"02-03-1970": "02-03-1971"})
    Path("inbox/holter.hea").write_text("holter 1 250 4\nholter.dat 16\n# Holter of 007a\n")
    Path("inbox/holter.dat").write_bytes(bytes(8))
    add()
    assert remove(**choice).concerning == ("emergency", "holter", "no-id", "other")


def test_it_says_where_links_take_the_erasing_further_or_less_far(patients):
    Path("vault/ward-00001.zip").rename("far.zip")
    Path("vault/ward-00001.zip").symlink_to("../far.zip")
    Path("snapshot.zip").hardlink_to("vault/ward-00003.zip")
    link, hard_link = sorted(ecgz.remove("vault", record=MONDAY).warnings)[-2:]
    assert link.endswith("far.zip")
    assert hard_link.startswith("vault/ward-00003.zip: has other hard links")


def test_an_earlier_version_with_another_id_does_not_go_without_a_word(patients):
    write_ecg(OTHER, "9Z")
    add(supersede=True)
    assert (
        ecgz.remove("vault", patient="9Z").warnings[0].startswith(f"{OTHER}@1: goes with its newer version")
    )
    assert "another ID" not in str(ecgz.remove("vault", patient="007A").warnings)


@pytest.mark.parametrize(("number", "is_indexed"), [(2, False), (3, True)])
def test_a_pack_that_is_gone_fails_the_removal_after_the_rest_is_done(patients, number, is_indexed):
    if is_indexed:
        ecgz.index("vault")
    Path(f"vault/ward-0000{number}.zip").unlink()
    with pytest.raises(ecgz.InputError, match=rf"ward-0000{number}\.zip: .* it was not searched"):
        remove(patient="008B")
    assert b"008B" not in readable_in()


@pytest.mark.parametrize("flag", ["--patient", "--where", "--record", "--file"])
def test_a_repeated_choice_is_refused_and_not_taken_for_its_last(patients, capsys, flag):
    before = files_in("vault")
    assert run(["remove", "vault", flag, "007A", f"{flag}=008B", "--force"]) == 2
    assert f"{flag} can be given only once" in capsys.readouterr().err
    assert files_in("vault") == before
