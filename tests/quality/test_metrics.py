from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgz.quality.metrics import Tally
from ecgz.record import Signal

SIGNAL = Signal("II", 10, 100, "mV", 200)
VALUES, ERRORS = np.random.default_rng(0).normal([[50], [0]], [[100], [3]], (2, 100))


def tally_in_parts(cuts, fs):
    total, edges = Tally(), [0, *sorted(cuts), len(VALUES)]
    for start, stop in pairwise(edges):
        part = Tally.of(VALUES[start:stop])
        part.note_errors(ERRORS[start:stop])
        part.note_seconds(ERRORS[start:stop], None, start, fs)
        total.merge(part)
    return total


@given(st.sets(st.integers(1, 99), max_size=8), st.sampled_from([0.5, 1, 7.3, 10, 360]))
def test_measures_follow_their_definitions_wherever_spans_are_cut(cuts, fs):
    tally, norm, largest = tally_in_parts(cuts, fs), np.linalg.norm, np.abs(ERRORS).max()
    assert tally.errors(SIGNAL) == pytest.approx(
        (
            100 * norm(ERRORS) / norm(VALUES),
            100 * norm(ERRORS) / norm(VALUES - VALUES.mean()),
            100 * largest / np.ptp(VALUES),
            5 * norm(ERRORS) / 10,
            5 * largest,
        )
    )
    seconds = np.floor(np.arange(100) / fs)
    assert tally.worst_second == pytest.approx(
        max(np.mean(ERRORS[seconds == s] ** 2) for s in seconds) ** 0.5
    )


def test_measures_of_a_flat_or_empty_signal_are_undefined():
    assert Tally.of(np.full(7, 0.1)).errors(SIGNAL) == (0, None, None, 0, 0)
    assert Tally().errors(SIGNAL) == (None,) * 5
