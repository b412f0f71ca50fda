import io
import struct

import numpy as np
import pytest
import scipy.io

import ecgz
from ecgz.formats.data import Data
from ecgz.formats.matlab.elements import MatFile
from tests.bridges import archived, only_file
from tests.formats.hdf5.files import hdf5_file, opened
from tests.synthetic import ecg

LEADS = ecg(6, 400, 3).astype("i2")
MILLIVOLTS = LEADS / 200


def saved(variables, **options):
    scipy.io.savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


def loaded(content):
    return scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)


@pytest.mark.parametrize("do_compression", [False, True])
def test_samples_inside_a_struct_are_read_and_the_file_comes_back(do_compression):
    exam = {"ECG": MILLIVOLTS, "Fs": 400.0, "units": "mV", "leads": np.array(["I", "II", "aVR"], object)}
    others = {"note": "Müller", "z": LEADS * 1j, "ok": LEADS > 0, "none": np.zeros((0, 0))}
    content = saved({"exam": exam, **others}, do_compression=do_compression)
    blob, report = archived(content)
    assert (only_file(blob), report.format) == (content, "matlab")
    assert [(each.name, each.fs) for each in report.signals] == [("I", 400), ("II", 400), ("aVR", 400)]
    assert np.array_equal(ecgz.decompress(blob), MILLIVOLTS)
    lossy = only_file(archived(blob, max_error=30)[0])
    back = loaded(lossy)
    assert 0 < np.abs(back["exam"]["ECG"] - MILLIVOLTS).max() <= 0.030001
    assert (back["ecgz_lossy"], back["note"], np.array_equal(back["z"], LEADS * 1j)) == (
        "max error 30 uV",
        "Müller",
        True,
    )
    again, report = archived(lossy, max_error=90)
    assert (loaded(only_file(again))["ecgz_lossy"], "lossy coding before" in report.warnings[0]) == (
        "max error 90 uV",
        True,
    )


def test_repacking_gives_the_same_variables():
    blob, report = archived(saved({"val": LEADS.T, "id": 7}, do_compression=True), fs=400, repack=True)
    back = loaded(only_file(blob))
    assert (report.repacked, back["id"], np.array_equal(back["val"], LEADS.T)) == (True, 7, True)


def test_a_stack_and_cells_of_records_are_read():
    stack = np.stack([ecg(3, 400, 3, seed=seed) for seed in range(4)]).astype("i2")
    blob, _ = archived(content := saved({"x": stack}), fs=400)
    assert (only_file(blob), np.array_equal(ecgz.open(blob).read(), stack.reshape(-1, 3))) == (content, True)
    cells = np.empty(2, object)
    cells[:] = LEADS, LEADS[:999]
    names = [each.name for each in archived(saved({"all": cells}), fs=400)[1].signals]
    assert names == [f"all/{cell}/{lead}" for cell in (1, 2) for lead in range(3)]


def big_endian_file(objects=b""):
    """With doubles that are stored as integers, as MATLAB does where it can."""
    body = struct.pack(">IIIIIIii", 6, 8, 6, 0, 5, 8, *LEADS.shape) + struct.pack(">HH4s", 3, 1, b"ecg")
    body += struct.pack(">II", 3, LEADS.nbytes) + LEADS.astype(">i2").tobytes("F")
    elements = struct.pack(">II", 14, len(body)) + body
    offset = struct.pack(">Q", (128 + len(elements)) * bool(objects))
    return b"MATLAB 5.0 MAT-file".ljust(116) + offset + b"\1\0MI" + elements + objects


def test_whole_doubles_are_physical_values_in_either_byte_order():
    back = loaded(only_file(archived(big_endian_file(), fs=400, units="uV", max_error=6)[0]))
    assert 0 < np.abs(back["ecg"] - LEADS).max() <= 6


def test_the_data_of_objects_stay_last_and_the_header_finds_them():
    objects = MatFile(Data.of_bytes(b""), ">").text_variable("", "objects")
    content = only_file(archived(big_endian_file(objects), fs=400, prdn=9)[0])
    assert content[int.from_bytes(content[116:124]) :] == objects


