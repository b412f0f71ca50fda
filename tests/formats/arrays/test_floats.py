import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import ecgz
from tests.bridges import archived, require_bound
from tests.synthetic import ecg

COUNTS = ecg(5, 360, 3)
FILTERED = np.apply_along_axis(np.convolve, 0, COUNTS / 200, np.hanning(8) / 3.5, "same")


def exact(values, **options):
    blob, report = archived(values, fs=360, **{"units": "mV", **options})
    assert (ecgz.decompress(blob).tobytes(), report.lossy) == (values.tobytes(), False)
    return blob


@settings(max_examples=40)
@given(arrays.arrays(st.sampled_from(["<u2", "<u4", "<u8"]), st.tuples(st.integers(1, 9), st.integers(1, 2))))
def test_any_bit_patterns_come_back(bits):
    exact(bits.view(bits.dtype.str.replace("u", "f")))


@settings(max_examples=40)
@given(arrays.arrays(st.sampled_from(["f2", ">f4", "f8"]), st.integers(1, 12)))
def test_any_floats_come_back(values):
    exact(values)


@pytest.mark.parametrize("dtype", ["f2", "<f4", ">f8"])
def test_filtered_floats_come_back_smaller_and_read_to_the_last_bit(dtype):
    values = FILTERED.astype(dtype)
    values[5:9, 1] = np.nan, np.inf, -np.inf, -0.0
    blob = exact(values)
    assert len(blob) < 0.9 * values.nbytes
    with ecgz.open(blob) as archive:
        assert np.array_equal(archive.read(physical=True), values, equal_nan=True)
        assert np.array_equal(archive.read(1, 2, [2, 0], physical=True), values[360:720, [2, 0]])


@pytest.mark.parametrize("values", [FILTERED, COUNTS / 200], ids=["filtered", "grid"])
def test_doubles_that_were_singles_cost_no_more_than_singles(values):
    singles = values.astype("f4")
    assert len(exact(singles.astype("f8"))) < len(exact(singles)) + 200


def test_a_lead_on_a_grid_stays_cheap_beside_one_that_is_not():
    apart = len(exact(COUNTS[:, :2] / 200)) + len(exact(FILTERED[:, 2].copy()))
    assert len(exact(np.column_stack([COUNTS[:, :2] / 200, FILTERED[:, 2]]))) < apart + 150


def test_leads_derived_in_floats_stay_near_their_grid():
    first, second = COUNTS.T[:2] * 0.00488
    values = np.column_stack([first, second, second - first, -(first + second) / 2])
    with ecgz.open(exact(values)) as archive:
        assert np.array_equal(archive.read()[:, 2], COUNTS[:, 1] - COUNTS[:, 0])


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
@pytest.mark.parametrize("values", [FILTERED, COUNTS / 100], ids=["filtered", "grid"])
@pytest.mark.parametrize("bound", [{"max_error": 30}, {"prdn": 5}], ids=str)
def test_a_bound_holds_and_is_reported_against_the_floats(values, dtype, bound):
    given = values.astype(dtype)
    blob, report = archived(given, fs=360, units="mV", **bound)
    back = ecgz.decompress(blob).astype(float)
    errors = 1000 * (back - given)
    require_bound(bound, given, back, 1000)
    assert np.abs(errors).max() <= bound.get("max_error", np.inf) + 1e-9
    np.testing.assert_allclose(
        [each.max_error_uv for each in report.signals], np.abs(errors).max(axis=0), 1e-6
    )
    np.testing.assert_allclose(
        [each.rms_uv for each in report.signals], np.sqrt((errors**2).mean(axis=0)), 1e-6
    )
    assert len(blob) < given.size


def test_under_a_bound_gaps_infinities_and_other_units_keep_their_bits():
    values = FILTERED.astype("f4")
    values[5:8, 0] = -np.nan, np.inf, -np.inf
    back = ecgz.decompress(archived(values, fs=360, units=["mV", "mV", "mmHg"], rms=10)[0])
    assert (back[5:8, 0].tobytes(), back[:, 2].tobytes()) == (
        values[5:8, 0].tobytes(),
        values[:, 2].tobytes(),
    )
    assert (back[8:, 0] != values[8:, 0]).any()


@pytest.mark.parametrize("invalid", [0.0, -9999, 1e30])
def test_a_float_that_marks_gaps_reads_as_missing_and_comes_back(invalid):
    values = FILTERED.astype("f4")
    values[100:300, 1] = invalid
    blob, _ = archived(values, fs=360, units="mV", invalid=invalid, prdn=5)
    assert np.array_equal(ecgz.decompress(blob) == invalid, values == invalid)
    assert np.array_equal(np.isnan(ecgz.open(blob).read(physical=True)), values == invalid)


def test_a_bound_finer_than_the_floats_keeps_them():
    exact(FILTERED.astype("f2"), max_error=0.01)


@pytest.mark.parametrize("outlier", [1e6, 1e14, 1e20, 9.97e36, 1e200])
@pytest.mark.parametrize("bound", [{"max_error": 25}, {"rms": 10}], ids=str)
def test_an_outlier_does_not_loosen_a_bound_for_the_other_samples(outlier, bound):
    values = FILTERED.copy()
    values[5, 0] = outlier
    blob, _ = archived(values, fs=360, units="mV", **bound)
    errors = 1000 * (ecgz.decompress(blob) - values)
    assert np.abs(errors).max() <= bound.get("max_error", np.inf)
    assert np.sqrt(np.mean(errors**2, axis=0)).max() <= bound.get("rms", np.inf)


def test_errors_that_are_tiny_beside_an_outlier_are_reported():
    values = FILTERED[:, :1].copy()
    values[5] = 1e20
    blob, report = archived(values, fs=360, units="mV", prdn=5)
    errors = 1000 * (ecgz.decompress(blob) - values)
    assert report.signals[0].max_error_uv == pytest.approx(np.abs(errors).max())


def test_an_error_too_large_for_a_float_is_undefined():
    values = FILTERED[:, :1].copy()
    values[5:25, 0] = np.linspace(1.7e308, 1e308, 20) * np.resize([1, -1], 20)  # too many for codes
    _, report = archived(values, fs=360, units="mV", prdn=5)
    assert report.signals[0].max_error_uv is None
    assert report.signals[0].prdn <= 5


def test_rounding_is_reported_as_the_loss_that_it_is():
    blob, report = archived(FILTERED, fs=360, resolution=0.01, units="mV")
    errors = 1000 * np.abs(ecgz.decompress(blob) - FILTERED).max(axis=0)
    assert (report.lossy, ecgz.open(blob).lossy) == (True, True)
    np.testing.assert_allclose([each.max_error_uv for each in report.signals], errors, 1e-6)
    assert "rounded to the stated resolution, by up to 0.005 mV" in report.warnings[0]
    assert len(blob) < FILTERED.size


@pytest.mark.parametrize("bound", [2, 6, 40])
def test_a_bound_outranks_a_resolution(bound):
    blob, _ = archived(FILTERED, fs=360, resolution=0.01, units="mV", max_error=bound)
    assert 1000 * np.abs(ecgz.decompress(blob) - FILTERED).max() <= bound
    assert (len(blob) < FILTERED.size) == (bound > 5)
