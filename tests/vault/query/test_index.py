"""The index is a cache and an inventory."""

import random
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.vault.batch.running import Runner
from ecgz.vault.packs.directory import Pack
from ecgz.vault.query.holdings import Holdings
from ecgz.vault.query.index import Index
from ecgz.vault.query.questions import Answer, Question
from tests.archives import flipped
from tests.vault.patients import INDEX, add, names, readable_in, write_ecg, write_vault


def everything(vault="vault", **options):
    return ecgz.list(vault, fields="all", all_versions=True, **options)


def no_pack_is_opened():
    return mock.patch.object(Pack, "__init__", side_effect=AssertionError)


def test_an_index_answers_without_the_packs_and_pack_keeps_it_current(patients, capsys):
    before = everything()
    assert run(["index", "vault"]) == 0
    assert capsys.readouterr().out == f"{INDEX}: 5 records, 3 packs\n"
    with no_pack_is_opened():
        assert everything() == before
    write_ecg("new", "9Z")
    add()
    with no_pack_is_opened():
        assert names(patient="9Z") == ["new"]
    assert list(ecgz.Collection("vault").files) == ["notes.txt"]


def test_a_pack_that_is_replaced_behind_the_indexs_back_is_read_again(patients):
    ecgz.index("vault")
    write_ecg("other", "8A", None, top="second")
    ecgz.pack("second", "second.zip", jobs=1)
    shutil.copyfile("second.zip", "vault/ward-00002.zip")
    assert (names(patient="7A"), names(patient="8A")) == ([], ["other"])
    assert b"Name7A" not in readable_in()


def test_no_damage_to_an_index_changes_an_answer(patients):
    truth = everything(), names(patient="007A")
    ecgz.index("vault")
    good, chance = INDEX.read_bytes(), random.Random(0)
    used = [place for place, byte in enumerate(good) if byte]
    flips = [flipped(good, place, chance.randrange(8)) for place in chance.sample(used, 20)]
    for damaged in *flips, good[:5000], b"", b"no database" * 99, good[:4096] + bytes(len(good) - 4096):
        INDEX.write_bytes(damaged)
        assert (everything(), names(patient="007A")) == truth
    assert "`ecgz index` makes it anew" in ecgz.list("vault").warnings[0]
    assert "was damaged" in ecgz.index("vault").warnings[0]
    with no_pack_is_opened():
        assert everything() == truth[0]


def test_a_table_is_not_taken_for_another_packs(patients):
    truth = everything()
    ecgz.index("vault")
    with closing(sqlite3.connect(INDEX)) as database, database:
        database.execute("UPDATE tables SET columns = (SELECT columns FROM tables WHERE rowid = 1)")
    ecgz.index("vault")
    with no_pack_is_opened():
        assert everything() == truth


def test_a_pack_that_has_gone_is_missed_until_the_index_starts_over(patients):
    ecgz.index("vault")
    Path("vault/ward-00003.zip").unlink()
    assert "ward-00003.zip: is gone" in ecgz.list("vault").warnings[0]
    assert (
        "ward-00003.zip: is gone" in ecgz.decode("vault", "out").warnings[0]
    )  # as an earlier version is back
    for call in ecgz.index, ecgz.verify:
        with pytest.raises(ecgz.EcgzError, match=r"ward-00003\.zip: is gone"):
            call("vault")
    ecgz.index("vault", force=True)
    ecgz.verify("vault")


def test_the_name_of_a_lost_pack_is_not_given_again(patients):
    ecgz.index("vault")
    Path("vault/ward-00003.zip").unlink()
    assert add(supersede=True).packs == ("vault/ward-00004.zip",)


def test_packs_that_force_replaces_are_not_missed(patients):
    ecgz.index("vault")
    add(force=True)
    ecgz.verify("vault")


def test_an_index_is_no_more_readable_than_the_packs_or_their_folders(patients):
    ecgz.index("vault")
    assert INDEX.stat().st_mode & 0o044
    Path("vault/private").mkdir(0o700)
    shutil.copy("vault/ward-00002.zip", "vault/private/more.zip")
    names()
    assert not INDEX.stat().st_mode & 0o077
    shutil.rmtree("vault/private")
    Path("vault/ward-00001.zip").chmod(0o600)
    ecgz.index("vault", force=True)
    assert not INDEX.stat().st_mode & 0o077


