"""What each export does with the metadata of each format."""

import datetime
import functools
import re
import shutil
import subprocess
from dataclasses import replace

import h5py
import numpy as np
import pydicom
import pytest

import ecgz
from ecgz import exports
from ecgz.exports.identity import repeated_fields
from ecgz.exports.signals_only import SignalsOnly
from ecgz.formats.metadata import annotations_of, metadata_of
from ecgz.formats.opening import open_source
from ecgz.signals.selection import select
from ecgz.store.read.archive_reader import open_archive
from tests import filled_files as filled
from tests import hospital_files, wearables
from tests.bridges import archived, dicom_file
from tests.wfdb_records import write

ENDINGS = {"dicom": "dcm", "wfdb": "hea", "hdf5": "h5", "edf": "edf", "csv": "csv", "npy": "npy"}
IDENTITY = re.compile(f"{filled.ID}|{filled.FAMILY}|1970-?02-?03")
OTHERS = {"fhir": wearables.fhir_bundle, "atc": wearables.atc, "opensignals": wearables.opensignals}


def export(blob, folder, to, **options):
    path = folder / f"out.{ENDINGS[to]}"
    return path, ecgz.decode(blob, path, to=to, force=True, **options).warnings


@pytest.fixture(scope="module", params=[*filled.FILLED, *OTHERS, "wfdb", "hdf5"])
def blob(request, tmp_path_factory):
    if request.param in OTHERS:
        return archived(OTHERS[request.param]())[0]
    if request.param in filled.FILLED:
        return archive_of(request.param)
    folder = tmp_path_factory.mktemp("own")
    return archived(export(archive_of("muse"), folder, request.param, leads=["I", "II"])[0])[0]


@functools.cache
def archive_of(kind):
    return archived(filled.FILLED[kind]()[0])[0]


@pytest.mark.parametrize("to", ENDINGS)
def test_each_field_comes_back_or_is_named_and_identity_keeps_to_its_fields(blob, to, tmp_path):
    path, warnings = export(blob, tmp_path, to, leads=[0])
    named = {
        word
        for each in warnings
        if re.search("no field for|changed to fit", each)
        for word in re.findall(r"\w+", each)
    }
    before, after, texts = ecgz.open(blob).metadata, ecgz.Metadata(), [path.read_bytes().decode("latin-1")]
    if to not in ("csv", "npy"):
        source = open_source(path)
        after = metadata_of(source)
        texts = [*after.statements, *after.comments, *(each.text for each in annotations_of(source))]
        source.close()
    assert [text for text in [*texts, *warnings] if IDENTITY.search(text) or "seems to repeat" in text] == []
    if (
        set(before.comments) <= set(after.comments)
        or after.as_dict()["comments"] == before.as_dict()["comments"]
    ):
        before = replace(before, comments=())
    lost = {name for name, value in before.as_dict().items() if value not in (None, after.as_dict()[name])}
    assert lost == named & set(before.as_dict())
    assert to in ("edf", "csv", "npy") or not lost


def test_a_dicom_export_has_coded_measurements_filters_and_labelled_beats(tmp_path):
    path, _ = export(archive_of("muse"), tmp_path, "dicom")
    dataset = pydicom.dcmread(path)
    items = [each for each in dataset.WaveformAnnotationSequence if "NumericValue" in each]
    measured = {each.ConceptNameCodeSequence[0].CodeValue: each.NumericValue for each in items}
    assert (len(measured), measured["2:15876"], measured["2:16132"]) == (8, 432, -30)
    groups = [(each.MultiplexGroupLabel, each.WaveformOriginality) for each in dataset.WaveformSequence]
    assert groups == [("RHYTHM", "ORIGINAL"), ("MEDIAN BEAT", "DERIVED")]
    channel = dataset.WaveformSequence[0].ChannelDefinitionSequence[2]
    assert (channel.FilterLowFrequency, channel.FilterHighFrequency, channel.NotchFilterFrequency) == (
        0.16,
        150,
        50,
    )
    assert [path.read_bytes().count(text.encode()) for text in (filled.ID, filled.FAMILY)] == [1, 1]
    if shutil.which("dciodvfy"):
        assert b"Error" not in subprocess.run(["dciodvfy", path], capture_output=True, check=False).stderr


def test_median_beats_of_further_leads_are_labelled_and_coded(tmp_path):
    rhythm, beat = (
        {"I": each["I"], "V3R": each["V1"], "V7": each["V2"]} for each in (filled.RHYTHM, filled.BEAT)
    )
    path, _ = export(archived(hospital_files.muse(rhythm, beat))[0], tmp_path, "dicom")
    group = pydicom.dcmread(path).WaveformSequence[1]
    codes = [each.ChannelSourceSequence[0].CodeValue for each in group.ChannelDefinitionSequence]
    assert (group.MultiplexGroupLabel, codes) == ("MEDIAN BEAT", ["2:1", "2:11", "2:9"])


@pytest.mark.parametrize("identifier", [b"00Q7", b""])
def test_all_exports_of_one_ecg_share_a_study_and_no_other_ecg_does(identifier, tmp_path):
    def study(blob, **options):
        return pydicom.dcmread(export(blob, tmp_path, "dicom", **options)[0]).StudyInstanceUID

    data = filled.muse()[0].replace(b">00Q7<", b">%s<" % identifier)
    exact, lossy = archived(data)[0], archived(data, max_error=30)[0]
    assert len({study(exact), study(exact, start=0.1, leads=["II"]), study(lossy)}) == 1
    assert study(archived(data.replace(b"10:20:30", b"10:20:31"))[0]) != study(exact)


