"""CSV: a row for each time, and a column of physical values for each signal."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.exports.excerpt import Excerpt
from ecgz.exports.spreadsheets import guarded
from ecgz.formats.source import Source
from ecgz.signals.selection import Selection

_WINDOW_VALUES = 1 << 17  # each becomes a Python object


def write_csv(source: Source, selection: Selection, path: Path) -> list[str]:
    excerpt = Excerpt(source, selection)
    titles = [_title(excerpt.name(column), each.units) for column, each in enumerate(excerpt.signals)]
    fastest = max((signal.fs for signal in excerpt.signals), default=1)
    decimals = max(9, math.ceil(math.log10(fastest)) + 3)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file).writerow(["time (s)", *titles])
        for parts in excerpt.windows(_WINDOW_VALUES):
            file.writelines(
                f"{','.join(row)}\r\n" for row in zip(*_columns(excerpt, parts, decimals), strict=True)
            )
    excerpt.warn_of_plain_values("CSV")
    return excerpt.warnings


def _title(name: str, units: str) -> str:
    return guarded((f"{name} ({units})" if units else name).replace("\0", " "))


def _columns(excerpt: Excerpt, parts: Sequence[range], decimals: int) -> list[list[str]]:
    """Return the cells of each column: empty where a signal has no sample, and NaN where it is invalid."""
    keys = [
        (s.fs, own[part.start : part.stop])
        for s, own, part in zip(excerpt.signals, excerpt.ranges, parts, strict=True)
    ]
    times = {(fs, part): np.round(np.arange(part.start, part.stop) / fs, decimals) for fs, part in set(keys)}
    rows = np.unique(np.concatenate(list(times.values())))
    columns = [[repr(time) for time in rows.tolist()]]
    for key, values in zip(keys, excerpt.read(parts, physical=True), strict=True):
        cells = np.full(len(rows), "", object)
        cells[np.searchsorted(rows, times[key])] = _spelled(values)
        columns.append(cells.tolist())
    return columns


def _spelled(values: NDArray[Any]) -> NDArray[Any]:
    """Spell each value in the shortest text that reads back as it. Each distinct value is spelt once."""
    distinct, places = np.unique(values + 0.0, return_inverse=True)
    return np.array(["NaN" if math.isnan(each) else repr(each) for each in distinct.tolist()], object)[places]
