"""HDF5 files archived whole."""

import datetime
import io

import h5py
import numpy as np
import pytest

import ecgz
from ecgz.api.inputs import open_input
from ecgz.formats.arrays.records import one_record, record_names
from ecgz.formats.arrays.restore import to_array
from ecgz.formats.data import Data
from ecgz.formats.hdf5 import values
from ecgz.formats.hdf5.signature import end_of_hdf5
from ecgz.formats.metadata import metadata_of
from ecgz.formats.packing import array_values
from tests.bridges import archived, only_file
from tests.formats.hdf5.files import hdf5_file, opened
from tests.synthetic import ecg

LEADS = ecg(6, 400, 3).astype("i2")
MILLIVOLTS = np.tanh(LEADS / 200).astype("f4")
STACK = MILLIVOLTS.reshape(2, 1200, 3)
RATE = {("/", "fs"): 400}


def whole(content, **options):
    blob, report = archived(content, **options)
    assert (only_file(blob), report.omitted, report.lossy, report.repacked) == (content, (), False, False)
    return ecgz.open(blob), report


def names(report):
    return [signal.name for signal in report.signals]


@pytest.mark.parametrize(
    ("array", "storage", "options"),
    [
        (MILLIVOLTS, None, {"userblock_size": 512}),
        (MILLIVOLTS.T.astype(">f8"), None, {}),
        (MILLIVOLTS, {"chunks": (70, 2), "fillvalue": -1}, {"userblock_size": 1024}),
        (MILLIVOLTS[:, None], {"chunks": (700, 4, 1), "maxshape": (None, None, 3)}, {"libver": "latest"}),
        (STACK, {"chunks": (2, 500, 1)}, {}),
        (STACK[:, None], {"compression": "gzip", "shuffle": True, "fletcher32": True}, {}),
        (MILLIVOLTS, {"compression": "lzf", "chunks": (700, 3), "maxshape": (None, 3)}, {"libver": "latest"}),
        (MILLIVOLTS, {"shuffle": True, "chunks": (2400, 3)}, {"libver": "latest"}),
    ],
    ids=range(8),
)
def test_any_storage_comes_back_exactly_repacked_and_lossy(array, storage, options, monkeypatch):
    monkeypatch.setattr(array_values, "_PART_BYTES", 2000)
    monkeypatch.setattr(array_values, "_BATCH_BYTES", 9000)
    content = hdf5_file({"x": array, "who": "Test"}, {("x", "units"): "mV", **RATE}, storage, **options)
    archive, report = whole(content)
    assert np.array_equal(archive.read(physical=True), MILLIVOLTS)
    is_filtered = bool(storage and {"compression", "shuffle"} & set(storage))
    assert report.archive_bytes < (1 if is_filtered else 0.85) * array.nbytes
    for asked in {"repack": True}, {"max_error": 30}:
        blob, report = archived(content, **asked)
        with opened(only_file(blob)) as file, opened(content) as original:
            assert (file["who"][()], file["x"].attrs["units"]) == (b"Test", "mV")
            assert (file["x"].chunks, file["x"].compression) == (
                original["x"].chunks,
                original["x"].compression,
            )
            assert np.array_equal(file["x"], ecgz.decompress(blob))
            assert np.abs(file["x"][()] - array).max() <= 0.03 * report.lossy
            assert file.attrs.get("ecgz_lossy") == (b"max error 30 uV" if "max_error" in asked else None)
        assert report.repacked == is_filtered
    assert report.archive_bytes < array.size
    assert ecgz.open(archived(only_file(blob))[0]).lossy


