"""EDF files whose units, header size or neighbours are not what the standard expects."""

import datetime

import numpy as np
import pytest

import ecgz
from ecgz.formats.metadata import metadata_of
from ecgz.formats.opening import open_source
from ecgz.metadata import Patient
from tests.archives import ANNOTATIONS
from tests.bridges import archived, edf_channel, edf_file, edf_notes, only_file
from tests.synthetic import ecg

LEADS = ecg(4, 250)


def microvolts(units, lead=0):
    return edf_channel(LEADS[:, lead], 250, f"ECG{lead}", units, (-163840, 163835))


@pytest.mark.parametrize(
    "spelling",
    [
        *(text.encode(code_page) for text, code_page in [("μV", "shift_jis"), ("μV", "gbk"), ("μV", "big5")]),
        *(
            text.encode(code_page)
            for text, code_page in [("µV", "cp437"), ("мкВ", "cp1251"), ("μv", "euc_kr")]
        ),
        *(text.encode() for text in ["µV", "Âµv", "㎶", "uVolt", "[uV]", "microV"]),
    ],
)
def test_microvolts_count_in_any_spelling(spelling, tmp_path):
    data = edf_file([microvolts(spelling.decode("latin-1"))])
    assert open_source(data).record.signals[0].microvolts_per_count == pytest.approx(5)
    (tmp_path / "r.dat").write_bytes(b"")
    (tmp_path / "r.hea").write_bytes(b"r 1 250\nr.dat 16 0.2/" + spelling + b"\n")
    assert open_source(tmp_path / "r.hea").record.signals[0].microvolts_per_count == pytest.approx(5)


@pytest.mark.parametrize("units", ["uV", ["uV", "%"]], ids=str)
def test_a_blank_unit_can_be_given_and_the_lossy_file_is_marked(units):
    data = edf_file([microvolts(""), microvolts("%", 1)])
    blob, report = archived(data, units=units, max_error=40)
    error = np.abs(ecgz.open(blob).read() - LEADS).max(axis=0)
    assert (report.lossy, 0 < error[0] <= 8, error[1]) == (True, True, 0)
    assert only_file(blob).count(b"ecgz lossy") == 1


def test_a_stated_unit_is_not_overridden():
    with pytest.raises(ecgz.OptionError, match="--units"):
        archived(edf_file([microvolts("uV")]), units="mV")


@pytest.mark.parametrize(("filler", "stated"), [(256, 1024), (1000, 1768), (0, 1024), (0, 0)])
def test_the_header_s_size_field_counts_only_if_the_file_s_size_agrees(filler, stated):
    sound = edf_file([microvolts("uV"), microvolts("uV", 1)])
    data = sound[:184] + b"%-8d" % stated + sound[192:768] + b" " * filler + sound[768:]
    blob, report = archived(data)
    assert np.array_equal(ecgz.open(blob).read(), LEADS)
    assert f"samples are read from byte {768 + filler}" in report.warnings[0]
    assert (
        np.abs(ecgz.open(archived(only_file(archived(data, max_error=40)[0]))[0]).read() - LEADS).max() <= 8
    )


@pytest.mark.parametrize("bound", [{}, {"max_error": 40}], ids=str)
def test_wfdb_annotation_files_beside_it_are_archived(tmp_path, bound):
    (tmp_path / "r01.edf").write_bytes(edf_file([microvolts("uV")]))
    for name in "r01.edf.qrs", "r01.atr", "r02.edf.qrs":
        (tmp_path / name).write_bytes(ANNOTATIONS)
    (tmp_path / "r01.edf.txt").write_text("a note\n")
    blob, report = archived(tmp_path / "r01.edf", **bound)
    assert (set(ecgz.open(blob).files()), report.omitted) == (
        {"r01.edf", "r01.edf.qrs", "r01.atr"},
        ("r01.edf.txt",),
    )
    assert {(each.time, each.annotator) for each in ecgz.open(blob).annotations[:2]} == {
        (0.4, "qrs"),
        (0.4, "atr"),
    }
    assert len(open_source(tmp_path / "r01.edf").files) == 3
    (tmp_path / "r01.hea").write_text("r01 0\n")
    assert len(open_source(tmp_path / "r01.edf").files) == 2


def test_annotations_are_read_from_an_archive_that_holds_the_file_as_bytes():
    runs = np.tile(np.random.default_rng(0).integers(-30000, 30000, 777), 20)[:15000]
    texts = [b"+%d\x14\x14\0" % second + b"+1.5\x14PVC\x14\0" * (second == 1) for second in range(60)]
    blob, _ = archived(edf_file([edf_channel(runs, 250), edf_notes(texts)], "EDF+C"))
    assert len(blob) < 4000
    assert [(each.time, each.text) for each in ecgz.open(blob).annotations] == [(1.5, "PVC")]


def test_the_identification_fields_are_read():
    metadata = metadata_of(
        open_source(edf_file([microvolts("uV")], recording="Startdate 02-MAR-2021 S9 X Box_2"))
    )
    assert metadata.patient == Patient("P7", "Doe", "", datetime.date(1970, 1, 1), "female", 51)
    assert (metadata.acquisition.accession, metadata.acquisition.model) == ("S9", "Box 2")
