"""One dataset taken out of an HDF5 file. The layout that ecgz writes is tested with the exports."""

import io
import zlib

import h5py
import numpy as np
import pytest

import ecgz
from ecgz.plugins import hdf5_filter
from tests.bridges import BOUNDS, archived, require_bound
from tests.formats.hdf5.files import hdf5_file
from tests.synthetic import ecg

LEADS = ecg(6, 400, 3).astype("i2")
RECORDS = (LEADS / 200).astype("f4").reshape(2, 1200, 3)


@pytest.mark.parametrize(
    "array", [LEADS, LEADS.T, LEADS.astype(">i4"), RECORDS, RECORDS.transpose(0, 2, 1), RECORDS[:, None]]
)
def test_a_dataset_comes_back_under_its_path_and_needs_no_flags_again(array, tmp_path):
    (tmp_path / "study.bin").write_bytes(hdf5_file({"visit/ecg": array}))
    blob, _ = archived(
        tmp_path / "study.bin", dataset="visit/ecg", fs=400, gain=200, units="mV", names=["I", "II", "µ"]
    )
    assert np.array_equal(ecgz.open(blob).read(), LEADS)
    (path,) = ecgz.decode(blob, tmp_path).files
    with h5py.File(path) as file:
        assert (path.name, file["visit/ecg"].dtype) == ("study.h5", array.dtype)
        assert np.array_equal(file["visit/ecg"], array)
    again, report = archived(path, dataset="visit/ecg")
    assert (ecgz.open(again).signals, report.omitted) == (ecgz.open(blob).signals, ())


@pytest.mark.parametrize("bound", BOUNDS[1::3], ids=str)
def test_bounds_hold_in_a_collection_of_floats(bound):
    leads = ecg(6)
    data = hdf5_file({"tracings": (leads / 200).astype("f4").reshape(2, -1, 2)})
    back = ecgz.decompress(archived(data, fs=360, units="mV", **bound)[0])
    require_bound(bound, leads, np.rint(back.reshape(-1, 2) * 200), 5)


def test_the_report_lists_what_is_not_archived():
    attributes = {
        ("/", "Sampling Rate"): "400 Hz",
        ("/", "site"): "A",
        ("tracings", "UNITS"): np.bytes_(b"\xb5V"),
    }
    attributes |= {("tracings", "gain"): 0.005, ("tracings", "leads"): 3}
    blob, report = archived(
        hdf5_file({"tracings": RECORDS, "exam_id": [7, 8]}, attributes), dataset="tracings"
    )
    others = {
        "/exam_id",
        "attribute site of /",
        "attribute gain of /tracings",
        "attribute leads of /tracings",
    }
    assert (set(report.omitted), report.partial) == (others, True)
    assert (ecgz.open(blob).signals[0].fs, ecgz.open(blob).signals[0].units) == (400, "µV")


def test_a_matlab_file_is_read_with_the_rate_beside_the_array():
    data = hdf5_file({"val": LEADS.T, "Fs": [[400.0]]}, userblock_size=512)
    assert ecgz.open(archived(b"MATLAB 7.3" + data[10:])[0]).signals[2].fs == 400
    assert ecgz.open(archived(data, fs=250)[0]).signals[2].fs == 250


@pytest.mark.parametrize(
    ("datasets", "options", "cause"),
    [
        (
            {"a": LEADS, "b/c": RECORDS},
            {"dataset": "b"},
            r"has /a \(2400x3 int16\), /b/c \(2x1200x3 float32\)",
        ),
        ({"a": LEADS}, {"dataset": "a", "fs": None}, "--fs"),
        ({"a": LEADS}, {"fs": None, "prdn": 5}, "--fs"),
        ({"a": LEADS}, {"axes": "samples"}, "does not fit"),
        ({"a": LEADS}, {"names": ["I", "II"]}, "3 leads"),
        ({"a": np.zeros(99, "c8")}, {"dataset": "a"}, "not integers or floats"),
    ],
)
def test_an_error_says_which_flag_to_give(datasets, options, cause):
    with pytest.raises(ecgz.EcgzError, match=cause):
        archived(hdf5_file(datasets), **{"fs": 400, **options})


@pytest.mark.parametrize("name", ["link", "virtual", "external"])
def test_other_files_are_never_read(name, tmp_path):
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5_file({"ecg": LEADS}))
    with h5py.File(tmp_path / "pointers.h5", "w") as file:
        file["link"], file["loop"] = h5py.ExternalLink(str(other), "ecg"), file
        virtual = h5py.VirtualLayout(LEADS.shape, "i2")
        virtual[:] = h5py.VirtualSource(str(other), "ecg", LEADS.shape)
        file.create_virtual_dataset("virtual", virtual)
        file.create_dataset("external", (100,), "i2", external=[(str(other), 0, 200)])
    with pytest.raises(ecgz.InputError, match="elsewhere"):
        archived(tmp_path / "pointers.h5", dataset=name, fs=400)


def test_compressed_chunks_are_read_and_damage_is_an_error_of_the_input():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        place = file.create_dataset("ecg", data=LEADS, compression="gzip").id.get_chunk_info(0).byte_offset
    data = buffer.getvalue()
    assert np.array_equal(ecgz.decompress(archived(data, fs=400)[0]), LEADS)
    for broken in data[:-100], data[:place] + bytes(50) + data[place + 50 :]:
        with pytest.raises(ecgz.InputError, match="not readable as HDF5"):
            archived(broken, fs=400)


@pytest.mark.parametrize("fletcher32", [False, True])
def test_chunks_of_the_ecgz_filter_are_read_whether_coded_raw_or_missing(fletcher32):
    expected = LEADS.copy()
    expected[2000:] = 7
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        options = {"chunks": (1000, 3), "fillvalue": 7, "fletcher32": fletcher32}
        dataset = file.create_dataset("ecg", LEADS.shape, "i2", **options, **hdf5_filter(fs=400))
        dataset[:1000] = LEADS[:1000]
        raw = b"zlib" + zlib.compress(LEADS[1000:2000].tobytes())
        dataset.id.write_direct_chunk((1000, 0), raw, filter_mask=2 * fletcher32)
    assert np.array_equal(ecgz.decompress(archived(buffer.getvalue(), fs=400, dataset="ecg")[0]), expected)
