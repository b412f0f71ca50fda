import json
import shutil
from pathlib import Path

import edfio
import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from tests.archives import flipped, write_record
from tests.synthetic import ecg
from tests.vault.trees import files_in

ARCHIVES = ["deep/long.ecgz", "deep/rec.ecgz", "rec.ecgz"]


def statuses(outcomes):
    return {outcome.input: outcome.status for outcome in outcomes}


def encoded(inputs="in", **options):
    return ecgz.encode_many(inputs, "out", jobs=1, level="fast", **options)


def test_a_tree_is_mirrored_and_restored_with_each_segment_archived_once(tree):
    fractions = []
    assert {outcome.status for outcome in encoded(progress=fractions.append)} == {"done"}
    assert list(files_in("out")) == ARCHIVES
    assert fractions == [1 / 3, 2 / 3, 1]
    assert [outcome.status for outcome in ecgz.verify_many("out", jobs=1)] == ["done"] * 3
    ecgz.decode_many("out", "back", jobs=1)
    assert files_in("back") == files_in("in")


def test_a_list_of_every_file_gives_each_record_once(tree):
    outcomes = encoded([*sorted(Path("in/deep").iterdir()), "in/deep/rec", "./in/deep/long.hea"])
    assert [outcome.status for outcome in outcomes] == ["done"] * 2
    assert list(files_in("out")) == ["long.ecgz", "rec.ecgz"]


def test_inputs_of_one_name_keep_the_folders_that_tell_them_apart(tree):
    encoded(["in/rec.hea", "in/deep/rec.hea", "in/deep/long.hea"])
    assert list(files_in("out")) == ["deep/rec.ecgz", "long.ecgz", "rec.ecgz"]


def test_several_folders_keep_their_names(tree):
    write_record(tree / "more", ecg(1))
    encoded(["in/deep", "more"])
    assert list(files_in("out")) == ["deep/long.ecgz", "deep/rec.ecgz", "more/rec.ecgz"]


def test_other_formats_are_found_by_content_and_never_share_an_archive(tree):
    for name in "rec.edf", "1.2.840.5":
        edfio.Edf([edfio.EdfSignal(ecg(1)[:, 0].astype(float), 360)]).write(f"in/{name}")
    encoded()
    assert set(files_in("out")) == {*ARCHIVES, "rec.edf.ecgz", "1.2.840.5.ecgz"}


@pytest.mark.parametrize("vault", ["out", "out.zip"])
@pytest.mark.parametrize(
    ("to", "names"), [("csv", {"rec.csv", "rec.edf.csv"}), ("wfdb", {"rec.hea", "rec_edf.hea"})]
)
def test_records_of_one_name_export_side_by_side_and_again(tree, vault, to, names):
    edfio.Edf([edfio.EdfSignal(ecg(1)[:, 0].astype(float), 360)]).write("in/rec.edf")
    (ecgz.encode_many if vault == "out" else ecgz.pack)("in", vault, jobs=1, level="fast")
    for status in "done", "skipped":
        assert {outcome.status for outcome in ecgz.decode_many(vault, "back", to=to, jobs=1)} == {status}
    assert names <= set(files_in("back"))


@pytest.mark.parametrize("bounds", [{}, {"max_error": 50}])
def test_a_second_run_skips_what_is_unchanged_and_replaces_nothing(tree, bounds):
    encoded(**bounds)
    before = files_in("out")
    Path("in/deep/two.dat").write_bytes(flipped(Path("in/deep/two.dat").read_bytes(), 100))
    write_record(tree / "in", ecg(1), "new")
    assert statuses(encoded(**bounds)) == {
        "in/new.hea": "done",
        "in/rec.hea": "skipped",
        "in/deep/long.hea": "failed",
        "in/deep/rec.hea": "skipped",
        **{f"in/deep/{name}": "ignored" for name in ("one.dat", "one.hea", "two.dat", "two.hea")},
    }
    assert before.items() <= files_in("out").items()
    assert {outcome.status for outcome in encoded(force=True, **bounds)} == {"done"}


