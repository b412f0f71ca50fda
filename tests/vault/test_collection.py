import csv
import io
import json
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from operator import getitem
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.vault.batch.processes import Processes
from tests.archives import write_record
from tests.synthetic import ecg
from tests.vault.trees import LABELS, SAMPLES, files_in, packed


@pytest.fixture(params=["ward.zip", "vault"])
def records(request, ward):
    if request.param == "ward.zip":
        packed()
    else:
        ecgz.encode_many("ward", "vault", jobs=1, level="fast")
        Path("vault/labels.txt").write_bytes(LABELS)
    return ecgz.Collection(request.param)


def test_a_collection_is_a_sequence_by_number_and_by_name(records):
    assert records.names == [row["name"] for row in records.catalogue] == list(SAMPLES)
    assert [archive.name for archive in records] == ["rec", "one", "two"]
    for key in "deep/two", -1, np.int64(2):
        assert np.array_equal(records[key].read(), SAMPLES["deep/two"])
    assert ("rec" in records, "one" in records, records.index("deep/one")) == (True, False, 1)
    assert (records[::-2].names, records[1:][0].name) == (["deep/two", "rec"], "one")
    assert records.files["labels.txt"] == LABELS
    for key, error in ("absent", KeyError), (3, IndexError):
        with pytest.raises(error) as caught:
            records[key]
        assert isinstance(caught.value, ecgz.EcgzError)


def test_a_pickled_collection_serves_threads_in_another_folder(records, monkeypatch):
    assert records.files
    copy = pickle.loads(pickle.dumps(records))
    monkeypatch.chdir("ward/deep")
    with ThreadPoolExecutor(3) as pool:
        read = list(pool.map(lambda number: copy[number % 3].read(), range(12)))
    assert all(map(np.array_equal, read, [*SAMPLES.values()] * 4))
    assert copy.files["labels.txt"] == LABELS


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_and_spawned_workers_read_beside_their_parent(pack):
    records = ecgz.Collection(pack)
    assert records[0].read().size
    if not (child := os.fork()):
        try:
            os._exit(int(not np.array_equal(records["deep/one"].read(), SAMPLES["deep/one"])))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
    with Processes(1) as spawned:
        assert spawned.submit(getitem, records.files, "labels.txt").result() == LABELS
        assert spawned.submit(getattr, records, "catalogue").result() == records.catalogue


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs /proc")
def test_the_small_records_of_a_pack_hold_no_file_open(pack):
    before, archives = len(list(Path("/proc/self/fd").iterdir())), list(ecgz.Collection(pack))
    assert len(list(Path("/proc/self/fd").iterdir())) <= before
    assert np.array_equal(archives[0].read(), SAMPLES["rec"])


def test_records_of_one_name_in_two_packs_can_both_be_named(pack):
    packed("ward/rec.hea", "later.zip")
    assert ecgz.Collection(["ward.zip", "later.zip"]).names == [*SAMPLES, "later.zip/rec"]
    with pytest.raises(ecgz.InputError, match=r"absent\.zip: no such file"):
        ecgz.Collection(["ward.zip", "absent.zip"])


