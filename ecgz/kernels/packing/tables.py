"""Leads as the columns of a table."""

from ecgz.arrays import Samples
from ecgz.kernels.binding import I32, INT, bind

_USUAL_LEADS = 4, 8, 12, 16  # the kernel moves four at a time

_put_columns = bind("put_columns", I32, INT, INT, I32)


def put_columns(samples: Samples, table: Samples) -> None:
    """Copy (leads, samples) into a table of (samples, leads), for usual shapes sooner than NumPy does."""
    leads, length = samples.shape
    is_usual = leads in _USUAL_LEADS and samples.flags.c_contiguous and samples.dtype == table.dtype
    if is_usual and table.shape == (length, leads):
        _put_columns(samples, leads, length, table)
    else:
        table[:] = samples.T
