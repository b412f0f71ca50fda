"""NumPy's .npy: physical values with a column for each signal, or an array as it came."""

from pathlib import Path

import numpy as np

from ecgz.exports.excerpt import WINDOW_VALUES, Excerpt, listed
from ecgz.formats.arrays.npy import NpyWriter
from ecgz.formats.arrays.restore import only_array
from ecgz.formats.source import Source
from ecgz.signals.selection import Selection
from ecgz.system.outputs import require_space


def write_npy(source: Source, selection: Selection, path: Path) -> list[str]:
    excerpt = Excerpt(source, selection)
    signals = excerpt.signals
    length, step = (
        max((each.length for each in signals), default=0),
        max(1, WINDOW_VALUES // (len(signals) or 1)),
    )
    require_space(path.parent, 8 * length * len(signals))
    with path.open("wb") as file:
        array = NpyWriter(file, (length, len(signals)), np.dtype("<f8"))
        for start in range(0, length, step):
            rows = range(start, min(length, start + step))
            part = np.full((len(rows), len(signals)), np.nan)
            for column, values in enumerate(excerpt.read([rows] * len(signals), physical=True)):
                part[: len(values), column] = values
            array[rows.start : rows.stop, :] = part
    columns = [f"{excerpt.name(n)} ({s.units or 'no unit'}, {s.fs:g} Hz)" for n, s in enumerate(signals)]
    excerpt.warn(f".npy holds values alone; its columns are {listed(columns) or 'none'}")
    if len({(signal.fs, signal.length) for signal in signals}) > 1:
        excerpt.warn(
            "the signals differ in rate or length: each column has its own rate, and NaN after its end"
        )
    excerpt.warn_of_plain_values(".npy")
    return excerpt.warnings


def write_array(source: Source, path: Path) -> None:
    stored = only_array(source)
    array = stored.descriptor
    with path.open("wb") as file:
        stored.fill(
            NpyWriter(file, array.shape or array.layout.shape, array.type, array.order, array.layout.shape)
        )
