from itertools import pairwise, starmap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ecgz.kernels import wavelet
from spec.reference.matrix import inverse_transform


@given(arrays(np.int32, st.integers(1, 300)), st.integers(0, 8))
def test_the_transform_is_undone_exactly(row, levels):
    levels = min(levels, len(row).bit_length() - 1)
    assert np.array_equal(wavelet.transform(wavelet.transform(row.copy(), levels), levels, inverse=True), row)


@pytest.mark.parametrize("levels", [1, 5, 12])
def test_each_bands_gain_gives_a_function_of_unit_energy(levels):
    edges = wavelet.band_edges(16 << levels, levels)
    for band, gain in enumerate(wavelet.band_gains(levels)):
        row = np.zeros(edges[-1], np.int32)
        row[(edges[band] + edges[band + 1]) // 2] = gain << 10
        norm = np.linalg.norm(wavelet.transform(row, levels, inverse=True).astype(float))
        assert norm == pytest.approx(2**22, rel=0.002)


@pytest.mark.usefixtures("kernel_path")
@pytest.mark.parametrize("length", [2048, 2079, 2080, 2081, 2082, 4127, 4128, 4129, 4161, 6200])
def test_a_row_of_several_tiles_is_synthesised_as_the_specification_says(length):
    row = np.random.default_rng(length).integers(-(2**31), 2**31, length, np.int32)
    row[length // 2 + 1000 : length // 2 + 2100] = 0  # a tile with an empty high band skips a lift
    bands = list(starmap(slice, pairwise(wavelet.band_edges(length, 2).tolist())))
    assert wavelet.transform(row.copy(), 2, inverse=True).tolist() == inverse_transform(row.tolist(), bands)
