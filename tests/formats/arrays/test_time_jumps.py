"""Gaps in the times that lie beside an array."""

import io

import numpy as np
import pandas as pd
import pytest

import ecgz
from tests.formats.test_plausibility import FS, caveats_of, mat_file
from tests.synthetic import ecg

LEAD = ecg(seconds=12, fs=FS)[:, 0] / 200
EVEN = np.arange(len(LEAD)) / FS


def npz_file(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


HOLDERS = {
    "MATLAB": lambda times: (mat_file(ecg=LEAD, t=times), {}),
    "one dataset": lambda times: (mat_file(ecg=LEAD, t=times), {"dataset": "ecg"}),
    "npz": lambda times: (npz_file(ecg=LEAD, time_ms=np.rint(1000 * times + 1e5).astype("u4")), {}),
    "index": lambda times: (pd.DataFrame({"II": LEAD}, pd.to_datetime(times, unit="s", utc=True)), {}),
    "column": lambda times: (pd.DataFrame({"II": LEAD, "time": times}), {}),
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("jump", [30, -5])
def test_a_jump_is_noted_and_no_interval_crosses_it(holder, jump):
    source, options = HOLDERS[holder](np.where(EVEN < 6, EVEN, EVEN + jump))
    report = ecgz.encode(source, file := io.BytesIO(), level="fast", fs=FS, units="mV", **options)
    assert any("jumps at 1 of its rows" in caveat for caveat in report.caveats)
    with ecgz.open(file.getvalue()) as archive:
        beats = archive.beats
        assert np.flatnonzero(np.isnan(beats.rr)).tolist() == [0, np.searchsorted(beats.time, 6)]


@pytest.mark.parametrize(
    "times",
    [
        (EVEN + 9000).astype("f4"),
        (EVEN * FS / 360).round(3),
        EVEN + np.random.default_rng(0).normal(0, 0.2 / FS, len(EVEN)),
        EVEN // 0.2,
    ],
)
def test_times_that_are_rounded_or_jitter_do_not_jump(times):
    assert caveats_of(npz_file(ecg=LEAD, t=times), fs=FS, units="mV") == ()


def test_a_jump_of_more_steps_than_a_float_can_count_is_noted_like_any_other():
    times = np.where(EVEN == 6, 1e308, EVEN)
    assert "jumps at 2 of its rows" in caveats_of(mat_file(ecg=LEAD, t=times), fs=FS, units="mV")[0]
