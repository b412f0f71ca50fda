import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ecgz.kernels import wavelet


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
