"""--patient, --where and --fields."""

import json
import os
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.metadata import FIELDS
from ecgz.vault.packs.directory import Pack
from ecgz.vault.query.conditions import Condition
from tests.vault.patients import add, names, write_ecg
from tests.vault.trees import files_in, packed

MONDAY, TUESDAY, OTHER = "007A_Name007A/monday", "007A_Name007A/tuesday", "008B/monday"


@pytest.fixture(params=["packs", "index"])
def vault(request, patients):
    if request.param == "index":
        ecgz.index("vault")


def test_a_patient_and_a_condition_choose_the_newest_records(vault):
    assert names(patient="007A") == names(patient=" 007A ") == [MONDAY, TUESDAY]
    assert names(patient="7A") == ["other"]
    assert names(patient="x' or '1'='1") == []
    assert names(where="qtc > 500") == [OTHER, MONDAY]
    assert names(where="qtc = 410") == []
    assert names(where='"QTc" > 500 -- a comment', patient="007A") == [MONDAY]
    assert names(where="start >= '2021-04-06' and statements like '%SINUS%' and name like '007%'") == [
        TUESDAY
    ]


def test_records_that_lack_a_field_are_counted(vault, capsys):
    assert ecgz.list("vault", where="qtc > 900").warnings == ("1 of 4 records has no qtc",)
    assert run(["list", "vault", "--where", "pr > 1", "--fields", "Name, pr"]) == 0
    assert capsys.readouterr() == ("name,pr\n", "ecgz: warning: 4 of 4 records have no pr\n")
    write_ecg("nameless", "")
    add()
    assert ecgz.list("vault", patient="9").warnings == ("1 of 5 records has no patient_id",)


def test_identity_is_listed_only_on_request_and_as_the_archive_has_it(vault):
    assert "007A" not in str([{**row, "name": ""} for row in ecgz.list("vault")])
    (row,) = ecgz.list("vault", fields="all", patient="008B")
    assert {name: row[name] for name in FIELDS} == ecgz.open("vault", record=OTHER).metadata.as_dict()


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("qtcc > 5", "no such column: qtcc"),
        ('"qtcc" > 5', "no field"),
        ("qtc >", "syntax error"),
        (" ", "an expression is needed"),
        ("patient_id = 0012", "write '0012'"),
        ("start > 2021-04-05", "write '2021-04-05'"),
        ("0) or (1", "bracket"),
        ("1; drop table records", "syntax error"),
        ("qtc = (select max(qtc) from records)", "cannot hold a SELECT"),
        ("qtc = '\0'", "null"),
    ],
)
def test_a_wrong_expression_is_refused_with_the_fields(where, cause):
    with pytest.raises(ecgz.OptionError, match=f"{cause}.*the fields are name, .*qtc"):
        ecgz.list("nowhere", where=where)


def test_wrong_fields_and_empty_patients_are_refused():
    with pytest.raises(ecgz.OptionError, match="no field 'nam'; the fields are"):
        ecgz.list("nowhere", fields=["nam"])
    for patient in "", 7:
        with pytest.raises(ecgz.OptionError, match="ID as text"):
            ecgz.list("nowhere", patient=patient)


def test_decode_and_search_open_only_the_packs_that_match(patients, capsys):
    ecgz.index("vault")
    with mock.patch.object(Pack, "_index", autospec=True, side_effect=Pack._index) as opened:
        assert run(["decode", "vault", "--patient", "007A", "-o", "out"]) == 0
        assert ecgz.search("vault", where="qtc = 430", jobs=1).errors == ()
    assert {call.args[0].label for call in opened.call_args_list} == {"vault/ward-00003.zip"}
    assert files_in("out") == {name: data for name, data in files_in("inbox").items() if "007A" in name}
    assert [path.name for path in Path("out").iterdir()] == ["007A_Name007A"]
    assert "2 decoded" in capsys.readouterr().out
    decoded = ecgz.decode("vault", "few", where="qtc > 515", to="csv")
    assert ([str(path) for path in decoded.files], decoded.warnings[0]) == (
        ["few/008B/monday.csv"],
        "1 of 4 records has no qtc",
    )
    assert ecgz.decode("vault", "none", patient="9").files == ()


def test_a_collection_is_narrowed_wherever_it_is_used(vault, tmp_path):
    records = ecgz.Collection("vault")
    os.chdir(tmp_path.parent)
    long = records.where("qtc > 500")
    assert (long.names, long.warnings) == ([OTHER, MONDAY], ("1 of 4 records has no qtc",))
    assert long.where(patient="007A")[0].metadata.measurements.qtc == 510
    assert records[:2].where("qtc > 500").names == [OTHER]


def test_a_stack_that_follows_a_superseded_record_is_still_found(here):
    write_ecg("a")
    np.save("inbox/stack.npy", np.zeros((3, 300, 2), np.int16))
    add(fs=100)
    write_ecg("a", qtc=401)
    add(fs=100, supersede=True)
    assert ecgz.Collection("vault").names == ["stack:0", "stack:1", "stack:2", "a"]