def test_the_list_tells_each_records_facts_and_decodes_no_signal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    header = write_record(Path("ward"), ecg(20), "=1+2")
    header.write_text(header.read_text().replace("7200\n", "7200 10:20:30 02/01/2020\n", 1))
    packed(level="default")
    report = ecgz.encode(header, "=1+2.ecgz")
    beats = ecgz.open("=1+2.ecgz").beat_index
    with mock.patch("ecgz.store.read.track_reader.TrackReader._decoded", side_effect=AssertionError):
        (row,) = ecgz.list("=1+2.ecgz")
        assert ecgz.list("ward.zip") == [row]
    assert row == {
        **{"name": "=1+2", "format": "wfdb", "start": "2020-01-02T10:20:30", "duration": 20, "leads": 2},
        **{"lead_names": "II;V1", "rate": 360, "fidelity": "lossless", "bounds": None},
        **{"bytes": report.archive_bytes, "sha256": report.sha256, "beats": len(beats)},
        "heart_rate": pytest.approx(60 * (len(beats) - 1) / np.ptp(beats.time), abs=0.06),
        "caveats": None,
        "wide_share": pytest.approx(beats.wide.mean(), abs=1e-4),
    }
    assert run(["list", "ward.zip", "absent.ecgz"]) == 1
    (cells,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert (cells["name"], cells["duration"]) == ("'=1+2", "20")


def test_the_commands_take_a_pack_and_one_record_of_it(pack, capsys):
    assert run(["info", "ward.zip", "--json"]) == run(["info", "ward.zip", "--record", "rec", "--json"]) == 0
    whole, one = map(json.loads, capsys.readouterr().out.splitlines())
    assert (whole["records"], whole["other_files"], one["input"]) == (3, 2, "ward.zip/rec.ecgz")
    assert run(["verify", "ward.zip", "--record", "deep/one"]) == 0
    assert run(["decode", "ward.zip", "--record", "deep/two", "-o", "two"]) == 0
    assert set(files_in("two")) == {"two.hea", "two.dat"}
    assert run(["decode", "ward.zip", "--to", "csv", "-o", "tables", "--jobs", "1"]) == 0
    assert set(files_in("tables")) == {f"{name}.csv" for name in SAMPLES}
    assert run(["decode", "ward.zip", "--record", "three"]) == 1
    assert "has no record 'three'" in capsys.readouterr().err
    with pytest.raises(ecgz.OptionError, match="holds 3 records; choose one, such as --record rec"):
        ecgz.open("ward.zip")


def test_one_record_of_a_stack_is_picked_by_its_number_also_within_a_pack(ward):
    stack = np.stack([ecg(3, seed=seed) for seed in range(3)]).astype("i2")
    np.save("ward/stack.npy", stack)
    ecgz.encode("ward/stack.npy", "1.ecgz", fs=360, level="fast")
    packed(fs=360)
    for vault, record in ("1.ecgz", 1), ("ward.zip", "stack:1"):
        with ecgz.open(vault, record=record) as archive:
            assert np.array_equal(archive.read(), stack[1])
            assert (archive.info().signals[0].length, archive.beat_index, archive.files()) == (1080, None, {})
            assert archive.beats.sample.max() < 1080
        (file,) = ecgz.decode(vault, f"from {vault}/", record=record).files
        assert np.array_equal(np.load(file), stack[1])
    assert run(["decode", "1.ecgz", "--record", "2", "--to", "wfdb", "-o", "two"]) == 0
    assert np.array_equal(ecgz.decompress(ecgz.compress("two/stack_2.hea", level="fast")), stack[2])
    assert run(["verify", "1.ecgz", "--record", "3"]) == run(["info", "ward.zip", "--record", "rec:0"]) == 2


def test_archives_and_packs_come_through_pipes(pack, monkeypatch, capfdbinary):
    def piped(blob, *line):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(blob)))
        return run(line), capfdbinary.readouterr().out

    archive = ecgz.compress(SAMPLES["rec"], fs=360, level="fast")
    assert piped(archive, "verify", "-") == (0, b"<stdin>: ok\n")
    assert piped(archive, "info", "-")[1].startswith(b"<stdin>: record")
    assert np.array_equal(np.load(io.BytesIO(piped(archive, "decode", "-", "-o", "-")[1])), SAMPLES["rec"])
    assert piped(archive[:-1], "decode", "-", "-o", "-") == (1, b"")
    assert piped(pack.read_bytes(), "verify", "-", "--against", "ward")[0] == 0
    assert piped(pack.read_bytes(), "decode", "-", "-o", "back")[0] == 0
    assert files_in("back") == files_in("ward")


def test_a_file_that_two_packs_hold_with_other_bytes_is_not_guessed_at(pack):
    packed(output="same.zip")
    assert ecgz.Collection(["ward.zip", "same.zip"]).files["labels.txt"] == LABELS
    Path("ward/labels.txt").write_bytes(b"other labels")
    packed(output="other.zip")
    with pytest.raises(ecgz.InputError, match=r"ward\.zip/labels\.txt and other\.zip/labels\.txt differ"):
        ecgz.Collection(["ward.zip", "other.zip"]).files["labels.txt"]
