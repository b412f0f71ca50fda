"""The leads of a table that has a field for each, as the one array that --dataset takes out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecgz.errors import InputError
from ecgz.formats.arrays.axes import Array, AxisLayout
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.variables import Statement, Variable
from ecgz.formats.arrays.waveforms import Candidate, course_of, waveforms


@dataclass(frozen=True)
class _SideBySide:
    columns: Sequence[Array]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: tuple[slice, ...]) -> Values:
        return np.stack([column[key[:1]] for column in self.columns], 1, dtype=self.dtype)[:, *key[1:]]


def leads_of_table(columns: Sequence[Variable], label: str) -> tuple[Variable, list[str]]:
    """Return the fields that are waveforms as one array of (samples, leads), and what that leaves out."""
    layout = AxisLayout(("samples",), 1, columns[0].array.shape[0], 1)
    fields = [each for each in columns if each.name and len(each.array.shape) == 1 and layout.samples]
    found = waveforms(
        [Candidate(each, ArrayOptions(), layout, course_of(each.array, layout)) for each in fields]
    )
    leads = [each.variable for each in found]
    if len({each.array.dtype for each in leads}) != 1:
        raise InputError(f"{label}: is a table whose leads are not fields of one type; leave out --dataset")
    names = [each.name for each in leads]
    array = _SideBySide([each.array for each in leads], (layout.samples, len(leads)), leads[0].array.dtype)
    stated = [Statement("axes", "samples,leads"), Statement("names", names), *leads[0].stated]
    left_out = [f"the other fields of {leads[0].path}"] if len(leads) < len(columns) else []
    return Variable(leads[0].path, array, stated), left_out