def test_a_damaged_archive_is_not_taken_for_done(tree):
    encoded()
    blob = Path("out/rec.ecgz").read_bytes()
    Path("out/rec.ecgz").write_bytes(flipped(blob, len(blob) // 2))
    assert statuses(encoded())["in/rec.hea"] == "failed"
    assert statuses(ecgz.verify_many("out", jobs=1))["out/rec.ecgz"] == "failed"


def test_a_lossy_archive_does_not_pass_for_a_lossless_one(tree):
    assert encoded(["in/rec"], max_error=100)[0].report.lossy
    assert "another quality" in encoded(["in/rec"])[0].error
    assert "another quality" in encoded(["in/rec"], max_error=50)[0].error


def test_records_that_share_a_file_decode_into_one_folder_and_again(tree):
    shutil.copy("in/rec.hea", "in/twin.hea")
    encoded()
    assert {outcome.status for outcome in ecgz.decode_many("out", "back", jobs=1)} == {"done"}
    assert files_in("back") == files_in("in")
    Path("back/deep/rec.dat").write_bytes(b"edited")
    again = statuses(ecgz.decode_many("out", "back", jobs=1))
    assert again.pop("out/deep/rec.ecgz") == "failed"
    assert set(again.values()) == {"skipped"}
    assert Path("back/deep/rec.dat").read_bytes() == b"edited"


def test_links_are_followed_but_not_in_circles(tree):
    write_record(tree / "elsewhere", ecg(1))
    Path("in/link").symlink_to(tree / "elsewhere")
    Path("in/deep/up").symlink_to(tree / "in")
    encoded()
    assert set(files_in("out")) == {*ARCHIVES, "link/rec.ecgz"}


def test_archives_can_go_to_a_url(tree):
    url = f"memory://{tree.name}"
    assert {outcome.status for outcome in ecgz.encode_many("in", url, jobs=1)} == {"done"}
    assert {outcome.status for outcome in ecgz.encode_many("in", url, jobs=1)} == {"skipped"}
    assert ecgz.verify(f"{url}/deep/long.ecgz").record == "long"


@pytest.mark.parametrize("options", [{"prd": -1}, {"level": "slow"}, {"jobs": 0}, {"threads": 0}])
def test_a_senseless_option_fails_once_before_any_work(tree, options):
    with pytest.raises(ecgz.OptionError):
        ecgz.encode_many("in", "out", **options)
    assert not Path("out").exists()


def test_the_command_carries_on_past_bad_records_and_fails_at_the_end(tree, capsys):
    Path("in/bad\x1b.hea").write_text("<html>")
    Path("in/notes.txt").write_text("keep me")
    Path("empty").mkdir()
    assert run(["encode", "in", "empty", "absent.hea", "-o", "out", "--jobs", "1"]) == 1
    out, err = capsys.readouterr()
    assert out.splitlines()[-1].startswith("3 encoded, 0 skipped, 3 failed; ")
    for message in (
        "bad\\x1b.hea: is not a WFDB",
        "empty: holds no",
        "absent.hea: no such",
        "archive: in/notes",
    ):
        assert message in err


@pytest.mark.parametrize(
    "command", [["encode", "in", "-o", "out"], ["decode", "out", "-o", "b"], ["verify", "out"]]
)
def test_the_manifest_has_a_line_for_each_record_and_nothing_else(tree, capsys, command):
    encoded()
    assert run([*command, "--json", "--jobs", "1"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [Path(line["input"]).stem for line in lines] == ["rec", "long", "rec"]
    assert {line["status"] for line in lines} == {"skipped" if command[0] == "encode" else "done"}
    assert all(line["outputs"] if command[0] == "decode" else len(line["sha256"]) == 64 for line in lines)


def test_an_output_that_is_spelt_as_a_file_takes_one_record_only(tree):
    assert run(["encode", "in/rec", "-o", "one.ecgz", "--jobs", "2"]) == 0
    assert run(["decode", "one.ecgz", "--to", "csv", "-o", "one.csv", "--jobs", "2"]) == 0
    assert Path("one.csv").is_file()
    assert run(["encode", "in", "-o", "all.ecgz"]) == 2


def test_the_manifest_names_every_file_that_is_left_out(tree, capsys):
    ecgz.encode("in/rec", "in/deep/old.ecgz", level="fast")
    Path("in/.DS_Store").touch()
    Path("in/again").symlink_to("deep")
    for number in range(7):
        Path(f"in/report{number}.pdf").write_text("%PDF-1.4")
    assert run(["encode", "in", "-o", "in/vault", "--json", "--jobs", "1", "--level", "fast"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    reasons = {line["input"]: line["reason"] for line in lines if line["status"] == "ignored"}
    assert reasons.keys() == {
        "in/deep/old.ecgz",
        "in/.DS_Store",
        "in/again",
        *(f"in/report{number}.pdf" for number in range(7)),
    }
    assert reasons["in/report6.pdf"].startswith("is a PDF document")
    again = ecgz.encode_many("in", "in/vault", jobs=1)
    assert {outcome.input for outcome in again if outcome.status == "ignored"} == reasons.keys()


def test_what_is_left_out_of_a_file_is_named_in_every_run(tree):
    with pytest.importorskip("h5py").File("exam.h5", "w") as file:
        file.create_dataset("ecg", data=ecg(1)).attrs["fs"] = 360
        file["diagnosis"] = "none"
    for status in "done", "skipped":
        (outcome,) = encoded(["exam.h5"], dataset="ecg")
        assert (outcome.status, outcome.report.fidelity) == (status, "partial")
        assert any("/diagnosis" in warning for warning in outcome.warnings)


def test_force_is_advised_for_a_longer_source_and_never_for_a_shorter_one(tree):
    encoded()
    write_record(tree / "in", ecg(1), annotated=True)
    write_record(tree / "in/deep", ecg(3))
    errors = {outcome.input: outcome.error for outcome in encoded()}
    assert errors["in/deep/rec.hea"].endswith("use --force to replace it")
    with pytest.raises(ecgz.OutputError) as single:
        ecgz.encode("in/rec.hea", "out/rec.ecgz")
    for message in errors["in/rec.hea"], str(single.value):
        assert "has 1440 samples, where in/rec.hea now has 720" in message
        assert "--force" not in message


def test_exports_whose_names_clash_are_told_apart_from_stale_ones(tmp_path):
    (tmp_path / "vault").mkdir()
    for number, name in enumerate(["b c", "b_c"]):
        np.save(tmp_path / f"{name}.npy", ecg(2, 360, 1) + number)
        ecgz.encode(tmp_path / f"{name}.npy", tmp_path / "vault", fs=360)
    done, refused = ecgz.decode_many(tmp_path / "vault", tmp_path / "out", to="wfdb", jobs=1)
    assert done.status == "done"
    assert "b_c.ecgz; if it is another record's, decode this one into a folder of its own" in refused.error