def test_datasets_for_leads_are_coded_together_and_the_rest_is_no_signal():
    leads = {f"ecg/{name}": LEADS[:, lead] for lead, name in enumerate(["I", "II", "V1"])}
    others = {"ecg/V2": 0 * LEADS[:, 0], "ecg/time": np.arange(2400) / 400, "ecg/labels": LEADS[:, 0] // 99}
    others |= {"ns": np.arange(2400) * 2_500_000, "age": np.random.default_rng(0).integers(20, 90, 2400)}
    archive, report = whole(hdf5_file(leads | others))
    assert (names(report), report.signals[0].fs) == (["I", "II", "V1", "V2"], 400)
    assert np.array_equal(archive.read()[:, :3], LEADS)
    assert (len(archive._source.record.tracks[0].leads), record_names(archive._source)) == (4, [])


@pytest.mark.parametrize("path", ["exams/{}", "{}/ecg"])
def test_datasets_for_records_are_read_one_by_one(path, monkeypatch):
    monkeypatch.setattr(values, "_MOST_OPEN", 2)
    records = {name: MILLIVOLTS[: 900 + 300 * n] for n, name in enumerate("abc")}
    content = hdf5_file({path.format(n): each for n, each in records.items()}, RATE, {"chunks": (500, 3)})
    archive, _ = whole(content, names=["I", "II", "V1"], units="mV")
    expected = [path.format(name).removesuffix("/ecg") for name in records]
    assert record_names(archive._source) == expected
    for which in 1, expected[1]:
        alone = one_record(archive._source, which)
        assert [signal.name for signal in alone.record.signals] == ["I", "II", "V1"]
        assert np.array_equal(to_array(alone), records["b"])
    with pytest.raises(ecgz.OptionError, match="holds 3 arrays"):
        to_array(archive._source)


def test_a_bound_changes_the_ecg_alone():
    datasets = {"tracings": STACK, "embedding": MILLIVOLTS[:, 0], "y": np.array([0.3, 0.7])}
    blob, report = archived(hdf5_file(datasets, RATE), units="mV", rms=15)
    with opened(only_file(blob)) as file:
        assert [np.array_equal(file[path], each) for path, each in datasets.items()] == [False, True, True]
    assert [signal.units for signal in report.signals] == ["", "mV", "mV", "mV"]


@pytest.mark.parametrize("storage", [None, {"chunks": (700,)}, {"compression": "gzip"}], ids=str)
def test_a_table_has_a_signal_for_each_field(storage):
    table = np.zeros(
        2400, np.dtype([("ns", "i8"), ("tag", "S3"), ("I", "f4"), ("V", "i2", (2,))], align=True)
    )
    table["ns"], table["tag"][5], table["I"], table["V"] = (
        np.arange(2400) << 24,
        b"ab",
        MILLIVOLTS[:, 0],
        LEADS[:, 1:],
    )
    content = hdf5_file({"t": table}, RATE, storage)
    archive, report = whole(content, units="mV")
    assert names(report) == ["I", "V/0", "V/1"]
    assert np.array_equal(archive.read(physical=True), np.column_stack([table["I"], table["V"]]))
    back = opened(only_file(archived(content, units="mV", max_error=30)[0]))["t"][()]
    assert 0 < np.abs(back["I"] - table["I"]).max() <= 0.03
    assert all(np.array_equal(back[name], table[name]) for name in ("ns", "tag", "V"))


def test_nwb_gives_its_rate_and_its_scale():
    series = {"a/ECG/data": LEADS, "a/ECG/starting_time": 0.0, "a/ECG/channel_conversion": [1, 2, 0.5]}
    attributes = {"unit": "volts", "conversion": np.float32(5e-6), "offset": 0.001}
    attributes = {("a/ECG/data", name): value for name, value in attributes.items()}
    content = hdf5_file(series, {("a/ECG/starting_time", "rate"): 400.0, **attributes})
    archive, _ = whole(content)
    np.testing.assert_allclose(archive.read(physical=True), LEADS * 5e-6 * [1, 2, 0.5] + 0.001, atol=1e-15)
    back = opened(only_file(archived(content, max_error=30)[0]))["a/ECG/data"][()]
    microvolts = np.abs(back - LEADS).max(axis=0) * [5, 10, 2.5]
    assert 15 < microvolts.min() <= microvolts.max() <= 30


@pytest.mark.parametrize(("dtype", "fill"), [("i2", -32767), ("f4", 9.96921e36)])
def test_netcdf_gives_its_scale_and_its_gaps(dtype, fill, tmp_path):
    stored, expected = LEADS.astype(dtype), LEADS * 0.005 - 2
    stored[9:20], expected[9:20] = fill, np.nan
    attributes = {"units": "mV", "scale_factor": 0.005, "add_offset": -2, "_FillValue": stored[9, 0]}
    content = hdf5_file({"ecg": stored}, {("ecg", name): value for name, value in attributes.items()} | RATE)
    (taken_out,) = ecgz.decode(archived(content, dataset="ecg")[0], tmp_path).files
    for each in content, taken_out.read_bytes():
        np.testing.assert_allclose(whole(each)[0].read(physical=True), expected, atol=1e-12)
    errors = opened(only_file(archived(content, max_error=30)[0]))["ecg"][()] - stored
    assert (errors[9:20].any(), 4 < np.abs(errors).max() <= 6) == (False, True)


def test_opensignals_has_its_raw_channels_as_signals():
    column = (LEADS[:, :1] + 2000).astype("u2")
    datasets = {
        f"00:07/{path}": column for path in ("raw/channel_1", "raw/nSeq", "support/level_10/channel_1/mean")
    }
    attributes = {("00:07", "macaddress"): "00:07", ("00:07", "sampling rate"): 1000}
    attributes |= {("00:07/raw/channel_1", "sensor"): "ECG", ("00:07/raw/channel_1", "label"): "CH1"}
    attributes |= {("00:07", "date"): "2018-6-2", ("00:07", "time"): "9:42:3.626"}
    archive, report = whole(hdf5_file(datasets, attributes, {"chunks": (1024, 1)}))
    assert metadata_of(archive._source).acquisition.start == datetime.datetime.combine(
        datetime.date(2018, 6, 2), datetime.time(9, 42, 3, 626000)
    )
    assert [(each.name, each.fs) for each in report.signals] == [("CH1 ECG", 1000)]


@pytest.mark.parametrize(
    ("datasets", "said"), [({"a": LEADS}, "give --fs"), ({"a": "text"}, "none of its"), ({}, "none of its")]
)
def test_a_file_without_signals_is_archived_with_a_warning(datasets, said):
    _, report = whole(hdf5_file(datasets))
    assert (report.signals, said in report.warnings[0]) == ((), True)


def test_odd_datasets_and_references_survive():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        ecg_data = file.create_dataset("ecg", data=LEADS, compression="gzip")
        file["alias"], file["pointer"], file["soft"] = ecg_data, ecg_data.ref, h5py.SoftLink("/ecg")
        file.create_dataset("never written", (10**9, 3), "i2")
        file.create_dataset("sparse", (10**9, 3), "i2", chunks=(99, 3))[:5] = 1
        file.create_dataset("half", (2400,), "i2", chunks=(500,), fillvalue=3)[:1300] = LEADS[:1300, 0]
        shrunk = file.create_dataset("shrunk", data=LEADS[:, 1], chunks=(1000,))
        file.flush()
        shrunk.id.write_direct_chunk((2000,), LEADS[1400:, 1].tobytes())
        (compact := h5py.h5p.create(h5py.h5p.DATASET_CREATE)).set_layout(h5py.h5d.COMPACT)
        file.create_dataset(b"compact \xb5", data=LEADS[:, 2], dcpl=compact)
    _, report = whole(buffer.getvalue(), fs=400)
    assert names(report) == ["alias/0", "alias/1", "alias/2", "compact µ", "half", "shrunk"]
    with opened(only_file(archived(buffer.getvalue(), fs=400, prdn=9)[0])) as file:
        assert file[file["pointer"][()]] == file["ecg"] == file["alias"]
        assert 0 < np.abs(file[b"compact \xb5"] - LEADS[:, 2]).max() < 40
        assert (file["half"][1500:] == 3).all()


@pytest.mark.parametrize("options", [{"repack": True}, {"prdn": 5}], ids=["repacked", "lossy"])
@pytest.mark.parametrize("creation", [{}, {"libver": "latest"}, {"userblock_size": 1024}], ids=str)
@pytest.mark.parametrize("appended", [b"", b"signed by the device"], ids=["alone", "appended"])
def test_bytes_after_the_end_of_hdf5_stay_in_an_edited_file(options, creation, appended):
    content = hdf5_file({"ecg": LEADS}, RATE, {"compression": "gzip"}, **creation)
    alone, both = (only_file(archived(each, **options)[0]) for each in (content, content + appended))
    assert both == alone + appended
    assert end_of_hdf5(Data.of_bytes(both)) == len(alone)
    with opened(both) as file:
        assert np.abs(file["ecg"][()] - LEADS).max() <= (40 if "prdn" in options else 0)


def test_a_large_chunk_is_inflated_once(monkeypatch):
    monkeypatch.setattr(values, "_CACHE_BYTES", 1000)
    reads = []

    class Counted(io.BytesIO):
        def read(self, count):
            reads.append(count)
            return super().read(count)

    content = hdf5_file({"x": LEADS}, RATE, {"chunks": (2400, 1), "compression": "gzip"})
    with open_input(Counted(content)) as source:
        reads.clear()
        assert np.array_equal(
            np.hstack([source.read(0, at, at + 100) for at in range(0, 2400, 100)]), LEADS.T
        )
    assert len(reads) <= 4


def test_real_files_come_back_and_read_as_h5py_reads_them(corpus):
    for name, path in ("biobabel.hdf5", "a/a_ecg"), ("plux_ecg_4000hz.h5", "00:07:80:D8:A7:F9/raw/channel_1"):
        content = (corpus / "devices/hdf5" / name).read_bytes()
        assert np.array_equal(
            whole(content)[0].read(leads=0, physical=True)[:, 0], np.ravel(opened(content)[path])
        )
