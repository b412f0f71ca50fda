import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ecgz.codecs import gaps
from ecgz.errors import ArchiveError


def test_a_gap_repeats_the_value_before_it_or_else_the_first():
    samples = np.array([[-9, -9, 3, -9, 5], [-9, 1, 2, 3, 4], [7, 7, 7, 7, 7]], np.int32)
    filled, mask = gaps.split(samples, [-9, None, 7])
    assert filled.tolist() == [[3, 3, 3, 3, 5], [-9, 1, 2, 3, 4], [0, 0, 0, 0, 0]]
    assert mask.tolist() == [[True, True, False, True, False], [False] * 5, [True] * 5]
    assert samples[0, 0] == -9


def test_valid_samples_have_no_mask():
    assert gaps.split(np.ones((2, 5), np.int32), [-9, None])[1] is None


@given(arrays(np.bool_, st.tuples(st.integers(1, 4), st.integers(1, 100))))
def test_any_mask_comes_back(mask):
    assert np.array_equal(gaps.unpack(gaps.pack(mask), *mask.shape), mask)


def test_a_gap_in_all_leads_is_stored_once():
    mask = np.zeros((12, 80000), np.bool_)
    mask[:, 30000:50000] = True
    assert len(gaps.pack(mask)) < 12


@pytest.mark.parametrize("length", [3, 60])
def test_gaps_beyond_the_block_are_refused(length):
    with pytest.raises(ArchiveError):
        gaps.unpack(gaps.pack(np.arange(100)[None] % 20 == 0), 1, length)


@given(st.binary(max_size=30))
def test_garbage_decodes_or_is_refused(data):
    with contextlib.suppress(ArchiveError):
        assert gaps.unpack(data, 2, 500).shape == (2, 500)