def test_an_excerpt_keeps_the_statements_and_not_the_raw_header(tmp_path):
    path, _ = export(archive_of("muse"), tmp_path, "hdf5", start=0.1, leads=["II"])
    with h5py.File(path) as file:
        assert b"<" not in file["header"][()]
        assert list(file["annotations/text"]) == [b"Sinus rhythm"]
        assert file["header"].attrs["start"] == "2021-04-05T10:20:30.100000"


def test_a_wfdb_header_keeps_its_own_comments_word_for_word(tmp_path):
    header = write(tmp_path, np.zeros((20, 1), int))
    lines = ["# 69 M 1085", "# subject_id 0123", "# QT: prolonged", "# Dx: 1"]
    header.write_text(header.read_text() + "\n".join(lines))
    blob, report = archived(header)
    assert (report.metadata.patient.identifier, report.metadata.patient.age) == ("0123", 69)
    assert report.metadata.comments == ("69 M 1085", "QT: prolonged", "Dx: 1")
    assert export(blob, tmp_path, "wfdb")[0].read_text().splitlines()[2:] == lines


def test_a_name_of_two_lines_stays_in_its_own_comment(tmp_path):
    blob = archived(filled.muse()[0].replace(b">Zygo<", b">Van\nZygo<"))[0]
    assert "# PatientName: Van Zygo\n" in export(blob, tmp_path, "wfdb")[0].read_text()


def test_a_value_that_is_cut_to_fit_is_named(tmp_path):
    blob = archived(filled.muse()[0].replace(b">007<", b">%s<" % (b"7" * 17)))[0]
    assert "changed to fit DICOM: accession" in " ".join(export(blob, tmp_path, "dicom")[1])


@pytest.mark.parametrize("to", ["dicom", "wfdb", "hdf5", "edf"])
@pytest.mark.parametrize("kind", ["muse", "dicom", "edf"])
def test_writers_know_only_the_metadata_that_they_are_given(kind, to, tmp_path):
    given = ecgz.Metadata(ecgz.Patient("alias", age=0.5))
    source, path = SignalsOnly(open_archive(archive_of(kind)), given), tmp_path / f"out.{ENDINGS[to]}"
    exports.export(source, to, select(source), path, ecgz.BeatTable)
    assert not any(IDENTITY.search(file.read_bytes().decode("latin-1")) for file in tmp_path.iterdir())
    patient = archived(path)[1].metadata.patient
    assert patient == (ecgz.Patient("alias") if to == "edf" else given.patient)


@pytest.mark.parametrize("to", ["dicom", "wfdb", "hdf5", "edf"])
def test_a_statement_that_repeats_the_patient_stays_whole_with_a_warning(to, tmp_path):
    text = f"Mrs {filled.FAMILY.upper()} ({filled.ID}), born 3.2.1970"
    blob = archived(filled.muse()[0].replace(b">Sinus<", b">%s<" % text.encode()))[0]
    path, warnings = export(blob, tmp_path, to, leads=[0])
    assert "seems to repeat patient_id, patient_name, birth_date" in " ".join(warnings)
    assert text in ecgz.open(archived(path)[0]).annotations[0].text
    assert "seems to repeat" not in " ".join(export(blob, tmp_path, to, signals_only=True)[1])


def test_only_whole_words_and_the_very_date_are_taken_for_the_patient():
    patient = ecgz.Patient("1234", "Ray", birth_date=datetime.date(1970, 2, 3))
    assert repeated_fields(patient, ["X-rays 12345 of 4.2.1970"]) == []
    for text in "19700203", "at 10 02/03/1970", "03-FEB-1970", "1970年2月3日":
        assert repeated_fields(patient, [text]) == ["birth_date"]
    assert repeated_fields(ecgz.Patient("1", "山田"), ["1 山田花子"]) == ["patient_name"]


@pytest.mark.parametrize("to", ["wfdb", "hdf5", "edf"])
def test_the_patient_in_the_annotations_of_release_1_1_s_dicom_export_is_not_passed_on(to, tmp_path):
    dataset = filled.dicom_object()
    dataset.WaveformAnnotationSequence[0].UnformattedTextValue = f"PatientName: {filled.FAMILY}"
    path, _ = export(archived(dicom_file(dataset))[0], tmp_path, to, leads=[0])
    assert not any(IDENTITY.search(each.text) for each in ecgz.open(archived(path)[0]).annotations)


def test_an_unknown_start_does_not_come_back_from_edf_as_midnight(tmp_path):
    path, _ = export(archived(write(tmp_path, np.zeros((20, 1), int)))[0], tmp_path, "edf")
    assert archived(path)[1].metadata.acquisition.start is None


def test_an_hdf5_export_has_only_the_parts_that_release_1_1_knows(tmp_path):
    with h5py.File(export(archive_of("muse"), tmp_path, "hdf5")[0]) as file:
        assert set(file) == {"signals", "annotations", "beats", "header", "source"}
