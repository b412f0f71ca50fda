"""Archives under LZMA2 that release 1.1 made of files which are read otherwise today, and its readings."""

import hashlib
import json
from pathlib import Path

import pytest

import ecgz

FOLDER = Path(__file__).parents[2] / "golden/hospital-1.1"
RECORDED = json.loads((FOLDER / "sha256.json").read_text())


def short_sum(data):
    return hashlib.sha256(data).hexdigest()[:16]


def signals_of(archive):
    return {
        signal.name: short_sum(archive.read(leads=[number])[: signal.length, 0].astype("<i4").tobytes())
        for number, signal in enumerate(archive.signals)
    }


@pytest.mark.parametrize("name", RECORDED)
def test_it_reads_as_it_did_and_its_file_reads_anew(name):
    with ecgz.open(FOLDER / f"{name}.ecgz") as archive:
        (content,) = archive.files().values()
        assert {"file": short_sum(content), "signals": signals_of(archive)} == RECORDED[name]
        assert ecgz.open(ecgz.compress(content, level="fast")).signals != archive.signals


def test_a_new_archive_of_an_old_one_keeps_its_reading():
    again = ecgz.open(ecgz.compress(FOLDER / "scp-bimodal.ecgz", level="fast"))
    assert signals_of(again) == RECORDED["scp-bimodal"]["signals"]