def test_loose_archives_bytes_and_workers_answer_alike(patients):
    ecgz.encode_many("inbox", "loose", jobs=1)
    expected = sorted(names(where="qtc > 500"))
    assert sorted(names("loose", where="qtc > 500")) == expected
    with ThreadPoolExecutor(2) as pool:
        assert sorted(names(where="qtc > 500", executor=pool)) == expected
    assert names(Path("vault/ward-00002.zip").read_bytes(), patient="7A") == ["other"]


def test_names_that_clash_are_as_a_collection_gives_them(vault):
    write_ecg("other", "9Z", top="second")
    packed("second", "vault/second.zip")
    Path("vault/copy.zip").write_bytes(Path("vault/ward-00003.zip").read_bytes())
    for inputs in "vault", ["vault", "second/../vault/second.zip"], ["vault", "vault/../vault/copy.zip"]:
        assert names(inputs) == ecgz.Collection(inputs).names
    assert names(patient="9Z") == ["vault/second.zip/other"]


def test_a_folder_among_several_gives_its_name_to_its_records(vault):
    packed("inbox", "more/more.zip")
    assert names(["vault", "more"], patient="008B") == [f"vault/{OTHER}", f"more/{OTHER}"]
    assert names(["vault", "more"]) == ecgz.Collection(["vault", "more"]).names


def test_a_damaged_archive_is_an_error_and_no_silent_miss(patients, capsys):
    Path("vault/broken.ecgz").write_bytes(b"no archive")
    assert run(["list", "vault", "--patient", "7A", "--json", "--fields", "name"]) == 1
    out, error = capsys.readouterr()
    assert (json.loads(out), "vault/broken.ecgz" in error) == ({"name": "other"}, True)


def test_odd_text_stays_text(here):
    write_ecg(os.fsdecode(b"caf\xe9"), "=1+2", surname="M\xfcller, &quot;Jo&quot;")
    add()
    ecgz.index("vault")
    rows = ecgz.list(
        "vault", where="name like 'caf%' and patient_name like 'Müller%'", fields="name,patient_id"
    )
    assert rows == [{"name": os.fsdecode(b"caf\xe9"), "patient_id": "=1+2"}]
    with zipfile.ZipFile("vault/ward-00001.zip") as pack:
        assert b",'=1+2," in pack.read("ecgz-catalogue.csv")


def test_a_condition_sees_every_row_of_a_long_table():
    rows = range(0, 400, 2)
    columns = {"qtc": [row + 1 for row in rows], "name": [str(row) for row in rows]}
    assert Condition("qtc = name + 1 and qtc % 3 = 0").matching(rows, columns) == list(range(2, 400, 6))
    assert Condition("1").matching(rows, {}) == list(rows)
    assert 0 < len(Condition("random() > 0 and qtc").matching(rows, {"qtc": [1] * len(rows)})) < len(rows)


@pytest.mark.parametrize(
    "where",
    [
        "start < '20150101'",
        "start < 20150101",
        "START >= '03/01/2020'",
        "start between '2020' and '2020-3-1'",
        "start > '2020-03-01 10:00'",
        "birth_date in ('1970-02-03', '03.02.1970')",
        "sex = 'F'",
        "\"sex\" is not 'Male'",
        "confirmed = 'true'",
    ],
)
def test_a_value_in_another_form_than_its_fields_is_refused(where):
    with pytest.raises(ecgz.OptionError, match="is written like"):
        Condition(where)


@pytest.mark.parametrize(
    ("where", "is_warned"),
    [
        ("start between '2021-04-01' and '2021-04-05'", True),
        ("start = '2021-04-05'", True),
        ("start >= 2021 and start < '2021-04-05' and 5 < qtc and start <= '2021-04-05T23:59:59'", False),
        ("date(start) = '2021-04-05' and sex in ('male', 'other') and confirmed is not true", False),
        ("statements = 'start = 5' or start > '20' || '21' or birth_date = '1970-02-03'", False),
    ],
)
def test_a_last_day_that_is_left_out_is_warned_of(patients, where, is_warned):
    assert ("date(start)" in str(ecgz.list("vault", where=where).warnings)) == is_warned


def test_a_time_without_a_date_is_neither_early_nor_late(here):
    write_ecg("morning", day="")
    write_ecg("night", day="", changes={"10:20:30": "23:20:30"})
    add()
    assert [row["start"] for row in ecgz.list("vault")] == ["10:20:30", "23:20:30"]
    rows = ecgz.list("vault", where="start < '2015' or start >= '2015'")
    assert (rows, rows.warnings) == ([], ("2 of 2 records have no start",))


def test_ids_that_are_only_spelt_otherwise_are_named(vault):
    rows = ecgz.list("vault", patient="8-b")
    assert (rows, rows.warnings) == (
        [],
        ("records with the ID '008B' are not chosen, as an ID must match exactly",),
    )
    assert ecgz.list("vault", patient="008B").warnings == ()
