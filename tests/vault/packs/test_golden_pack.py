"""A pack written when the layout was fixed. If this fails, mend the reader: never the file or its sums."""

import json
from hashlib import sha256

import pytest

import ecgz
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import Kind
from spec.reference import pack as reference
from tools.golden import versions
from tools.golden.pack import PACK, SUMS, sums_of


@pytest.mark.parametrize("restore", [ecgz.decode, reference.restore])
def test_both_decoders_restore_the_golden_packs_tree(restore, tmp_path):
    restore(PACK, tmp_path)
    found = {"pack": sha256(PACK.read_bytes()).hexdigest(), "tree": sums_of(tmp_path)}
    assert found == json.loads(SUMS.read_text())


def test_the_golden_pack_has_every_kind_of_member_and_its_catalogue_is_read():
    assert set(Pack(PACK).kinds) == set(Kind)
    assert [(row["name"], row["rate"]) for row in ecgz.list(PACK)] == [
        ("apart", 360),
        ("kept", 125),
        ("a/rec", 360),
    ]
    assert len(ecgz.verify(PACK).files) == 7


def test_the_golden_packs_archives_answer_for_the_fields_that_its_catalogue_lacks():
    rows = ecgz.list(PACK, fields="name,records,patient_id", where="records = 1 and rate = 125")
    assert rows == [{"name": "kept", "records": 1, "patient_id": None}]


@pytest.mark.parametrize("restore", [ecgz.decode, reference.restore])
def test_both_decoders_restore_the_newest_versions_of_the_golden_series(restore, tmp_path):
    restore(versions.SERIES, tmp_path)
    assert versions.sums(tmp_path) == json.loads(versions.SUMS.read_text())
    rows = ecgz.list(versions.SERIES, fields="name,version,superseded", all_versions=True)
    assert sorted(tuple(row.values()) for row in rows) == [
        ("a/rec", 1, True),
        ("a/rec", 2, True),
        ("a/rec", 3, False),
        ("late", 2, False),
    ]
