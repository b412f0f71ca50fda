"""Every export, read with its format's own library."""

import csv
import datetime

import edfio
import h5py
import numpy as np
import pytest
import wfdb

import ecgz
from tests.archives import write_record
from tests.bridges import archived, dicom_dataset, dicom_group, edf_channel, edf_file, edf_notes
from tests.synthetic import ecg

LEADS = ecg(4, 360, 3)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        _, *columns = zip(*csv.reader(file), strict=True)
    return [np.array([float(cell) for cell in column[1:] if cell]) for column in columns]


def read_hdf5(path):
    with h5py.File(path) as file:
        return [
            np.where(each[:] == each.attrs.get("invalid"), np.nan, each[:] - each.attrs["baseline"])
            / each.attrs["gain"]
            for each in file["signals"].values()
        ]


READERS = {
    "csv": read_csv,
    "edf": lambda path: [signal.data for signal in edfio.read_edf(path).signals],
    "hdf5": read_hdf5,
    "npy": lambda path: list(np.load(path).T),
    "wfdb": lambda path: wfdb.rdrecord(path.with_suffix(""), smooth_frames=False).e_p_signal,
}


def exported(blob, folder, to, **options):
    decoded = ecgz.decode(blob, folder, to=to, **options)
    (path,) = (path for path in decoded.files if to != "wfdb" or path.suffix == ".hea")
    return READERS[to](path), " ".join(decoded.warnings)


def two_rates():
    notes = edf_notes([b"+%d\x14\x14\0+%d.5\x14mark\x14" % (second, second) for second in range(4)])
    channels = [edf_channel(LEADS[:, 0], 360, filters="LP:40Hz"), edf_channel(LEADS[::9, 1], 40, "Resp")]
    return edf_file([*channels, notes], "EDF+C")