def test_version_7_3_has_its_axes_backwards_and_its_text_as_numbers():
    stack = LEADS.reshape(2, 1200, 3)
    datasets = {"x": stack.T, "fs": [[400.0]], "units": np.array([[ord("u")], [ord("V")]], "u2")}
    classes = {("x", "MATLAB_class"): np.bytes_("int16"), ("units", "MATLAB_class"): np.bytes_("char")}
    content = hdf5_file(datasets, classes, {"compression": "gzip", "chunks": (3, 500, 2)}, userblock_size=512)
    content = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + content[128:]
    blob, report = archived(content)
    assert (only_file(blob), report.format, report.signals[0].units) == (content, "matlab", "uV")
    assert np.array_equal(ecgz.open(blob).read(), LEADS)
    repacked = only_file(archived(content, repack=True)[0])
    assert (repacked[:128], np.array_equal(opened(repacked)["x"], stack.T)) == (content[:128], True)


def test_one_variable_can_be_taken_out():
    blob, report = archived(saved({"s": {"a": LEADS, "b": "text"}, "fs": 400}), dataset="s.a")
    assert (np.array_equal(ecgz.decompress(blob), LEADS), report.omitted) == (True, ("/s/b",))


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (saved({"ecg": LEADS}), {}, "--fs"),
        (saved({"ecg": LEADS})[:-99], {"fs": 400}, "cut short"),
        (saved({"ecg": LEADS}, do_compression=True)[:-1] + b"?", {"fs": 400}, "damaged"),
        (saved({"ecg": LEADS}), {"dataset": "x"}, r"it has /ecg \(2400x3 int16\)"),
    ],
    ids=range(4),
)
def test_a_refusal_names_its_cause(content, options, cause):
    with pytest.raises(ecgz.EcgzError, match=cause):
        archived(content, **options)


def test_real_files_read_as_scipy_reads_them(corpus):
    paths = sorted((corpus / "devices/mat").glob("*.mat"))
    assert paths
    for path in paths:
        with ecgz.open(archived(path, fs=500)[0]) as archive:
            values, largest = (
                archive.read(physical=True),
                max(map(np.asarray, scipy.io.loadmat(path).values()), key=np.size),
            )
            leads = largest if len(largest) > len(largest.T) else largest.T
            assert archive.files() == {path.name: path.read_bytes()}
            assert np.array_equal(values[:, : leads.shape[1]], leads)


def test_a_level_4_file_is_read_with_what_it_states_and_takes_a_bound():
    others = {"fs": 400.0, "units": "mV", "z": LEADS * 1j}
    content = saved({"val": MILLIVOLTS.T, **others}, format="4")
    blob, report = archived(content)
    assert (only_file(blob), report.format) == (content, "matlab")
    assert np.array_equal(ecgz.open(blob).read(physical=True), MILLIVOLTS)
    lossy = only_file(archived(blob, max_error=30)[0])
    assert 0 < np.abs(loaded(lossy)["val"].T - MILLIVOLTS).max() <= 0.030001
    assert loaded(lossy)["ecgz_lossy"] == "max error 30 uV"


def test_a_big_endian_level_4_file_is_read_and_a_cut_one_refused():
    content = struct.pack(">5I", 1030, 3, len(LEADS), 0, 4) + b"val\0" + LEADS.astype(">i2").tobytes()
    assert np.array_equal(ecgz.open(archived(content, fs=400)[0]).read(), LEADS)
    for cut in content[:-1], content + content[:10]:
        with pytest.raises(ecgz.InputError, match="cut short"):
            archived(cut, fs=400)


def test_a_level_4_file_beside_a_header_is_left_to_its_wfdb_record(tmp_path):
    (tmp_path / "a.mat").write_bytes(saved({"val": LEADS.T}, format="4"))
    (tmp_path / "a.hea").write_text(f"a 3 400 {len(LEADS)}\n" + "a.mat 16+24\n" * 3)
    with pytest.raises(ecgz.InputError, match="for the WFDB record, give"):
        archived(tmp_path / "a.mat", fs=400)