@pytest.mark.parametrize("force", [False, True])
def test_a_file_that_is_no_index_is_never_replaced(patients, force):
    with closing(sqlite3.connect("own.sqlite")) as database:
        database.execute("CREATE TABLE mine (a)")
    for name in "own.sqlite", "vault/ward-00001.zip":
        before = Path(name).read_bytes()
        with pytest.raises(ecgz.OutputError, match="is no index"):
            ecgz.index("vault", index=name, force=force)
        assert names(patient="7A", index=name) == ["other"]
        with pytest.raises(ecgz.OutputError, match="cannot be used"):
            ecgz.remove("vault", patient="7A", index=name, force=True)
        assert Path(name).read_bytes() == before


def test_an_index_belongs_to_one_folder(patients):
    with pytest.raises(ecgz.OptionError, match="one folder"):
        ecgz.index("vault/ward-00001.zip")
    assert ecgz.list("vault", index="typo").warnings == ("typo: no such index; `ecgz index` makes one",)


def test_commands_at_once_leave_a_sound_index(patients):
    truth = everything()
    with ThreadPoolExecutor(4) as pool:
        for call in [pool.submit(each, "vault") for each in (ecgz.index, everything) * 3]:
            call.result()
    Index(INDEX).check()
    with no_pack_is_opened():
        assert everything() == truth


def test_a_slow_reader_does_not_put_back_what_was_erased(patients):
    Index(INDEX).create(0o600)
    store = Index.store

    def late(*arguments):
        with mock.patch.object(Index, "store", store):
            ecgz.remove("vault", patient="7A", force=True)
        store(*arguments)

    with mock.patch.object(Index, "store", late):
        Answer(Holdings.of("vault"), Question(), (), Runner(1))
    assert b"Name7A" not in readable_in()


def test_a_pack_that_changes_during_a_question_is_not_half_believed(patients):
    ecgz.index("vault")
    answer = Answer(Holdings.of("vault"), Question("008B"), (), Runner(1))
    ecgz.remove("vault", patient="007A", force=True)
    with pytest.raises(ecgz.InputError, match="has changed while this command ran"):
        list(answer.hits())


def test_a_vault_on_s3_is_indexed_asked_corrected_and_purged(s3, here):
    write_vault(s3.url)
    with pytest.raises(ecgz.OptionError, match="name it with --index"):
        ecgz.index(s3.url)
    ecgz.index(s3.url, index="s3.sqlite")
    write_ecg("other", "7A", 600)
    add(s3.url, supersede=True, index="s3.sqlite")
    with no_pack_is_opened():
        assert names(s3.url, where="qtc = 600", index="s3.sqlite") == ["other"]
    assert not Path("s3.sqlite").stat().st_mode & 0o077
    removed = ecgz.remove(s3.url, patient="007A", index="s3.sqlite", force=True)
    assert "earlier object versions" in removed.warnings[-1]
    s3.system.get(f"{s3.bucket}/", "fetched/", recursive=True)
    shutil.copy("s3.sqlite", "fetched")
    assert b"007A" not in readable_in("fetched")
    s3.system.rm_file(f"{s3.bucket}/ward-00004.zip")
    assert "ward-00004.zip: is gone" in ecgz.list(s3.url, index="s3.sqlite").warnings[0]


def test_the_index_of_a_vault_within_its_source_is_not_packed(here):
    write_ecg("a")
    add("inbox/vault")
    ecgz.index("inbox/vault")
    assert add("inbox/vault").files == 0


def test_a_collection_is_not_answered_from_the_index_of_a_later_time(patients):
    records = ecgz.Collection("vault")
    Path("vault/ward-00002.zip").unlink()
    write_ecg("other", "8A", top="second")
    ecgz.pack("second", "vault/ward-00002.zip", jobs=1)
    ecgz.index("vault")
    with pytest.raises(ecgz.ArchiveError, match="replaced"):
        records.where(patient="8A")


def test_a_pack_that_comes_while_a_command_runs_is_not_called_gone(patients):
    ecgz.index("vault")
    holdings = Holdings.of("vault")
    write_ecg("late")
    add()
    assert Answer(holdings, Question(), (), Runner(1)).warnings == []
