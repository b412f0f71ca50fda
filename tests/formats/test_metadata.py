import dataclasses
import datetime
import json
import struct
from pathlib import Path

import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.formats import metadata as asking
from ecgz.formats.dates import Order, date_of, dates_of, time_of, times_of, times_of_numbers
from ecgz.formats.fields import age_of, sex_of
from ecgz.formats.measurements import measurements_of
from ecgz.formats.opening import open_source
from ecgz.metadata import FIELDS, with_age
from tests import filled_files as filled
from tests import hospital_files
from tests.bridges import archived, dicom_file

GOLDEN = Path(__file__).parents[1] / "golden"
DAY = datetime.date


def known(fields):
    return {name: value for name, value in fields.items() if value is not None}


def metadata_of(data):
    blob, report = archived(data)
    assert ecgz.open(blob).metadata == report.metadata
    return report.metadata


@pytest.mark.parametrize("kind", filled.FILLED)
def test_a_format_gives_its_fields_with_the_report_and_from_the_archive(kind):
    data, fields = filled.FILLED[kind]()
    found = metadata_of(data).as_dict()
    assert (list(found), known(found)) == (list(FIELDS), known(fields))


def test_the_real_files_give_their_machines_measurements(corpus):
    path = corpus / "devices/fields.json"
    for name, fields in json.loads(path.read_text()).items():
        assert fields.items() <= archived(path.parent / name)[1].metadata.as_dict().items()


@pytest.mark.parametrize("name", ["format-muse", "solid-muse", "format-scp"])
def test_archives_of_earlier_releases_have_it(name):
    archive = ecgz.open(GOLDEN / f"{name}.ecgz")
    assert (archive.metadata.patient.identifier, archive.metadata.statements) == ("T1", ("Sinus rhythm",))
    assert archive.comments == (
        "PatientName: Test",
        "PatientID: T1",
        "PatientBirthDate: 19700203",
        "PatientSex: F",
    )


