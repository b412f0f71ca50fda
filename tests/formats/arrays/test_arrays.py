import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import ecgz
from ecgz.formats.arrays.records import one_record, record_names
from ecgz.formats.arrays.restore import to_array
from tests.archives import container_of, rebuilt
from tests.bridges import BOUNDS, archived, require_bound
from tests.synthetic import ecg

LEADS = ecg(5, 360, 3)
NOISE = np.random.default_rng(0).normal(size=(2000, 2))


def require_exact(array, **options):
    blob, report = archived(array, fs=360, **options)
    back = ecgz.decompress(blob)
    assert (back.dtype, back.shape) == (array.dtype, array.shape)
    assert back.tobytes() == array.tobytes()
    return ecgz.open(blob), report


@given(
    arrays.arrays(
        st.sampled_from(["i1", "u1", "<i2", ">u2", ">i4", "<u4"]), arrays.array_shapes(max_dims=3, max_side=3)
    )
)
def test_integers_of_any_type_and_shape_come_back(array):
    require_exact(array)


@pytest.mark.parametrize(
    ("dtype", "offset"), [("i8", 0), ("i8", -(2**62)), (">u8", 2**64 - 500), ("u4", 2**31)]
)
def test_wide_integers_come_back_if_they_span_32_bits(dtype, offset):
    require_exact((LEADS.astype(object) + offset).astype(dtype))


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1,), (3, 70), (2, 0, 3), (2, 2, 2, 2)])
def test_tiny_arrays_come_back(shape):
    require_exact(np.ones(shape, np.int16))
    require_exact(np.ones(shape, np.float32))


@pytest.mark.parametrize("dtype", ["<f8", ">f4"])
@pytest.mark.parametrize(
    "values",
    [
        LEADS / 200,
        LEADS * 0.00488,
        LEADS * 4.88 / 1e6,
        LEADS.astype(np.float32) * np.float32(0.005),
        (LEADS - 17.3) / 1063.7,
        LEADS / [200, 317.1, 1000] - [0.123456789, 0, 1 / 3],
        np.round(NOISE, 3),
        LEADS * 1.0,
        (np.rint(LEADS * 31.13) + 166854) / [31132.342697933593, 30681.2080536912, 29000.5],
    ],
    ids=range(9),
)
def test_floats_on_a_grid_come_back_exactly_and_small(values, dtype):
    archive, report = require_exact(values.astype(dtype), units="mV")
    assert np.array_equal(archive.read(physical=True), values.astype(dtype))
    assert all("which no ECG does" in warning for warning in report.warnings)
    assert not archive.lossy
    assert np.ptp(archive.read(), axis=0).max() < 10000


def test_half_floats_and_missing_values_come_back():
    values = (LEADS / 200).astype(np.float16)
    values[100:200, 1] = values[:, 2] = np.nan
    archive, _ = require_exact(values)
    assert np.array_equal(np.isnan(archive.read(physical=True)), np.isnan(values))


def test_a_stated_gain_that_fits_rounds_nothing():
    archive, report = require_exact(LEADS * 0.005, gain=200, units="mV")
    assert np.array_equal(archive.read(), LEADS)
    assert not report.warnings


def test_floats_that_look_like_counts_are_remarked_on():
    assert "not as ADC counts" in require_exact(LEADS * 1.0, gain=200, units="mV")[1].warnings[-1]


def test_a_bound_in_microvolts_needs_a_known_scale():
    with pytest.raises(ecgz.OptionError, match="--units"):
        archived(LEADS / 200_000, fs=360, max_error=25)
    with pytest.raises(ecgz.OptionError, match="uncalibrated"):
        archived(LEADS, fs=360, max_error=25)


@pytest.mark.parametrize("bound", BOUNDS, ids=str)
def test_every_bound_holds_for_floats_in_volts(bound):
    leads = ecg(6)
    volts = ecgz.decompress(archived(leads / 200_000, fs=360, units="V", **bound)[0])
    require_bound(bound, leads, volts * 200_000, 5)


def test_each_record_of_a_collection_keeps_the_bound():
    records = np.stack([ecg(4, noise=noise, seed=noise) for noise in (0, 1, 12)])
    back = ecgz.decompress(archived(records, fs=360, gain=200, rms=15)[0])
    for original, decoded in zip(records, back, strict=True):
        require_bound({"rms": 15}, original, decoded, 5)


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (LEADS.T, None),
        (np.asfortranarray(LEADS), None),
        (LEADS.reshape(6, 300, 3), None),
        (LEADS.reshape(6, 300, 3).transpose(0, 2, 1), None),
        (LEADS.reshape(60, 30, 3).transpose(2, 1, 0), "leads,samples,records"),
    ],
)
def test_every_order_of_axes_gives_the_same_signals_from_memory_and_npy(array, axes, tmp_path):
    assert np.array_equal(require_exact(array, axes=axes)[0].read(), LEADS)
    np.save(file := io.BytesIO(), array)
    (path,) = ecgz.decode(archived(file.getvalue(), fs=360, axes=axes)[0], tmp_path).files
    assert path.read_bytes() == file.getvalue()


@pytest.mark.parametrize(
    ("shape", "leads", "records", "is_in_doubt"),
    [
        ((1800, 3, 1), 3, 0, False),
        ((1, 3, 1800), 3, 0, False),
        ((3, 1, 600, 3), 3, 3, False),
        ((3, 600, 3, 1), 3, 3, False),
        ((1, 1, 5400, 1), 1, 0, False),
        ((18, 3, 100), 3, 18, True),
        ((3, 1800, 1), 1, 3, True),
        ((2, 3, 300, 3), 3, 6, True),
        ((18, 300), 18, 0, True),
    ],
)
def test_axes_are_guessed_and_a_doubt_is_said(shape, leads, records, is_in_doubt, tmp_path):
    for order in "CF":
        array = np.array(LEADS.reshape(shape), order=order)
        archive, report = require_exact(array)
        assert (len(archive.signals), len(record_names(archive._source))) == (leads, records)
        assert any("--axes" in warning for warning in report.warnings) == is_in_doubt
    (path,) = ecgz.decode(archived(array, fs=360)[0], tmp_path).files
    assert np.array_equal(np.load(path), array)


