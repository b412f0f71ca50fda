"""Leads as the columns of a table."""

import numpy as np
import pytest

from ecgz.kernels.packing.tables import put_columns


@pytest.mark.parametrize("leads", [1, 4, 12, 13])
@pytest.mark.parametrize("part", [slice(None), slice(3), slice(None, None, 2)])
def test_leads_become_columns(leads, part):
    samples = np.arange(leads * 103, dtype=np.int32).reshape(leads, -1)[:, part]
    table = np.empty(samples.shape[::-1], np.int32)
    put_columns(samples, table)
    assert np.array_equal(table, samples.T)