def test_it_is_frozen_parsed_once_and_not_for_a_read(monkeypatch):
    blob, asked, format_named = archived(filled.muse()[0])[0], [], asking.format_named
    monkeypatch.setattr(asking, "format_named", lambda name: asked.append(name) or format_named(name))
    archive = ecgz.open(blob)
    archive.read()
    assert asked == []
    assert all((archive.metadata, archive.comments, archive.start_time, archive.annotations))
    assert asked == ["muse"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        archive.metadata.patient.identifier = "other"


def test_only_info_with_its_flag_prints_identity(tmp_path, capsys):
    data, fields = filled.muse()
    (source := tmp_path / "a.xml").write_bytes(data)
    path = str(tmp_path / "a.ecgz")
    assert filled.FAMILY not in repr(archived(data)[1])
    assert (run(["encode", str(source), "-o", path, "--json"]), run(["info", path, "--json"])) == (0, 0)
    assert filled.FAMILY not in capsys.readouterr().out
    assert run(["info", "--metadata", "--json", path]) == 0
    assert known(json.loads(capsys.readouterr().out)) == fields | {"input": path}
    assert run(["info", "--metadata", path]) == 0
    assert "\n  qtc: 432 ms\n" in capsys.readouterr().out
    assert run(["info", "--metadata", str(tmp_path)]) == 2


def test_a_tag_inside_a_comment_hides_no_field():
    data = filled.muse()[0].replace(b"<Diagnosis>", b"<!-- <QRSTimesTypes> --><Diagnosis>")
    data = data.replace(b"</Diagnosis>", b"</Diagnosis><!-- </QRSTimesTypes> -->")
    assert metadata_of(data).statements == ("Sinus rhythm",)


def test_a_header_that_cannot_be_read_does_not_stop_archiving(monkeypatch):
    def refuse(root):
        raise ecgz.InputError("odd header")

    monkeypatch.setattr("ecgz.formats.hospital.muse.describe", refuse)
    report = archived(filled.muse()[0])[1]
    assert (report.metadata, "odd header" in report.warnings[-1]) == (ecgz.Metadata(), True)


@pytest.mark.parametrize(
    ("born", "recorded", "dates", "doubt"),
    [
        ("22-02-1950", "03-04-2019", ("1950-02-22", "2019-04-03"), ""),
        ("02-22-1950", "03-04-2019", ("1950-02-22", "2019-03-04"), ""),
        ("01-02-1950", "25-04-2019", ("1950-02-01", "2019-04-25"), ""),
        ("01-02-1950", "03-04-2019", ("1950-01-02", "2019-03-04"), "the month is taken"),
        ("22-02-1950", "04-25-2019", ("1950-02-22", "2019-04-25"), "any may be misread"),
        ("XX-XX-XXXX", "04-04-2019", (None, "2019-04-04"), ""),
    ],
)
def test_a_file_s_dates_are_read_in_one_order_and_a_doubt_is_a_warning(
    born, recorded, dates, doubt, tmp_path
):
    data = filled.muse()[0].replace(b"04-15-2021", b"").replace(b"02-03-1970", born.encode())
    blob, report = archived(data.replace(b"04-05-2021", recorded.encode()))
    fields = report.metadata.as_dict()
    assert (fields["birth_date"], fields["start"][:10]) == dates
    exported = ecgz.decode(blob, tmp_path / "a.npy", to="npy").warnings
    for said in report.warnings, report.metadata.doubts, exported:
        assert [doubt in each for each in said if "dates" in each] == ([True] if doubt else [])


@pytest.mark.parametrize(
    "text",
    [
        *("1970-03-04", "1970/3/4 10:00", "19700304", "19700304102030.5+0100", "4.3.1970", "1970年3月4日"),
        *("04-MAR-1970", "Mar 4, 1970", "4. März 1970", "10:20:30 4 mars 1970", "mardi 4 mars 1970"),
    ],
)
def test_dates_are_read_in_any_spelling(text):
    assert date_of(text) == DAY(1970, 3, 4)


def test_a_date_with_two_readings_follows_the_format_or_is_left_out():
    assert dates_of(["03/04/1970"], Order.DAY_FIRST) == ([DAY(1970, 4, 3)], ())
    dates, doubts = dates_of(["03/04/1970", "1970-02-30", ""])
    assert (dates, len(doubts)) == ([None] * 3, 1)


def test_times_ages_and_sexes_are_read_in_any_spelling():
    for text in "14:05:09", "2:05:09 PM", "2021-04-05T14:05:09+01:00", "140509", "140509000", "14:5:9":
        assert time_of(text, may_be_digits=text.isdigit()) == datetime.time(14, 5, 9)
    assert [time_of(text) for text in ("12:00 am", "25:00", "2021")] == [datetime.time(), None, None]
    ages = {"58": 58, "058Y": 58, "58.0 years": 58, "6MONTHS": 0.5, "014D": 0.038, "300": None, "-1": None}
    assert {text: age_of(text) for text in ages} == ages
    assert list(map(sex_of, ("F", "Male ", "O", "UNKNOWN", "X"))) == ["female", "male", "other", "", ""]


@pytest.mark.parametrize(
    ("born", "age"),
    [
        (DAY(1970, 4, 5), 51),
        (DAY(1970, 4, 6), 50),
        (DAY(2021, 1, 4), 0.249),
        (DAY(2022, 1, 1), None),
        (DAY(1, 1, 1), None),
    ],
)
def test_an_age_that_is_not_stated_is_computed(born, age):
    metadata = ecgz.Metadata(ecgz.Patient(birth_date=born), ecgz.Acquisition(DAY(2021, 4, 5)))
    assert with_age(metadata).patient.age == age


def test_a_machine_s_codes_for_none_are_none():
    for code in "", "Failed", "9999", "29999", "-32768", "999":
        assert measurements_of(ventricular_rate=code, qt=code, p_axis=code) == ecgz.Measurements()
    assert measurements_of(pr="0", p_axis="0", qrs="90", qrs_axis="0") == ecgz.Measurements(
        qrs=90, qrs_axis=0
    )
    fibrillation = filled.scp_measurements((29999, 29999, 200, 290, 600, 29999, 10, 20), 29999, 0)
    assert metadata_of(filled.scp(fibrillation)[0]).measurements == ecgz.Measurements(
        qrs=90, qt=400, qrs_axis=10, t_axis=20
    )


def test_dicom_s_measurements_of_one_beat_and_its_repeated_identity_are_no_reading():
    dataset = filled.dicom_object()
    statement, _, pr, *_ = dataset.WaveformAnnotationSequence
    statement.UnformattedTextValue = f"PatientName: {filled.FAMILY}"
    pr.TemporalRangeType, pr.ReferencedSamplePositions = "POINT", 7
    metadata = metadata_of(dicom_file(dataset))
    assert (metadata.statements, metadata.measurements.pr, metadata.measurements.qt) == ((), None, 400)


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("muse", b"02-03-1970", b"02-03-70"),
        ("cardiosoft", b"<Month>2<", b"<Month>13<"),
        ("philips", b"1970-02-03", b"1970-02-30"),
        ("aecg", b'"19700203"', b'"1970"'),
        ("schiller", b"19700203", b"19701303"),
        ("sapphire", b"1970-02-03", b"1970-02-30"),
        ("mortara", b'"19700203"', b'"19700230"'),
        ("dicom", b"19700203", b"19700230"),
        ("ishne", struct.pack("<3h", 3, 2, 1970), struct.pack("<3h", 30, 2, 1970)),
        *((kind, b"\xb2\7\2\3", b"\xb2\7\2\x1e") for kind in ("scp", "mfer")),
    ],
)
def test_a_birth_date_that_is_not_understood_is_a_doubt(kind, right, wrong):
    data = filled.FILLED[kind]()[0].replace(right, wrong)
    metadata = asking.metadata_of(open_source(data))
    assert metadata.patient.birth_date is None
    assert metadata.doubts == ("its birth date is incomplete or not understood, and is left out",)


