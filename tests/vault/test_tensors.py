"""`Collection.read`, whose short cut in C must give what the plain path gives, and choosing its records."""

import os
import pickle
import random
import tracemalloc
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.kernels.binding import allow_vectors
from ecgz.leads import TWELVE_LEADS
from tests import hospital_files
from tests.archives import container_of, flipped
from tests.spec.outcomes import golden
from tests.synthetic import ecg
from tests.wfdb_records import write
from tools.fuzz.targets import batches as fuzz

STANDARD = {"leads": "standard", "units": "mV", "fs": 500, "samples": 600, "dtype": "float32"}
LEADS = ecg(1.1, 500, 12).astype(np.int16)


def no_plain_path():
    return mock.patch("ecgz.vault.tensors.ArchiveReader", side_effect=AssertionError("the plain path"))


def array_archive(samples=LEADS, **options):
    return ecgz.compress(
        samples, **{"fs": 500, "gain": 200, "names": TWELVE_LEADS, "level": "fast"} | options
    )


def collection_of(folder, *archives):
    for number, archive in enumerate(archives):
        (folder / f"{number}.ecgz").write_bytes(archive)
    return ecgz.Collection(folder)


def assert_as_one_by_one(records, batch, **options):
    expected = np.stack([archive.read(**options) for archive in records])
    np.testing.assert_array_equal(batch, expected, strict=True)


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    """Records that differ in format, order, unit, scale and length, and in how the head is coded."""
    tree = tmp_path_factory.mktemp("tree")
    twelve, beat = hospital_files.leads(length=523), hospital_files.leads(length=100)
    (tree / "muse.xml").write_bytes(
        hospital_files.muse(hospital_files.leads(hospital_files.EIGHT, 700), beat)
    )
    (tree / "philips.xml").write_bytes(hospital_files.philips(twelve, beat))
    for name, gain, order in ("a", "200/mV", 1), ("b", "-3.25(17)/uV", -1), ("c", "1234.56789012345/mV", 1):
        header = write(
            tree, LEADS, name=name, gain=gain, names=[lead.lower() for lead in TWELVE_LEADS[::order]]
        )
        header.write_text(header.read_text().replace(" 360 ", " 500 ", 1))
    packs = [tree.with_name(f"{tree.name}-{level}.zip") for level in ("fast", "default")]
    ecgz.pack(tree, packs[0], jobs=1, level="fast")
    ecgz.pack(tree, packs[1], jobs=1)
    return ecgz.Collection(packs)


@pytest.mark.parametrize("vectors", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        STANDARD,
        STANDARD | {"leads_first": True, "start_sample": 7, "stop": 1},
        STANDARD | {"leads": ["aVL", "V7", "V2"], "missing": "nan", "dtype": "float64", "units": "uV"},
        STANDARD | {"fs": 360, "samples": 450, "start": 0.11},
        STANDARD | {"fs": 1000, "leads": ["aVL", "V7"], "missing": "nan", "dtype": "f8", "leads_first": True},
        {"leads": ["V6", "II", "I", "V6"], "samples": 131},
        {"leads": ["II", "V1"], "stop": 0.5, "dtype": "int16"},
    ],
)
def test_ordinary_records_take_the_short_cut_and_give_the_same_bits(ordinary, options, vectors):
    allow_vectors(vectors)
    try:
        with no_plain_path():
            batch = ordinary.read(threads=1 + vectors, **options)
    finally:
        allow_vectors(True)
    assert_as_one_by_one(ordinary, batch, **options)


def test_unusual_records_take_the_plain_path_among_the_others(tmp_path):
    gaps, eight = LEADS.copy(), {"samples": LEADS[:, :8], "names": hospital_files.EIGHT}
    gaps[5:9, 1] = -32768
    unusual = [
        {"samples": gaps, "invalid": -32768},
        {"samples": gaps[:, :8], "names": hospital_files.EIGHT, "invalid": -32768},
        {"samples": LEADS / 3, "gain": None, "units": "mV"},
        {"max_error": 40},
        {"fs": 250},
        eight | {"gain": [200, 300, *[200] * 6]},
        eight | {"units": ["uV", *["mV"] * 7]},
        eight | {"baseline": 0.25},
        {},
    ]
    records = collection_of(tmp_path, *(array_archive(**options) for options in unusual))
    assert_as_one_by_one(records, records.read(threads=2, **STANDARD), **STANDARD)


def test_the_golden_files_of_lossy_and_modelled_blocks_take_the_short_cut_and_give_the_same_samples():
    names = [
        *("beats-early-and-late", "beats-gains", "beats-inherited-codeword", "beats-no-codebook"),
        *("beats-predicted-periods", "beats-scaled", "beats-several-codewords", "beats-without-codeword"),
        *("section-hum", "section-shape-weights", "section-corrections", "wavelet-unguided"),
        *("matrix-shift", "matrix-predicted-rows", "predictive-guided", "mapped-table-with-template"),
    ]
    for name in names:
        records = ecgz.Collection(golden(name))
        with no_plain_path():
            batch = records.read([0], dtype="int32")
        assert_as_one_by_one(records, batch, dtype="int32")