@pytest.fixture(scope="module", params=["wfdb", "edf", "dicom", "floats"])
def blob(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    record = write_record(folder, LEADS, gains=["200(10)/mV", "-0.8(-3)/uV", "0"], annotated=True)
    sources = {
        "wfdb": (record, {"prdn": 10}),
        "edf": (two_rates(), {}),
        "dicom": (dicom_dataset(dicom_group(LEADS.astype("<i2"), fs=360, ChannelBaseline=15)), {}),
        "floats": (LEADS.T * 0.00488, {"fs": 360}),
    }
    source, options = sources[request.param]
    return archived(source, **options)[0]


@pytest.mark.parametrize("part", [{}, {"start": 0.5, "stop": 3.25, "leads": [1, 0]}], ids=["whole", "part"])
@pytest.mark.parametrize("to", READERS)
def test_physical_values_agree_in_every_format(blob, to, part, tmp_path):
    archive, (columns, _) = ecgz.open(blob), exported(blob, tmp_path, to, **part)
    for column, lead in zip(columns, part.get("leads", range(len(archive.signals))), strict=True):
        expected = archive.read(part.get("start"), part.get("stop"), lead, physical=True)[:, 0]
        np.testing.assert_allclose(column[: len(expected)], expected, atol=1e-9)
        assert len(column) == len(expected) or (to == "npy" and np.isnan(column[len(expected) :]).all())


@pytest.mark.parametrize("to", ["csv", "edf", "hdf5", "npy"])
def test_windows_join_without_a_seam(to, tmp_path, monkeypatch):
    monkeypatch.setattr("ecgz.exports.excerpt.Excerpt.windows.__defaults__", (97,))
    for name in "csv._WINDOW_VALUES", "edf.WINDOW_VALUES", "npy.WINDOW_VALUES":
        monkeypatch.setattr(f"ecgz.exports.{name}", 97)
    (fast, slow), _ = exported(archived(two_rates())[0], tmp_path, to, start=1)
    np.testing.assert_allclose(
        np.r_[fast, slow[:120]], np.r_[LEADS[360:, 0], LEADS[360::9, 1]] / 200, atol=1e-9
    )


@pytest.mark.parametrize("to", ["csv", "edf", "hdf5", "npy"])
def test_invalid_samples_are_marked_or_said(to, tmp_path):
    values = LEADS[:, :1] / 200
    values[50:60] = np.nan
    (column,), warnings = exported(archived(values, fs=360)[0], tmp_path, to)
    is_gap = column < np.nanmin(values) - 1e-6 if to == "edf" else np.isnan(column)
    assert np.array_equal(is_gap, np.isnan(values[:, 0]))
    assert ("invalid samples" in warnings) == (to == "edf")


@pytest.mark.parametrize("to", ["csv", "edf", "hdf5", "npy"])
def test_an_empty_range_and_a_file_without_signals_can_be_exported(to, tmp_path):
    columns, _ = exported(archived(two_rates())[0], tmp_path / "empty", to, start=2, stop=2)
    assert [len(column) for column in columns] == [0, 0]
    notes = edf_file([edf_notes([b"+0\x14\x14\0+5\x14sleep\x14"])], "EDF+C", duration=0)
    assert exported(archived(notes)[0], tmp_path / "notes", to, stop=9)[0] == []


@pytest.mark.parametrize("to", ["csv", "npy"])
def test_plain_values_say_what_they_leave_out(to, tmp_path):
    _, warnings = exported(archived(two_rates(), max_error=40)[0], tmp_path, to)
    assert all(part in warnings for part in ("4 annotations", "no field for patient_id", "max error 40 uV"))


def test_csv_has_the_record_s_times_and_names_that_stay_text(tmp_path):
    names = ["=1+1", 'a,"b"\n', "µ"]
    (path,) = ecgz.decode(archived(LEADS, fs=250, names=names)[0], tmp_path, to="csv", start=2).files
    with path.open(encoding="utf-8", newline="") as file:
        titles, first, second, *_ = csv.reader(file)
    assert titles == ["time (s)", "'=1+1 (mV)", 'a,"b"\n (mV)', "µ (mV)"]
    assert (first[0], second[0]) == ("2.0", "2.004")


def test_an_excerpt_of_edf_keeps_the_patient_the_clock_and_its_annotations(tmp_path):
    decoded = ecgz.decode(archived(two_rates())[0], tmp_path, start=1.25, stop=3.25)
    edf = edfio.read_edf(*decoded.files)
    assert (edf.patient.name, edf.signals[0].prefiltering, decoded.warnings) == ("Doe", "LP:40Hz", ())
    assert (edf.startdate, edf.starttime) == (datetime.date(2021, 3, 2), datetime.time(10, 20, 31, 250000))
    assert [(each.onset, each.text) for each in edf.annotations] == [(0.25, "mark"), (1.25, "mark")]


def test_wfdb_s_annotations_and_the_lossy_mark_reach_edf(tmp_path):
    blob, _ = archived(write_record(tmp_path, LEADS, annotated=True), max_error=40)
    edf = edfio.read_edf(*ecgz.decode(blob, tmp_path, to="edf").files)
    assert [(round(each.onset * 360), each.text) for each in edf.annotations] == [(100, "N"), (400, "V")]
    assert edf.signals[0].prefiltering == "ecgz lossy: max error 40 uV"


def test_wide_samples_are_rounded_in_edf_with_a_true_warning_and_exact_in_bdf(tmp_path):
    blob, _ = archived(LEADS[:, :1] * 1001, fs=360, gain=1, units="nV")
    (column,), warnings = exported(blob, tmp_path, "edf")
    assert 0 < np.abs(column - LEADS[:, 0] * 1001).max() <= float(warnings.split("up to ")[1].split()[0])
    decoded = ecgz.decode(blob, tmp_path / "wide.bdf", to="edf")
    np.testing.assert_allclose(edfio.read_bdf(*decoded.files).signals[0].data, LEADS[:, 0] * 1001, atol=1e-6)
    assert not decoded.warnings


@pytest.mark.parametrize(
    ("options", "length", "warning"),
    [
        ({"fs": 128.5}, 1285, ""),
        ({"fs": 1000 / 3}, 1000, ""),
        ({"fs": 360}, 1439, "fills the data records"),
        ({"fs": 100 * np.pi}, 1440, "cannot state a rate"),
        ({"fs": 360, "gain": 1e9 / 3.7, "baseline": 0.4}, 1440, "cannot state the scale"),
        ({"fs": 360, "names": ["EDF Annotations"]}, 1440, "names or units"),
        ({"fs": 360, "names": ["a name\nthat is too long"]}, 1440, "names or units"),
    ],
)
def test_what_edf_cannot_hold_is_said(options, length, warning, tmp_path):
    decoded = ecgz.decode(archived(LEADS[:length, 0], **options)[0], tmp_path, to="edf")
    (signal,) = edfio.read_edf(*decoded.files).signals
    assert np.array_equal(signal.digital[:length], LEADS[:length, 0])
    assert signal.sampling_frequency == pytest.approx(options["fs"], rel=1e-5)
    assert warning in " ".join(decoded.warnings) if warning else not decoded.warnings


@pytest.mark.parametrize("to", ["csv", "edf", "hdf5", "npy", "wfdb", "dicom"])
@pytest.mark.parametrize(("dtype", "pattern"), [("f4", 0x7FA00000), ("f8", 0x7FF4 << 48)])
def test_a_signalling_nan_is_a_gap_like_any_other(tmp_path, to, dtype, pattern):
    values = np.tanh(LEADS / 200).astype(dtype)
    values.view(dtype.replace("f", "u"))[100, 1] = pattern
    blob = ecgz.compress(values, fs=360, units="mV")
    assert ecgz.decompress(blob).tobytes() == values.tobytes()
    assert np.argwhere(np.isnan(ecgz.open(blob).read(units="uV", dtype="f4"))).tolist() == [[100, 1]]
    assert ecgz.decode(blob, tmp_path, to=to, start=0.1).files  # and NumPy has not warned
