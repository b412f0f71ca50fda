"""Where the WFDB library and wfdb-python differ, FLAC records, and the shortcuts for usual records."""

import datetime
import itertools
import lzma
import struct

import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.formats.metadata import metadata_of
from ecgz.formats.opening import open_source
from ecgz.formats.wfdb import layout, segments
from ecgz.formats.wfdb.annotations import AnnotationSet, MitAnnotation, build_annotations, parse_annotations
from ecgz.formats.wfdb.signal_line import parse_signal_line, usual_signal_line
from ecgz.metadata import Patient
from tests.bridges import archived
from tests.synthetic import ecg
from tests.wfdb_records import noise, write

LEADS = ecg(8, 250)


@pytest.mark.parametrize(
    ("storage", "frames", "first", "differs"),
    [("16x4:8", 100, 8, True), ("16x4:5", 100, 4, True), ("16:-3", 400, 0, True), ("16:3", 400, 3, False)],
)
def test_skew_counts_samples_and_is_never_negative(tmp_path, storage, frames, first, differs):
    (tmp_path / "r.dat").write_bytes(np.arange(400, dtype="<i2").tobytes())
    (tmp_path / "r.hea").write_text(f"r 1 100 {frames}\nr.dat {storage} 200\n")
    blob, report = archived(tmp_path / "r.hea")
    assert ecgz.open(blob).read()[0, 0] == first
    assert ("wfdb-python" in " ".join(report.warnings)) == differs


@pytest.mark.parametrize("annotator", ["atr", "aha"])
def test_annotations_in_the_aha_format_are_read(tmp_path, annotator):
    beats = [(b"N", 100, 0), (b"P", 70000, 0), (b"N", 70300, 2)]
    data = b"".join(
        struct.pack("<xcHHHBB6x", aha, time >> 16, time & 0xFFFF, n, 0, mit)
        for n, (aha, time, mit) in enumerate(beats, 1)
    )
    (tmp_path / f"rec.{annotator}").write_bytes(data.ljust(1024, b"\xff"))
    blob, report = archived(write(tmp_path, noise(16, 5)))
    found = [(round(each.time * 360), each.symbol) for each in ecgz.open(blob).annotations]
    assert found == [(100, "N"), (70000, "/"), (70300, "L")]
    assert "AHA format" in report.warnings[0]


def test_an_mit_file_that_begins_like_an_aha_file_is_read_as_mit_and_never_written():
    entries = [MitAnnotation(512 + 100 * n, 19) for n in range(20)]
    data = build_annotations(AnnotationSet(entries))
    assert data.index(b"\0N") == 6
    assert list(parse_annotations(data).entries) == list(parse_annotations(data[6:]).entries) == entries


def test_the_quick_parser_agrees_with_the_general_one():
    storages, gains = ("16", "8x1", "516+24"), ("0", "200.", "1.25(-3)", "7/uV", "4880(0)/mV")
    numbers, names = ("0 0 0 0", "32 -999999999 5 65535"), (" II", "  a  b \r\n", " 12 #\n")
    for storage, gain, middle, name in itertools.product(storages, gains, numbers, names):
        text = f"r.dat {storage} {gain} {middle} 0{name}"
        assert usual_signal_line(3, text) == parse_signal_line(3, text, pytest.fail)


@pytest.mark.parametrize("number", [16, 212, 80])
def test_the_quick_layout_agrees_with_the_general_one(tmp_path, number):
    header = write(tmp_path, noise(number, 50), number)
    scan = segments.RecordScan(header)
    (record, (part,)), general = layout.lay_out(scan), layout._Layout(scan)
    assert (record, part.store.frames) == (general.record, general.parts[0].store.frames)


def test_a_reader_cannot_change_the_samples_of_the_next(tmp_path):
    source = open_source(write(tmp_path, noise(16, 50)))
    source.read(0, 0, 50)[:] = 0
    assert np.array_equal(source.read(0, 0, 50).T, noise(16, 50))


