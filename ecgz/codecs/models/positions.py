"""The period section of the papers' two models: R peaks on whole samples, by plain DPCM."""

import numpy as np

from ecgz.arrays import Indices
from ecgz.beats.streams import read_series, write_series
from ecgz.errors import ArchiveError
from ecgz.kernels.integers import StreamReader, StreamWriter


def spaced(positions: Indices, gap: int) -> Indices:
    """The positions, less the beats that come `gap` samples or fewer after another."""
    return positions[np.diff(positions, prepend=-gap - 1) > gap]


def write_positions(positions: Indices) -> bytes:
    writer = StreamWriter()
    writer.integers([len(positions)], signed=False)
    write_series(writer, np.diff(positions, prepend=0))
    return writer.finish()


def read_positions(data: bytes, length: int, gap: int) -> Indices:
    """Read the R peaks, which must lie within the span and more than `gap` apart."""
    reader = StreamReader(data)
    count = int(reader.integers(1, signed=False)[0])
    if count > length // (gap + 1) + 1:
        raise ArchiveError("the model has more beats than its span can hold")
    periods = read_series(reader, count)
    if count and (periods.min() < 0 or periods.max() >= length or periods.sum() >= length):
        raise ArchiveError("the model has a beat outside its span")
    if (periods[1:] <= gap).any():
        raise ArchiveError("the model's beats are too close together")
    return np.cumsum(periods)