def test_codes_for_an_unknown_date_are_no_doubt_and_an_impossible_time_is():
    assert times_of("XX-XX-XXXX", "99:99:99", "00000000") == (None, None, None, ())
    assert times_of_numbers((65535, 255, 255), (255, 255, 255), (-9, -9, -9)) == (None, None, None, ())
    assert times_of_numbers((2021, 4, 5), (0, 0, 7), ()) == (
        DAY(2021, 4, 5),
        datetime.time(0, 0, 7),
        None,
        (),
    )
    assert times_of_numbers((2021, 4, 5), (10, 100, 7), ()).time is None
    assert len(times_of("2021-02-31", "25:61:00", "").doubts) == 2


def test_a_birth_after_the_recording_is_a_doubt():
    report = archived(filled.muse()[0].replace(b"02-03-1970", b"02-23-2070"))[1]
    assert "birth date is later than its date of recording" in report.warnings[-1]


def test_an_scp_high_pass_in_another_unit_is_a_doubt():
    data = hospital_files.scp(filled.RHYTHM, huffman=False, changes={1: b"\x1b\2\0\xf4\1\xff\0\0"})
    metadata = metadata_of(data)
    assert (metadata.acquisition.high_pass, "high-pass of 5 Hz" in metadata.doubts[0]) == (None, True)


def test_encode_parses_a_dicom_header_once(monkeypatch):
    monkeypatch.setattr("ecgz.formats.dicom.metadata.read_skeleton", None)
    assert archived(filled.dicom()[0])[1].metadata.patient.identifier == filled.ID


@pytest.mark.parametrize("padding", [0, 9000])
def test_the_metadata_of_xml_needs_no_cuts_whether_its_text_is_inline_or_streamed(padding, monkeypatch):
    data, fields = filled.muse()
    blob = archived(data + b" " * padding)[0]
    monkeypatch.setattr("ecgz.store.read.archive_reader.stored_files", None)
    assert known(ecgz.open(blob).metadata.as_dict()) == fields