@pytest.mark.parametrize(
    ("comments", "patient"),
    [
        ("#Age: 76\n#Sex: Male\n#Dx: 1", Patient(sex="male", age=76)),
        ("#<age>: 51 <sex>: F <diagnoses>: (none)", Patient(sex="female", age=51)),
        ("# 69 M 1085 1629 x1\n# Aldomet", Patient(sex="male", age=69)),
        ("# age: n/a\n# stage: 3\n# sex: unknown", Patient()),
        ("# Age: 300", Patient()),
        (
            "# PatientID: 7\n# PatientName: Test^Jo\n# PatientBirthDate: 1970-01-02",
            Patient("7", "Test", "Jo", datetime.date(1970, 1, 2)),
        ),
    ],
)
def test_comments_tell_of_the_patient(tmp_path, comments, patient):
    header = write(tmp_path, noise(16, 5))
    header.write_text(header.read_text() + comments)
    assert metadata_of(open_source(header)).patient == patient


def test_too_many_segments_are_refused_before_any_is_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "MOST_SEGMENTS", 100)
    count = 101
    (tmp_path / "r.hea").write_text(f"r/{count} 1 360\n" + "missing 10\n" * count)
    with pytest.raises(ecgz.InputError, match=f"has {count} segments, and the limit is {count - 1}"):
        archived(tmp_path / "r.hea")


@pytest.fixture
def flac(tmp_path):
    scale = {"adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp(
        "rec", 250, ["mV"] * 2, ["II", "V"], d_signal=LEADS, fmt=["516"] * 2, write_dir=str(tmp_path), **scale
    )
    return tmp_path / "rec.hea"


def test_a_flac_record_is_stored_once(flac):
    blob, report = archived(flac)
    files = {path.name: path.read_bytes() for path in flac.parent.iterdir()}
    assert (ecgz.open(blob).files(), report.repacked) == (files, False)
    assert np.array_equal(ecgz.decompress(blob), LEADS)
    assert len(blob) <= 1.02 * len(lzma.compress(b"".join(files.values()))) + 128


def test_a_repacked_flac_record_is_smaller_and_reads_the_same_in_wfdb(flac):
    blob, report = archived(flac, repack=True, level="default")
    ecgz.decode(blob, flac.parent / "out")
    assert report.repacked
    assert len(blob) < flac.with_suffix(".dat").stat().st_size
    assert (flac.parent / "out/rec.hea").read_bytes() == flac.read_bytes()
    assert np.array_equal(wfdb.rdrecord(str(flac.parent / "out/rec"), physical=False).d_signal, LEADS)


def test_a_flac_file_with_samples_beyond_the_record_is_not_repacked(flac):
    flac.write_text(flac.read_text().replace(" 2000", " 1500", 1))
    blob, report = archived(flac, repack=True)
    assert (ecgz.open(blob).files()["rec.dat"], report.repacked) == (
        flac.with_suffix(".dat").read_bytes(),
        False,
    )
    assert np.array_equal(ecgz.decompress(blob), LEADS[:1500])


def test_repacking_names_the_flac_tags_that_it_leaves_out(flac):
    data, tag = flac.with_suffix(".dat").read_bytes(), b"\2\0\0\4test"
    flac.with_suffix(".dat").write_bytes(data[:42] + tag + data[42:])
    assert archived(flac, repack=True)[1].omitted == ("the FLAC tags of rec.dat",)


@pytest.mark.parametrize("repack", [False, True])
def test_flac_and_plain_signals_share_a_record(flac, repack):
    (flac.parent / "more.dat").write_bytes(LEADS[:, 0].astype("<i2").tobytes())
    flac.write_text(flac.read_text().replace("rec 2", "rec 3", 1) + "more.dat 16 200\n")
    assert np.array_equal(ecgz.decompress(archived(flac, repack=repack)[0]), LEADS[:, [0, 1, 0]])