def test_an_archive_with_an_index_and_several_blocks_takes_the_short_cut(tmp_path):
    samples = np.cumsum(np.random.default_rng(0).integers(-20, 21, (140_000, 1)), axis=0).astype(np.int32)
    records = collection_of(tmp_path, array_archive(samples, names=["II"]))
    assert len(container_of((tmp_path / "0.ecgz").read_bytes()).directory.blocks.numbers) > 1
    with no_plain_path():
        assert np.array_equal(records.read(start_sample=60_000)[0], samples[60_000:])


def test_a_wrong_bit_anywhere_is_an_error_that_names_the_record(tmp_path):
    archive = ecgz.compress(
        hospital_files.muse(*[hospital_files.leads(hospital_files.EIGHT, n) for n in (99, 30)])
    )
    records = collection_of(tmp_path, archive, archive)
    for place in [*range(0, len(archive), 23), len(archive) - 1]:
        (tmp_path / "1.ecgz").write_bytes(flipped(archive, place, place % 8))
        with pytest.raises(ecgz.ArchiveError, match=r"1\.ecgz: "):
            records.read(**STANDARD)


def test_changed_archives_under_right_checksums_read_alike_on_both_paths(tmp_path):
    outcomes = []
    for seed in range(150):
        with suppress(ecgz.EcgzError):
            outcomes.append(fuzz.run(tmp_path, random.Random(seed)))
    assert 20 < len(outcomes) < 140


@pytest.mark.parametrize(
    ("other", "asked", "cause"),
    [
        ({"names": TWELVE_LEADS[::-1]}, {}, "in its leads .* choose leads"),
        ({"fs": 250}, {}, r"in its rate \(250 against 500\); give fs"),
        ({"samples": LEADS[:-1]}, {}, r"in its samples \(549 against 550\); give samples"),
        ({"units": "uV"}, {"physical": True}, r"in its units \(uV against mV\); give units"),
        ({"gain": None}, {"units": "mV"}, "is not calibrated"),
        ({"samples": LEADS.astype("i4") << 12}, {"dtype": "int16"}, "int16 cannot hold"),
    ],
)
def test_records_that_do_not_agree_are_never_mixed(tmp_path, other, asked, cause):
    with pytest.raises(ecgz.OptionError, match=rf"1\.ecgz: .*{cause}"):
        collection_of(tmp_path, array_archive(), array_archive(**other)).read(**asked)


def test_the_callers_array_is_filled_whatever_its_strides(ordinary):
    options = {name: value for name, value in STANDARD.items() if name != "dtype"}
    for out in np.zeros((2, 600, 12), "f4"), np.zeros((2, 12, 600), "f4").transpose(0, 2, 1):
        assert ordinary.read([3, 0], out=out, **options) is out
        assert_as_one_by_one(ordinary[[3, 0]], out, **STANDARD)
    for out in (
        np.zeros((2, 599, 12), "f4"),
        np.zeros((2, 600, 12)),
        np.broadcast_to(np.float32(0), (2, 600, 12)),
        [],
    ):
        with pytest.raises(ecgz.OptionError, match="out must be"):
            ordinary.read([3, 0], out=out, **STANDARD)
    assert ordinary.read([], **STANDARD).shape == (0, 600, 12)


def test_a_batch_holds_few_archives_at_a_time(ordinary):
    out = np.empty((800, 1, 12), "f4")
    tracemalloc.start()
    ordinary.read([0] * len(out), out=out, **STANDARD | {"samples": 1})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < ordinary.catalogue[0]["bytes"] * len(out) / 4


def test_lists_and_masks_choose_records(ordinary):
    names, mask = ordinary.names, np.arange(len(ordinary)) % 4 == 1
    assert ordinary[[5, -1, names[2], 5]].names == [names[5], names[-1], names[2], names[5]]
    assert (
        ordinary[mask].names
        == ordinary[mask.tolist()].names
        == ordinary[np.flatnonzero(mask)].names
        == names[1::4]
    )
    assert [row["name"] for row in ordinary[mask][[2, 0]].catalogue] == [names[9], names[1]]
    assert_as_one_by_one(ordinary[mask], ordinary.read(mask, **STANDARD), **STANDARD)
    for key in mask[1:], [True, 2], [len(names)], ["absent"], [0.5], [[1]]:
        with pytest.raises(ecgz.EcgzError):
            ordinary[key]
    with pytest.raises(ecgz.OptionError, match="by a list, a slice or a mask"):
        ordinary.read(3)


