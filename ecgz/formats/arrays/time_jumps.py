"""Finds where the times beside an array's samples jump, as where a recorder paused or lost some."""

import math
import posixpath
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ecgz.caveats import Caveat, NonEcg
from ecgz.formats.arrays.axes import guess_layout, reshaped
from ecgz.formats.arrays.descriptor import ArrayDescriptor, descriptors
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.statements import holders_of
from ecgz.formats.arrays.variables import Variable, words_of
from ecgz.formats.arrays.waveforms import TIME_WORDS
from ecgz.formats.source import Source

_ROWS = 1 << 16  # at a time
_MOST_JUMPS = 4096
_BREAK_SECONDS = 0.05
_JITTERS = 4  # a jump is so many times what all but a twentieth of the steps stray by


def names_times(name: str) -> bool:
    return not TIME_WORDS.isdisjoint(words_of(name))


def _jumps(read: Callable[[int, int], Values], length: int) -> Iterator[tuple[int, float]]:
    """Yield each row that a jump leads to, and the jump's size in usual steps."""
    for start in range(0, length - 1, _ROWS):
        first = max(0, min(start, length - 1 - _ROWS))  # a short last part would have no usual step
        times = read(first, min(length, start + _ROWS + 1)).ravel()
        is_float = times.dtype.kind == "f"
        with np.errstate(all="ignore"):
            steps = np.diff(times.astype(np.float64 if is_float else np.int64)).astype(np.float64)
            known = steps[np.isfinite(steps)]
            if not len(known) or (usual := float(np.median(known))) <= 0 or (known <= 0).mean() > 0.25:
                continue
            least = max(usual / 2, _JITTERS * float(np.quantile(np.abs(known - usual), 0.95)))
            rounding = np.spacing(np.abs(times[1:])) if is_float else 0
            rows = np.flatnonzero(np.abs(steps - usual) > least + rounding)
            sizes = steps / usual
        yield from ((first + row + 1, sizes[row]) for row in rows[rows >= start - first].tolist())


def note_jumps(
    source: Source, arrays: Sequence[ArrayDescriptor], title: str, read: Callable[[int, int], Values]
) -> None:
    """Add a caveat if these arrays' times jump, and mark the long jumps so that no interval crosses them."""
    if not (jumps := list(_jumps(read, arrays[0].samples))):
        return
    text = f"{title} jumps at {len(jumps)} of its rows, but the samples are read as evenly spaced"
    source.caveats.append(Caveat.note(text))
    for array in (array for array in arrays if array.records == 1):
        reach = math.ceil(_BREAK_SECONDS * source.record.tracks[array.track].fs / 2)
        for row in [row for row, size in jumps if abs(size) > 2 * reach][:_MOST_JUMPS]:
            start, stop = max(0, row - reach), min(row + reach, array.samples)
            leads = range(array.lead, array.lead + array.leads)
            source.non_ecg += [NonEcg(array.track, lead, start, stop - start) for lead in leads]


def note_jumps_beside(source: Source, variables: Sequence[Variable]) -> None:
    """Note the jumps of each vector of times that is as long as signals in its group or table."""
    held: dict[tuple[str, int], list[ArrayDescriptor]] = {}
    for array in descriptors(source.descriptor, source.record):
        for holder in holders_of(array.dataset) if array.signal >= 0 else ():
            held.setdefault((holder, array.samples), []).append(array)
    for each in variables:
        group, name = (each.path, each.name) if each.column >= 0 else posixpath.split(each.path)
        shape = each.array.shape
        arrays = held.get((group, length := math.prod(shape)))
        if arrays and length in shape and each.array.dtype.kind in "iuf" and names_times(name):
            layout = guess_layout(shape)[0]
            if (times := reshaped(each.array, layout.shape, each.order)) is not None:
                note_jumps(source, arrays, posixpath.join(group, name), partial(layout.stretch, times))
