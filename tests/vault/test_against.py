import json
import os
import shutil
from pathlib import Path
from unittest import mock

import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.vault import restorers
from tests.archives import flipped, write_record
from tests.synthetic import ecg
from tests.vault.packs.test_damage import flip_in
from tests.vault.trees import LABELS, TIME, files_in, packed


def shortfalls(vault, source="ward", **options):
    outcomes = ecgz.verify_many(vault, against=source, jobs=1, **options)
    return {outcome.input: outcome.reason for outcome in outcomes if outcome.status != "done"}


@pytest.fixture
def vault(ward):
    ecgz.encode_many("ward", "vault", jobs=1, level="fast")
    return Path("vault")


def test_files_that_a_batch_left_out_are_missing_until_they_are_packed(vault):
    Path("ward/.DS_Store").touch()
    assert shortfalls(vault) == dict.fromkeys(
        ["ward/.DS_Store", "ward/labels.txt", "ward/deep/one.pdf"], "missing"
    )
    Path("ward/.DS_Store").unlink()
    shutil.copy("ward/labels.txt", vault)
    (vault / "deep/one.pdf").symlink_to("../../ward/deep/one.pdf")
    assert shortfalls(vault) == dict.fromkeys(["ward/labels.txt", "ward/deep/one.pdf"], "missing")
    packed("ward/labels.txt", vault / "rest.zip")
    assert shortfalls(vault) == {"ward/deep/one.pdf": "missing"}