@pytest.mark.parametrize("vault", ["all.zip", "archives"])
def test_each_record_of_a_stack_counts(tmp_path, monkeypatch, vault):
    monkeypatch.chdir(tmp_path)
    stack = np.stack([ecg(2, seed=seed) for seed in range(4)]).astype("i2")
    (tmp_path / "in").mkdir()
    np.save("in/exams.npy", stack[:3])
    np.save("in/one.npy", stack[3])
    (ecgz.pack if vault == "all.zip" else ecgz.encode_many)("in", vault, fs=360, level="fast", jobs=1)
    records = ecgz.Collection(vault)
    assert records.names == ["exams:0", "exams:1", "exams:2", "one"]
    assert [(row["name"], row["duration"]) for row in records.catalogue] == [(n, 2) for n in records.names]
    assert np.array_equal(records.read([2, 3, 0, 1]), stack[[2, 3, 0, 1]])
    assert np.array_equal(records["exams:1"].read(), stack[1])
    assert np.array_equal(records["exams"].read(), np.concatenate(stack[:3]))


def test_a_stack_that_cannot_be_opened_never_shifts_the_numbers_in_silence(tmp_path):
    stack = array_archive(np.stack([LEADS] * 3))
    records = collection_of(tmp_path, stack[:-40], array_archive())
    assert records.names == ["0:0", "0:1", "0:2", "1"]
    records = collection_of(tmp_path, stack[:20], array_archive())
    assert (len(records), "0.ecgz" in records.warnings[0]) == (2, True)
    with pytest.raises(ecgz.ArchiveError, match=r"0\.ecgz: .* cannot be numbered"):
        len(collection_of(tmp_path, stack[:20], stack))
    assert len(ecgz.Collection(tmp_path, salvage=True)) == 4
    with pytest.raises(ecgz.InputError, match="misspelt: no such file"):
        len(ecgz.Collection(tmp_path / "misspelt"))


def test_a_pack_whose_members_have_moved_is_not_called_damaged(tmp_path):
    collection_of(tmp_path, *(array_archive(LEADS[number:]) for number in (0, 300, 100)))
    ecgz.pack(tmp_path.glob("*.ecgz"), pack := tmp_path / "all.zip", jobs=1)
    records = ecgz.Collection(pack)
    ecgz.remove(pack, record=records.names[0], force=True)
    with pytest.raises(ecgz.ArchiveError, match="has been replaced"):
        records.read([1], **STANDARD)


def test_a_large_stack_is_parsed_once_and_again_if_it_is_replaced(tmp_path):
    stack = np.cumsum(np.random.default_rng(0).integers(-99, 99, (70, 1024, 1)), axis=1).astype("i2")
    options = {"fs": 500, "axes": "records,samples,leads", "level": "fast", "beat_index": False}
    records = pickle.loads(pickle.dumps(collection_of(tmp_path, ecgz.compress(stack, **options))))
    assert np.array_equal(records[3].read(), stack[3])
    with mock.patch.multiple("ecgz.container.reader", parse_head=None, parse_index=None):
        assert np.array_equal(records.read([69, 5]), stack[[69, 5]])
    (tmp_path / "0.ecgz").write_bytes(ecgz.compress(stack[::-1], **options))
    assert np.array_equal(records[0].read(), stack[69])


@pytest.mark.parametrize("change", ["name", "time"])
def test_a_pack_that_is_replaced_never_gives_another_record_of_the_same_size(tmp_path, change):
    packs = [tmp_path / "first.zip", tmp_path / "second.zip"]
    for number, pack in enumerate(packs):
        (folder := pack.with_suffix("")).mkdir()
        file = folder / (f"{number}.ecgz" if change == "name" else "0.ecgz")
        file.write_bytes(array_archive(gain=200 + number))
        os.utime(file, ns=(10**18, 10**18 + (number if change == "time" else 0)))
        ecgz.pack(folder, pack, jobs=1)
    records = ecgz.Collection(packs[0])
    with mock.patch("ecgz.vault.short_cut._small_archive", None):
        records.read(**STANDARD)
    packs[1].replace(packs[0])
    with pytest.raises(ecgz.ArchiveError, match="has been replaced"):
        records.read(**STANDARD)


def test_a_question_is_put_to_each_record_of_a_stack(tmp_path):
    records = collection_of(tmp_path, array_archive(np.stack([LEADS] * 3)), array_archive(LEADS[:500]))
    assert records.where("duration = 1.1").names == ["0:0", "0:1", "0:2"]
    assert records.where("duration > 2").names == []
    assert records.where("name IN ('0:1', '1') AND leads = 12").names == ["0:1", "1"]
    assert records[[2, 3, 0]].where("name != '0:0'").names == ["0:2", "1"]
    assert records.where("duration > 0", patient="nobody").names == []
    assert [row["beats"] is None for row in records.catalogue] == [True, True, True, False]
    beating = records.where("beats >= 0")
    assert (beating.names, beating.warnings) == (["1"], ("the records of stacks have no beats",))


def test_a_salvaged_record_of_a_batch_is_named(tmp_path):
    blob = array_archive()
    collection_of(tmp_path, blob, flipped(blob, len(blob) // 2))
    records = ecgz.Collection(tmp_path, salvage=True)
    assert np.isnan(records[::-1].read(**STANDARD)).all(axis=(1, 2)).tolist() == [True, False]
    (warning,) = records.warnings
    assert "1.ecgz: is damaged, and has lost" in warning
