"""An array that holds its channels end to end, as in LabChart's export for MATLAB."""

from collections.abc import Sequence

import numpy as np

from ecgz.caveats import Caveat
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.statements import MOST_STATED_BYTES
from ecgz.formats.arrays.stored_values import StoredValues
from ecgz.formats.arrays.variables import Statement, Variable


def _small(variables: Sequence[Variable], path: str) -> Values:
    found = next((each for each in variables if each.path == path), None)
    if found is None or found.byte_count > MOST_STATED_BYTES:
        return np.zeros((0, 0))
    return np.atleast_2d(found.array[tuple(slice(0, size) for size in found.array.shape)])


def with_channels_apart(
    variables: Sequence[Variable], axes: str | None
) -> tuple[Sequence[Variable], list[Caveat]]:
    """View the array as (samples, leads) if its runs are one block of equal channels, or else doubt it."""
    data = next((each for each in variables if each.path == "/data"), None)
    starts, ends, rates = (_small(variables, f"/{name}") for name in ("datastart", "dataend", "samplerate"))
    if data is None or starts.size < 2:
        return variables, []
    count, size = starts.size, max(data.array.shape)
    length = size // count
    is_even = starts.shape == ends.shape == (count, 1) and np.array_equal(
        np.column_stack([starts, ends]), np.arange(count)[:, None] * length + [1, length]
    )
    is_whole = data.byte_count == count * length * data.array.dtype.itemsize
    if not (is_even and is_whole and data.order == "F" and isinstance(data.array, StoredValues)):
        text = f"its array data holds {count} channels or blocks end to end, which are read as one signal"
        remedy = "export one block with all channels at one rate, or give --axes samples if they are one lead"
        if len(np.unique(rates[rates > 0])) == 1:
            joined = data._replace(stated=[Statement("fs", float(rates.max())), *data.stated])
            variables = [joined if each is data else each for each in variables]
        return variables, [Caveat.note(text) if axes else Caveat.doubt(f"{text}; {remedy}")]
    stated = [Statement("axes", "samples,leads"), *_units(data, _small(variables, "/unittextmap"))]
    stated += [Statement("fs", float(rates.flat[0]))] if rates.size else []
    array = StoredValues(data.array.data, data.array.extent._replace(shape=(length, count)))
    apart = data._replace(array=array, stated=[*stated, *data.stated], is_signal=True)
    return [apart if each is data else each for each in variables], []


def _units(data: Variable, numbers: Values) -> list[Statement]:
    """Return each channel's unit, which the file gives as a number in a list of units."""
    texts: str | list[str] = next((said.value for said in data.stated if said.where == "/unittext"), [])
    units = dict(enumerate([texts] if isinstance(texts, str) else texts, 1))
    return (
        [Statement("units", [units.get(number, "") for number in numbers.ravel().tolist()])] if units else []
    )
