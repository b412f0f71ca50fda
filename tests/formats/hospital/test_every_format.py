"""What holds for all these formats."""

import datetime
from dataclasses import astuple

import numpy as np
import pydicom
import pytest

import ecgz
from ecgz.formats.metadata import header_text_of, metadata_of
from ecgz.formats.opening import open_source
from ecgz.formats.source import Cut, Frames
from ecgz.store.read.archive_reader import open_archive
from tests import hospital_checks as checks
from tests.hospital_files import STATEMENT, WRITERS

INDEPENDENTLY_READ = ("muse", "philips", "aecg", "scp", "ishne", "mfer", "mortara")


@pytest.fixture(scope="module", params=WRITERS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def data(kind, rhythm, beat):
    return WRITERS[kind](rhythm, beat)


@pytest.fixture(scope="module")
def blob(data):
    return ecgz.compress(data, level="fast")


def test_the_rhythm_comes_first_under_standard_names_and_in_microvolts(kind, data, rhythm, beat):
    source, wanted = open_source(data), checks.expected(rhythm, None if kind == "ishne" else beat)
    assert (source.format, source.all_warnings, source.was_lossy) == (kind, [], False)
    assert list(checks.counts(data).items()) == list(wanted.items())
    steps = {(each.fs, round(each.microvolts_per_count, 9)) for each in source.record.signals}
    assert steps == {(500, 4.88 if kind == "muse" else 5)}


def test_the_file_comes_back_and_no_sample_is_kept_as_text(kind, data, blob, rhythm, beat):
    assert list(ecgz.open(blob).files().values()) == [data]
    twice = WRITERS[kind]({name: np.tile(x, 2) for name, x in rhythm.items()}, beat)
    assert checks.literal_bytes(twice) < checks.literal_bytes(data) + 40


def test_an_archive_knows_the_time_the_patient_the_device_and_the_statements(kind, blob):
    archive, metadata = ecgz.open(blob), metadata_of(open_archive(blob))
    assert archive.start_time == datetime.datetime(2021, 4, 5, 10, 20, 30)
    assert astuple(metadata.patient)[:5] == ("T1", "Test", "", datetime.date(1970, 2, 3), "female")
    assert metadata.acquisition.model == "Cart"
    assert [each.text for each in archive.annotations][:1] == (
        [] if kind in ("ishne", "mfer") else [STATEMENT]
    )
    assert "Cart" in header_text_of(open_archive(blob))


def test_a_lossy_file_is_marked_valid_and_within_its_bound(kind, data, tmp_path):
    archive = checks.archived(data, max_error=25)
    (lossy,) = archive.files().values()
    source, before, after = open_source(lossy), checks.microvolts(data), checks.microvolts(lossy)
    assert (source.format, source.was_lossy, source.all_warnings) == (kind, True, [])
    assert 0 < max(np.abs(before[name] - after[name]).max() for name in before) <= 25
    assert checks.counts(lossy)["aVF"] == archive.read(leads=["aVF"])[:, 0].tolist()
    assert metadata_of(source).patient == metadata_of(open_source(data)).patient
    assert checks.restored(lossy) == lossy
    if kind in INDEPENDENTLY_READ:
        path = tmp_path / f"lossy.{ {'scp': 'scp', 'ishne': 'ecg', 'mfer': 'mwf'}.get(kind, 'xml') }"
        path.write_bytes(lossy)
        checks.require_same_as_ecgdatakit(path)


def test_a_file_that_is_cut_short_gets_one_line(kind, data):
    with pytest.raises(ecgz.InputError, match=r"^<bytes>: is cut short: [^\n]+$"):
        open_source(data[: 300 if kind == "ishne" else -300])


def test_options_that_agree_with_the_file_are_accepted_and_others_refused(data):
    assert checks.restored(data, fs=500) == data
    with pytest.raises(ecgz.OptionError, match="--fs"):
        ecgz.compress(data, fs=360)


def test_a_dicom_export_has_the_rhythm_and_the_patient(blob, rhythm, tmp_path):
    ecgz.decode(blob, tmp_path / "a.dcm", to="dicom")
    dataset = pydicom.dcmread(tmp_path / "a.dcm")
    assert dataset.waveform_array(0)[:, 1] == pytest.approx(5 * rhythm["II"], rel=0.025)
    assert dataset.PatientID == "T1"


def test_an_export_keeps_the_rhythm(rhythm, tmp_path):
    ecgz.decode(
        ecgz.compress(WRITERS["philips"](rhythm, rhythm, spare=[rhythm["I"]])), tmp_path / "a.h5", to="hdf5"
    )
    assert checks.archived(tmp_path / "a.h5").read(leads=["V2"])[:, 0].tolist() == rhythm["V2"].tolist()


REAL = [
    "muse/braveheart1.xml",
    "muse/cvrg_2008.xml",
    "philips/sierra103_repbeats.xml",
    "philips/sierra104_demo.xml",
]
REAL += ["aecg/hl7_example.xml", "aecg/cvrg_example2.xml", "scp/toolkit_example.scp", "ishne/pyecg_P28.ecg"]


@pytest.mark.parametrize("name", REAL)
def test_a_real_file_and_its_lossy_copy_read_as_ecgdatakit_reads_them(name, corpus, tmp_path):
    path = corpus / "devices" / name
    checks.require_same_as_ecgdatakit(path)
    if name in REAL[::2]:  # one of each format but ISHNE, whose file is long
        (tmp_path / path.name).write_bytes(checks.restored(path, max_error=25))
        checks.require_same_as_ecgdatakit(tmp_path / path.name)


@pytest.mark.parametrize("folder", [name for name in WRITERS if name not in ("sapphire", "mortara")])
def test_every_lead_of_a_real_file_is_cut_out(folder, corpus):
    for path in (corpus / ("more-devices" if folder == "mfer" else "devices") / folder).iterdir():
        source = open_source(path)
        pieces = source.files[0].pieces
        cut = {each for piece in pieces if isinstance(piece, Cut) for each in piece.ranges}
        framed = sum(piece.width * piece.count for piece in pieces if isinstance(piece, Frames))
        assert sum(each.length for each in cut) + framed == source.record.sample_count
        assert source.all_warnings == []
