"""decode --pseudonyms."""

import codecs
import csv
import datetime
from pathlib import Path

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from tests.vault.patients import add, write_ecg
from tests.vault.trees import files_in

KEY = "0123456789abcdef" * 4


@pytest.fixture(autouse=True)
def _key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("key").write_text(KEY)


def extract(output="out", to="wfdb", key="key", vault="vault", **options):
    ecgz.decode(vault, output, to=to, pseudonyms=key, **options)
    rows = csv.DictReader(Path(output, "records.csv").read_text().splitlines())
    return sorted(rows, key=lambda row: row["qtc"])


@pytest.mark.parametrize("to", ["wfdb", "hdf5", "edf", "dicom", "csv", "npy"])
def test_only_what_is_on_the_list_passes(to):
    write_ecg("007A_Secret/visit", surname="Secret", changes={">Cart<": ">Secret's cart<"})
    add()
    (row,) = extract(to=to)
    assert (row["age"], row["sex"], row["qtc"], row["model"]) == ("51", "female", "400", "")
    assert {path.parent for path in Path("out").rglob("*")} == {Path("out")}
    everything = b"".join(name.encode() + data for name, data in files_in("out").items()).lower()
    for secret in b"007a", b"secret", b"visit", b"sinus", b"1970", b"20210405", b"2021-04-05", b"05/04/2021":
        assert secret not in everything
    if to in ("wfdb", "edf", "dicom"):
        metadata = ecgz.open(ecgz.compress(Path("out", row["file"]))).metadata.as_dict()
        assert (metadata["patient_id"], metadata["start"]) == (row["patient"], row["start"])


def test_pseudonyms_and_shifts_are_fixed_for_ever_by_the_key_however_it_is_saved():
    write_ecg("a"), write_ecg("b", qtc=401, day="04-15-2021")
    add()
    first, second = rows = extract()
    assert (first["patient"], first["start"]) == ("Pa3a2ed3fd8ce9e37", "2020-01-21T10:20:30")
    days = datetime.datetime.fromisoformat(second["start"]) - datetime.datetime.fromisoformat(first["start"])
    assert (second["patient"], days, first["model"]) == (first["patient"], datetime.timedelta(10), "Cart")
    for number, data in enumerate([codecs.BOM_UTF8 + f"{KEY}\r\n".encode(), f"{KEY}\r\n".encode("utf-16")]):
        Path("same").write_bytes(data)
        assert extract(f"out{number}", key="same") == rows
    assert extract("one", record="b") == extract("some", where="qtc = 401") == [second]
    assert extract("some", record="a", force=True) == rows
    Path("key").write_text(KEY[::-1])
    assert extract("other")[0]["patient"] != first["patient"]


def test_the_very_old_are_90_and_patients_without_an_id_are_not_one():
    for number, patient in enumerate(["", "", "000000", "000000", "Unknown", "Unknown"]):
        write_ecg(str(number), patient, 400 + number, changes={"1970": "1912"})
    add()
    rows = extract()
    assert ({row["age"] for row in rows}, len({row["patient"] for row in rows})) == ({"90"}, 6)


def test_each_record_of_a_stack_goes_out_alone():
    ecgz.encode(np.arange(1800, dtype=np.int16).reshape(3, 300, 2), "stack.ecgz", fs=100)
    assert len({row["patient"] for row in extract(to="npy", vault="stack.ecgz")}) == 3


def test_a_killed_run_is_finished_and_a_finished_one_is_not_overwritten(capsys):
    write_ecg("a"), write_ecg("copy")
    add()
    arguments = ["decode", "vault", "--to", "hdf5", "--pseudonyms", "key", "-o", "out", "-j", "1"]
    assert run(arguments) == 0
    before = files_in("out")
    assert (len(before), before["records.csv"].count(b"\n")) == (2, 2)
    assert run(arguments) == 1
    assert "records.csv: exists already" in capsys.readouterr().err
    Path("out/records.csv").unlink()
    assert (run(arguments), files_in("out")) == (0, before)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"to": None}, "needs --to"), ({"key": "short"}, "16 bytes"), ({"output": "."}, "must not be shared")],
)
def test_a_mistake_that_would_give_identities_away_is_refused(options, cause):
    Path("short").write_text("secret\n" + " " * 20)
    ecgz.encode(write_ecg("a"), "a.ecgz")
    with pytest.raises(ecgz.OptionError, match=cause):
        extract(vault="a.ecgz", **options)


def test_signals_only_copies_no_folders_name():
    write_ecg("007A/a")
    add()
    ecgz.encode_many("inbox", "loose", jobs=1)
    Path("loose/007A").chmod(0o700)
    for vault in "vault", "loose":
        (path,) = ecgz.decode(vault, f"{vault}-out", to="edf", signals_only=True).files
        assert list(Path(f"{vault}-out").iterdir()) == [path]
