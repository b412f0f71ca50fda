"""A bound holds for the limb leads that are derived from I and II."""

import io
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.store.write import limb_bounds
from tests.synthetic import ecg

LIMBS = ["I", "II", "III", "aVR", "aVL", "aVF"]
SAMPLES = ecg(6, 500, 2, noise=3)
OPTIONS = {"fs": 500, "gain": 200, "names": ["I", "II"]}


def share_of_bound(exact, archive, bound):
    """Each limb lead's error over its bound."""
    truth, result = (1000 * ecgz.open(each).read(leads=LIMBS, physical=True) for each in (exact, archive))
    errors = result - truth
    rms = np.sqrt(np.mean(errors**2, axis=0))
    measures = {"max_error": abs(errors).max(axis=0), "rms": rms, "prdn": 100 * rms / truth.std(axis=0)}
    return np.max([measures[name] / value for name, value in bound.items()], axis=0)


@pytest.mark.parametrize("bound", [{"max_error": 25}, {"rms": 10}, {"prdn": 9}, {"rms": 10, "max_error": 25}])
@pytest.mark.parametrize(
    "options", [OPTIONS, {**OPTIONS, "gain": [200, 330]}, {**OPTIONS, "names": ["II", "I"]}]
)
def test_derived_leads_keep_the_bound_and_use_most_of_it(bound, options):
    archive = ecgz.compress(SAMPLES, **options, **bound)
    assert 0.8 < share_of_bound(ecgz.compress(SAMPLES, **options), archive, bound).max() <= 1 + 1e-9


def test_floats_and_streams_keep_it(tmp_path):
    floats = SAMPLES / 200 + np.random.default_rng(0).normal(0, 1e-3, SAMPLES.shape)
    options, bound = {"fs": 500, "units": "mV", "names": ["I", "II"]}, {"max_error": 25}
    blobs = ecgz.compress(floats, **options), ecgz.compress(floats, **options, **bound)
    assert 0.8 < share_of_bound(*blobs, bound).max() <= 1
    with ecgz.Writer(tmp_path / "a.ecgz", **OPTIONS, **bound) as writer:
        writer.write(SAMPLES)
    assert (
        0.8 < share_of_bound(ecgz.compress(SAMPLES, **OPTIONS), tmp_path / "a.ecgz", bound).max() <= 1 + 1e-9
    )


def test_errors_that_are_more_alike_than_expected_are_coded_again():
    with mock.patch.object(limb_bounds, "_CORRELATION", -0.5):
        report = ecgz.encode(SAMPLES, file := io.BytesIO(), rms=10, **OPTIONS)
    assert report.lossy
    assert share_of_bound(ecgz.compress(SAMPLES, **OPTIONS), file.getvalue(), {"rms": 10}).max() <= 1


def test_leads_from_which_nothing_follows_have_the_whole_bound():
    report = ecgz.encode(SAMPLES, io.BytesIO(), rms=10, **{**OPTIONS, "names": ["II", "V1"]})
    assert min(signal.rms_uv for signal in report.signals) > 9.7


def test_each_of_the_two_leads_keeps_more_than_half_of_the_bound():
    report = ecgz.encode(SAMPLES, io.BytesIO(), max_error=50, **OPTIONS)
    assert min(signal.max_error_uv for signal in report.signals) >= 30


@pytest.mark.parametrize("counts", [2, 3, 5])
def test_the_rounded_integers_of_derived_leads_keep_the_bound(counts):
    blobs = ecgz.compress(SAMPLES, **OPTIONS), ecgz.compress(SAMPLES, **OPTIONS, max_error=5 * counts)
    truth, result = (ecgz.open(each).read(leads=LIMBS) for each in blobs)
    assert abs(result - truth).max() <= counts


def test_a_bound_of_one_count_saves_room_and_holds_for_physical_values():
    exact, lossy = (ecgz.compress(SAMPLES, **OPTIONS, **bound) for bound in ({}, {"max_error": 5}))
    assert len(lossy) < len(exact)
    assert 0 < share_of_bound(exact, lossy, {"max_error": 5}).max() <= 1 + 1e-9