def test_many_long_rows_are_records():
    archive, report = require_exact(np.tile(LEADS[:300, 0], (80, 1)))
    assert (len(archive.signals), "80 records x 300 samples" in report.warnings[0]) == (1, True)


def test_a_data_frame_names_its_leads_and_its_rows_are_samples():
    frame = pandas.DataFrame(LEADS[:2] / 200, columns=["I", "II", 3])
    for options in {}, {"names": frame.columns.astype(str)}:
        _, report = archived(frame, fs=360, units="mV", **options)
        assert [signal.name for signal in report.signals] == ["I", "II", "3"]
    assert archived(frame["II"], fs=360)[1].signals[0].name == "II"


@pytest.mark.parametrize("samples", [100, 1200])
def test_one_record_of_a_stack_is_read_alone(samples):
    stack = np.tanh(np.stack([ecg(4, 360, 3, seed=seed)[:samples] for seed in range(3)]) / 200).astype("f4")
    source = require_exact(stack, units="mV")[0]._source
    assert list(record_names(source)) == ["0", "1", "2"]
    for which in 0, "2":
        alone = one_record(source, which)
        assert np.array_equal(to_array(alone), stack[int(which)])
        assert not record_names(alone)
    for which in 3, -1, "a", True:
        with pytest.raises(ecgz.OptionError, match=r"has no record .*; it has 0, 1, 2"):
            one_record(source, which)


def test_options_can_differ_from_lead_to_lead():
    options = {
        "gain": [200, -100, 1],
        "baseline": 5,
        "units": ["mV", "mV", "mmHg"],
        "names": ["I", "II", "BP"],
    }
    archive, _ = require_exact(LEADS, **options)
    assert np.allclose(archive.read(leads=["II", "BP"], physical=True), (LEADS[:, 1:] - 5) / [-100, 1])


def test_invalid_and_masked_samples_stay_in_place():
    masked = np.ma.masked_greater(LEADS.astype("i2"), 150)
    for array, options in (masked, {"invalid": -32768, "gain": 200}), (masked / 200, {"units": "mV"}):
        archive = ecgz.open(archived(array, fs=360, max_error=40, **options)[0])
        assert np.array_equal(np.isnan(archive.read(physical=True)), masked.mask)


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (LEADS, {"fs": None}, "sampling rate"),
        (LEADS, {"fs": -1}, "--fs"),
        (LEADS, {"fs": "360"}, "--fs"),
        (LEADS, {"gain": 0}, "--gain"),
        (LEADS, {"gain": [1, 2]}, "3 leads"),
        (LEADS, {"names": ["I"]}, "3 leads"),
        (LEADS, {"gain": 1, "resolution": 1}, "conflict"),
        (LEADS, {"axes": "samples"}, "does not fit"),
        (LEADS, {"axes": "time,leads"}, "must name samples"),
        (LEADS, {"invalid": 0.5}, "cannot hold"),
        (LEADS, {"invalid": 2**40}, "cannot hold"),
        (LEADS, {"columns": [1]}, "tables of text"),
        (LEADS, {"rate": 3}, "no option 'rate'"),
        (np.ma.masked_less(LEADS, 0), {}, "masked"),
        (np.array([0, 2**40]), {}, "32 bits"),
        (NOISE, {"resolution": 1e-12}, "32 bits"),
        (LEADS > 0, {}, "bool"),
        (LEADS * 1j, {}, "complex"),
        (np.float32(1), {}, "single number"),
        (np.zeros((9, 0)), {}, "0 leads"),
        ([[1, 2], [3]], {}, "differ in length"),
        (b"\x93NUMPY\x01\0\x04\0{'a'", {}, "malformed"),
    ],
)
def test_what_cannot_be_archived_is_refused_with_its_cause(array, options, cause):
    with pytest.raises(ecgz.EcgzError, match=cause):
        archived(array, **{"fs": 360, **options})


@pytest.mark.parametrize(
    "form",
    [
        [],
        {"dtype": "O"},
        {"records": 7},
        {"axes": "samples"},
        {"new": 1},
        {"dtype": "<f4"},
        {"corrections": [[[1]]]},
    ],
    ids=str,
)
def test_a_descriptor_that_does_not_fit_is_an_error_of_the_archive(form):
    blob, _ = archived(LEADS, fs=360)
    description = container_of(blob).description._replace(descriptor=json.dumps(form))
    with pytest.raises(ecgz.ArchiveError, match="description of the array"):
        ecgz.decompress(rebuilt(blob, description=description))


def test_many_threads_can_work_in_memory_with_no_files(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(require_exact, (LEADS * n if n % 2 else LEADS / n for n in range(1, 7))))
    assert not list(tmp_path.iterdir())


def test_a_stray_backslash_in_a_numpy_header_is_an_error_and_no_warning(tmp_path, recwarn):
    np.save(path := tmp_path / "a.npy", np.zeros((500, 2), np.int16))
    path.write_bytes(path.read_bytes().replace(b"'shape'", rb"'sh\pe'"))
    with pytest.raises(ecgz.InputError, match="malformed"):
        ecgz.compress(path, fs=500)
    assert not recwarn