def test_each_kind_of_shortfall_is_told_apart(vault):
    ecgz.encode("ward/rec", vault / "rec.ecgz", max_error=100, force=True)
    Path("ward/deep/one.dat").write_bytes(flipped(Path("ward/deep/one.dat").read_bytes(), 50))
    blob = (vault / "deep/two.ecgz").read_bytes()
    (vault / "deep/two.ecgz").write_bytes(flipped(blob, len(blob) // 2))
    found = shortfalls(vault)
    assert (found["ward/rec.dat"], found["ward/deep/one.dat"]) == ("lossy", "differs")
    assert {"vault/deep/two.ecgz", "ward/deep/two.hea", "ward/deep/two.dat"} <= found.keys()
    assert not {"ward/rec.atr", "ward/deep/one.hea"} & found.keys()


def test_a_repacked_copy_is_not_an_exact_one(ward):
    wfdb, _ = pytest.importorskip("wfdb"), pytest.importorskip("soundfile")
    scales = {"fmt": ["516"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("flac", 360, ["mV"] * 2, ["I", "II"], d_signal=ecg(2), write_dir="ward", **scales)
    packed()
    assert shortfalls("ward.zip") == {}
    packed(repack=True, force=True)
    assert shortfalls("ward.zip")["ward/flac.dat"] == "repacked"


def test_the_same_bytes_in_another_place_or_under_another_name_do_not_count(pack):
    shutil.copy("ward/labels.txt", "ward/deep")
    shutil.copy("ward/rec.dat", "ward/REC.dat")
    assert shortfalls(pack) == {"ward/deep/labels.txt": "missing", "ward/REC.dat": "missing"}
    with pytest.raises(ecgz.ArchiveError, match=r"the same bytes are there as rec\.dat"):
        ecgz.verify(pack, against="ward")


def test_a_part_of_the_tree_is_found_in_its_place(ward):
    write_record(ward / "deep", ecg(1, seed=8), "rec")
    packed()
    assert len(ecgz.verify("ward.zip", against="ward/deep").files) == 7
    assert len(ecgz.verify("ward.zip", against="ward/deep/rec").files) == 2
    Path("ward/rec.atr").write_bytes(bytes(2))
    assert shortfalls("ward.zip", "ward/rec.hea") == {"ward/rec.atr": "differs"}


def test_two_archives_with_other_bytes_under_one_name_prove_nothing(vault):
    ecgz.encode(write_record(Path("other"), ecg(1, seed=5)), vault / "newer.ecgz", level="fast")
    assert shortfalls(vault)["ward/rec.dat"] == "ambiguous"


@pytest.mark.parametrize(
    "vault",
    ["ward/kept/all.zip", "into/all.zip", "link.zip", "file://{}/ward/kept", "ward/out/all.zip", "via"],
)
def test_a_vault_that_deleting_the_source_would_take_or_cut_off_proves_nothing(ward, vault):
    packed(output="disk/all.zip")
    shutil.copytree("disk", "ward/kept")
    links = {"into": "ward/kept", "link.zip": "into/all.zip", "ward/out": "../disk", "via": "ward/out"}
    for name, target in links.items():
        Path(name).symlink_to(target)
    (outcome,) = ecgz.verify_many(vault.format(Path.cwd()), against="ward", jobs=1)
    assert "lies within ward, or is reached through it" in outcome.error


@pytest.mark.parametrize("vault", [".", "file://{}"])
def test_a_source_is_not_its_own_copy(pack, vault):
    Path("ward/late.txt").touch()
    Path("late.txt").symlink_to("ward/late.txt")
    assert shortfalls(vault.format(Path.cwd()), "ward/late.txt") == {"ward/late.txt": "missing"}


def test_every_source_is_proven_each_in_its_own_place(ward):
    write_record(Path("clinic"), ecg(1, seed=6))
    packed(["ward", "clinic"])
    assert len(ecgz.verify("ward.zip", against=["ward", "clinic"]).files) == 11
    Path("ward/late").touch()
    assert run(["verify", "ward.zip", "--against", "ward", "--against", "clinic", "--jobs", "1"]) == 1


def test_no_name_hides_a_file_from_the_proof(ward):
    Path("ward/.ecgz-notes.part").write_text("a user's")
    Path("ward/.ecgz-0123456789ab.part").write_text("like ours")
    assert packed().left_out == ("ward/.ecgz-0123456789ab.part",)
    assert shortfalls("ward.zip") == {"ward/.ecgz-0123456789ab.part": "unreadable"}


def test_a_file_that_arrives_or_changes_behind_the_proofs_back_fails_it(pack):
    def meddle(done):
        if done == 1:
            Path("ward/deep/late").touch()
            Path("ward/labels.txt").write_bytes(LABELS.upper())
            os.utime("ward/labels.txt", ns=(TIME, TIME))

    outcomes = ecgz.verify_many(pack, against="ward", jobs=1, progress=meddle)
    assert {each.input: each.reason for each in outcomes if each.error} == {
        "ward/labels.txt": "changed",
        "ward/deep/late": "new",
    }


@pytest.mark.parametrize("only_source", [False, True])
@pytest.mark.parametrize(("first", "second"), [("notes/a", "notes"), ("notes", "notes/a")])
def test_a_path_that_is_both_a_file_and_a_folder_in_the_vault_is_not_proven(ward, first, second, only_source):
    for number, name in enumerate([first, second]):
        shutil.rmtree(ward)
        (ward / name).parent.mkdir(parents=True)
        (ward / name).write_text("the only copy")
        packed(output=f"vault/{number}.zip")
    assert shortfalls("vault", only_source=only_source) == {f"ward/{second}": "ambiguous"}


def test_a_file_is_not_proven_by_a_record_whose_other_file_clashes(ward):
    packed(output="vault/b.zip")
    Path("rec.atr").write_bytes(bytes(2))
    packed("rec.atr", "vault/a.zip")
    Path("ward/rec.atr").unlink()
    assert shortfalls("vault") == dict.fromkeys(["ward/rec.dat", "ward/rec.hea"], "ambiguous")


def test_only_source_decodes_what_the_source_needs_and_still_sees_namesakes(ward):
    packed(output="vault/ward.zip", max_size="1M")
    flip_in(Path("vault/ward-00001.zip"), "deep/two.ecgz")
    shutil.rmtree("ward/deep")
    ecgz.decode("vault", "ward/rec.edf", record="rec", to="edf")
    packed(output="vault/ward.zip", max_size="1M")
    assert list(shortfalls("vault")) == ["vault/ward-00001.zip/deep/two.ecgz"]
    assert shortfalls("vault", only_source=True) == {}
    packed(write_record(Path("other"), ecg(1, seed=5)), "vault/other.zip")
    assert shortfalls("vault", only_source=True)["ward/rec.dat"] == "ambiguous"


def record_in_one_file(folder, name, seed):
    """A record whose signal file has a name of its own, which other records can have too."""
    Path(folder).mkdir()
    Path(folder, "signal.dat").write_bytes(ecg(1, seed=seed).astype("<i2").tobytes())
    Path(folder, f"{name}.hea").write_text(f"{name} 2 360\n" + "signal.dat 16 200\n" * 2)
    return folder


@pytest.mark.parametrize("kind", ["pack", "pack of release 1.1", "archive"])
def test_only_source_sees_a_clash_with_a_record_of_another_name(ward, kind):
    record_in_one_file("monday", "a", 1)
    if kind == "archive":
        ecgz.encode_many("monday", "vault", jobs=1)
    else:
        packed("monday", "vault/a.zip")
    packed(record_in_one_file("tuesday", "b", 2), "vault/b.zip")
    stored = restorers.stored_columns
    old = (lambda pack, _: stored(pack, ["format"])) if "1.1" in kind else stored
    with mock.patch.object(restorers, "stored_columns", old):
        found = shortfalls("vault", "tuesday", only_source=True, delete_source=True)
    assert found == dict.fromkeys(["tuesday/b.hea", "tuesday/signal.dat"], "ambiguous")


@pytest.mark.parametrize("late", ["b.hea", "signal.dat", "signal.dat/x", "notes/deep/x", "empty", "a.hea/x"])
def test_pack_adds_nothing_that_would_keep_decode_from_an_earlier_file(ward, late):
    record_in_one_file("monday", "a", 1)
    Path("monday/notes").write_text("the only copy")
    Path("monday/empty").mkdir()
    packed("monday", "vault/ward.zip", max_size="1M")
    if late == "b.hea":
        record_in_one_file("tuesday", "b", 2)
    else:
        Path("tuesday", late).parent.mkdir(parents=True)
        Path("tuesday", late).write_text("late")
    with pytest.raises(ecgz.InputError, match="rename"):
        packed("tuesday", "vault/ward.zip", max_size="1M")
    ecgz.decode("vault", "back")
    assert files_in("back") == files_in("monday")


def test_a_link_that_leaves_the_tree_and_returns_comes_back_with_its_bytes(ward):
    Path("ward/round").symlink_to("../ward/labels.txt")
    packed()
    assert shortfalls("ward.zip", delete_source=True) == {}
    ecgz.decode("ward.zip", "back")
    assert Path("back/round").read_bytes() == LABELS


def test_quiet_prints_only_failures(pack, capsys):
    for options in [], ["--against", "ward"], ["--against", "ward", "--json"], ["--record", "rec"]:
        assert run(["verify", "ward.zip", "--quiet", *options]) == 0
    assert capsys.readouterr() == ("", "")
    flip_in(pack, "labels.txt")
    assert run(["verify", "ward.zip", "--quiet", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["input"] == "ward.zip/labels.txt"


def test_archives_that_were_packed_as_they_are_prove_only_themselves(vault):
    packed(vault)
    assert shortfalls("ward.zip", vault) == {}
    assert list(shortfalls("ward.zip").values()) == ["missing"] * 9


@pytest.mark.parametrize("source", ["absent", "empty"])
def test_a_source_with_no_files_is_not_proven(pack, source):
    Path("empty").mkdir()
    assert run(["verify", "ward.zip", "--against", source, "--jobs", "1"]) == 1


def test_the_command_lists_every_file_that_cannot_be_restored(pack, capsys):
    line = ["verify", "ward.zip", "--against", "ward", "--jobs", "1"]
    assert run(line) == 0
    assert capsys.readouterr().out == "ward: all 9 files can be restored, byte for byte\n"
    for number in range(8):
        Path(f"ward/late{number}").write_text("late")
    assert run(line) == 1
    out, err = capsys.readouterr()
    assert out.splitlines() == [f"ward/late{number}: is not in the vault ward.zip" for number in range(8)]
    assert "8 of 17 files cannot be restored exactly: 8 missing" in err
    assert run([*line, "--json"]) == 1
    assert len([json.loads(line) for line in capsys.readouterr().out.splitlines()]) == 17


@pytest.mark.parametrize("only_source", [False, True])
def test_the_files_of_an_archive_that_does_not_open_are_damaged_and_not_missing(vault, only_source):
    (vault / "deep/two.ecgz").write_bytes(flipped((vault / "deep/two.ecgz").read_bytes(), 20))
    found = shortfalls(vault, only_source=only_source)
    assert (found["ward/deep/two.dat"], found["ward/labels.txt"]) == ("damaged", "missing")
