"""The arrays that a recording was made from, in their own type and shape."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ecgz.arrays import Floats, ReadTrack, Samples
from ecgz.errors import ArchiveError, OptionError
from ecgz.formats.arrays.axes import STANDARD, AxisLayout
from ecgz.formats.arrays.descriptor import MISFIT, ArrayDescriptor, descriptors
from ecgz.formats.arrays.grid import Values
from ecgz.formats.arrays.values import is_missing, to_values
from ecgz.formats.source import Source
from ecgz.record import Placement, Record

_MOST_LISTED = 6
_SHORT_RECORD = 1024  # samples: such records are read whole, many at a time


class StoredArray(NamedTuple):
    """An array whose counts are in tracks."""

    descriptor: ArrayDescriptor
    read: ReadTrack

    def _rows(self, track: int, first: int, count: int, start: int, stop: int) -> Samples:
        try:
            rows = self.read(track, start, stop)[first : first + count]
        except IndexError as exc:
            raise ArchiveError(MISFIT) from exc
        if rows.shape != (count, stop - start):
            raise ArchiveError(MISFIT)
        return rows

    def counts(self, start: int, stop: int) -> Samples:
        """Return leads × samples, with the records end to end. The range is not empty."""
        array, size = self.descriptor, self.descriptor.track_length
        parts = [
            self._rows(
                array.track + n, array.lead, array.leads, max(0, start - n * size), min(size, stop - n * size)
            )
            for n in range(start // size, -(-stop // size))
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def stretch(self, start: int, stop: int, leads: slice = slice(0, None)) -> Values:
        """Return the array's own values as leads × samples, with the records end to end."""
        array = self.descriptor
        width = len(array.remainders) * array.remainder_words
        remainders = self._rows(array.remainder_track, 0, width, start, stop) if width else None
        return to_values(array, self.counts(start, stop)[leads], remainders, leads.start)

    def take(self, records: slice, samples: slice, leads: slice) -> Values:
        """Return a part of the array, as records × samples × leads. Little else is in memory at a time."""
        array, size = self.descriptor, self.descriptor.samples
        part = np.empty([each.stop - each.start for each in (records, samples, leads)], array.type)
        if part.shape[1] < size < _SHORT_RECORD:
            return self.take(records, slice(0, size), leads)[:, samples]
        for rows, window in AxisLayout(STANDARD, len(part), part.shape[1], array.leads).blocks():
            step = rows.stop - rows.start if window.stop - window.start == size else 1
            for row in range(rows.start, rows.stop, step):
                start = (records.start + row) * size + samples.start + window.start
                values = self.stretch(start, start + step * (window.stop - window.start), leads)
                part[row : row + step, window] = values.T.reshape(step, -1, len(values))
        return part

    def fill(self, target: Any) -> None:
        """Assign every value to an array of the layout's shape, a bounded part at a time."""
        layout = self.descriptor.layout
        for records, samples in layout.blocks():
            target[layout.key(records, samples)] = layout.arrange(
                self.take(records, samples, slice(0, layout.leads))
            )


def signal_arrays(source: Source) -> list[ArrayDescriptor]:
    return [array for array in descriptors(source.descriptor, source.record) if array.signal >= 0]


def only_array(source: Source) -> StoredArray:
    arrays = signal_arrays(source)
    if len(arrays) != 1:
        paths = list(dict.fromkeys(array.dataset for array in arrays))
        listed = ", ".join(paths[:_MOST_LISTED]) + (", ..." if len(paths) > _MOST_LISTED else "")
        raise OptionError(
            f"{source.label}: holds {len(arrays)} arrays of signals ({listed or 'none'}), not one;"
            " decode it, or open it and read its leads"
        )
    require_fit(arrays[0], source.record)
    return StoredArray(arrays[0], source.read)


def to_array(source: Source) -> Values:
    stored = only_array(source)
    descriptor = stored.descriptor
    order: Any = descriptor.order
    stored.fill(array := np.empty(descriptor.layout.shape, descriptor.type, order))
    return array.reshape(descriptor.shape or array.shape, order=order)


def require_fit(array: ArrayDescriptor, record: Record) -> None:
    """Raise ArchiveError unless the array's tracks are there, and lie end to end in its signals."""
    tracks, numbers = (
        record.tracks[array.track :][: array.tracks],
        range(array.signal, array.signal + array.leads),
    )
    fits = len(tracks) == array.tracks and all(
        track.length == array.track_length
        and track.placements[array.lead :][: array.leads]
        == tuple(Placement(signal, number * track.length) for signal in numbers)
        for number, track in enumerate(tracks)
    )
    if not (fits and all(record.signals[signal].length == array.length for signal in numbers)):
        raise ArchiveError(MISFIT)
    if array.remainders and [each.length for each in record.tracks[array.remainder_track :][:1]] != [
        array.length
    ]:
        raise ArchiveError(MISFIT)


def float_columns(source: Source, numbers: Sequence[int], start: int, stop: int) -> dict[int, Floats]:
    """Return the physical values, to the last bit, of the signals that were floats, by their column."""
    arrays = descriptors(source.descriptor, source.record)
    wanted: dict[int, list[int]] = defaultdict(list)
    for column, number in enumerate(numbers):
        place = bisect_right(arrays, number, key=lambda array: array.signal % 2**32) - 1
        if place >= 0 and arrays[place].is_float and 0 <= number - arrays[place].signal < arrays[place].leads:
            wanted[place].append(column)
    found = {}
    for place, columns in wanted.items():
        array = arrays[place]
        end = max(start, min(stop, array.length))
        values = StoredArray(array, source.read).stretch(start, end) if start < end else None
        for column in columns:
            found[column] = physical = np.full(stop - start, np.nan)
            if values is not None:
                physical[: end - start] = _physical(source, array, numbers[column], values)
    return found


def _physical(source: Source, array: ArrayDescriptor, number: int, values: Values) -> Floats:
    signal, lead = source.record.signals[number], number - array.signal
    grid = array.lead_grids[lead]
    with np.errstate(all="ignore"):
        physical: Floats = values[lead].astype(np.float64)
        if array.missing:
            physical[np.isfinite(physical) & is_missing(values[lead], array.missing)] = np.nan
        if (grid.gain, grid.baseline) != (signal.gain, signal.baseline):  # the file states a scale factor
            physical = (physical * grid.gain + (grid.baseline - signal.baseline)) / signal.gain
    return physical
