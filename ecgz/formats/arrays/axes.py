"""Which axis of an array is which."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from ecgz.errors import OptionError
from ecgz.formats.arrays.grid import Values

Axes: TypeAlias = tuple[str, ...]

STANDARD = ("records", "samples", "leads")
_MOST_GUESSED_LEADS = 64
_USUAL_LEADS = 16  # an axis no longer than this is taken for leads without a word
_LEAST_GUESSED_SAMPLES = 256  # to overrule the usual order
_BLOCK_VALUES = 1 << 20


class Array(Protocol):
    """A NumPy array, a memory map or an HDF5 dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def parse_axes(text: str) -> Axes:
    axes = tuple(word.strip().lower() for word in text.split(","))
    if "samples" not in axes or len(set(axes)) != len(axes) or not set(axes) <= set(STANDARD):
        raise OptionError(f"--axes {text!r} must name samples, and may name leads and records, once each")
    return axes


def _evident_axes(shape: tuple[int, ...]) -> Axes | None:
    """Return the axes, where the shape shows them: few leads, many samples, and records first."""
    if len(shape) == 1:
        return ("samples",)
    *records, before, last = shape
    if last <= _MOST_GUESSED_LEADS < before:
        return ("records",) * len(records) + ("samples", "leads")
    if 0 < before <= _MOST_GUESSED_LEADS and last > _LEAST_GUESSED_SAMPLES:
        return ("records",) * len(records) + ("leads", "samples")
    return None


def _assumed_axes(shape: tuple[int, ...]) -> Axes:
    *records, before, last = shape
    if before <= _MOST_GUESSED_LEADS < last:
        return ("records",) * len(records) + ("leads", "samples")
    if not records and last > _LEAST_GUESSED_SAMPLES:
        return ("records", "samples")
    return STANDARD[-len(shape) :]


def _folded(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Reduce a shape to `most` axes: those of length 1 go first, and then the leading ones are joined."""
    sizes = list(shape)
    while len(sizes) > most and 1 in sizes:
        sizes.remove(1)
    joined = len(sizes) - most + 1
    return (math.prod(sizes[:joined]), *sizes[joined:]) if joined > 1 else tuple(sizes)


def guess_layout(shape: tuple[int, ...]) -> tuple["AxisLayout", bool]:
    """Return the likely axes of an array of any shape, and whether the shape leaves them in doubt."""
    if max(shape) <= _MOST_GUESSED_LEADS:
        small = _folded(shape, len(STANDARD))
        return AxisLayout.of(STANDARD[-len(small) :] if small[1:] else ("samples",), small), False
    if len(shape) <= len(STANDARD) and (axes := _evident_axes(shape)):
        layout = AxisLayout.of(axes, shape)
        may_be_leads = axes == STANDARD and layout.leads == 1 and 1 < layout.records <= _USUAL_LEADS
        return layout, may_be_leads or (axes == ("leads", "samples") and layout.leads > _USUAL_LEADS)
    if 1 in shape:
        layout, is_in_doubt = guess_layout(tuple(size for size in shape if size != 1))
        if len(shape) <= len(STANDARD):  # the axes of length 1 take the names that are left
            named, spare = iter(layout.axes), (axis for axis in STANDARD if axis not in layout.axes)
            layout = replace(layout, axes=tuple(next(spare if size == 1 else named) for size in shape))
        return layout, is_in_doubt
    if len(shape) > len(STANDARD):
        return guess_layout(_folded(shape, len(STANDARD)))[0], True
    return AxisLayout.of(_assumed_axes(shape), shape), True


def stated_layout(text: str, shape: tuple[int, ...]) -> "AxisLayout | None":
    """Apply --axes to a shape, or return None if it does not fit.

    Axes of length 1 need no name, and several may lead as records.
    """
    axes = parse_axes(text)
    unnamed = sum(size != 1 for size in shape) - len(axes)
    if len(shape) < len(axes) or (unnamed > 0 and (axes[0] != "records" or len(axes) < len(STANDARD))):
        return None
    return AxisLayout.of(axes, _folded(shape, len(axes)))


def with_unit_axes(
    key: tuple[slice, ...], shape: tuple[int, ...], whole: tuple[int, ...]
) -> tuple[slice, ...]:
    """Turn a key for `shape` into one for `whole`, which differs from it in axes of length 1."""
    wanted = iter([each for each, size in zip(key, shape, strict=True) if size != 1])
    return tuple(slice(0, 1) if size == 1 else next(wanted) for size in whole)


@dataclass(frozen=True)
class _Squeezed:
    """An array without some of its axes of length 1."""

    array: Array
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: tuple[slice, ...]) -> Values:
        part = self.array[with_unit_axes(key, self.shape, self.array.shape)]
        sizes = [len(range(size)[each]) for size, each in zip(self.shape, key, strict=True)]
        return np.reshape(part, sizes)


def reshaped(array: Array, shape: tuple[int, ...], order: str) -> Array | None:
    """Return the array in the shape of its layout.

    None if axes must be joined and this kind of array cannot.
    """
    if array.shape == shape:
        return array
    if reshape := getattr(array, "reshape", None):
        joined: Array = reshape(shape, order=order)
        return joined
    is_alike = [size for size in array.shape if size != 1] == [size for size in shape if size != 1]
    return _Squeezed(array, shape, array.dtype) if is_alike else None


@dataclass(frozen=True)
class AxisLayout:
    """An array's shape, seen as records × samples × leads."""

    axes: Axes
    records: int
    samples: int
    leads: int

    @classmethod
    def of(cls, axes: Axes, shape: tuple[int, ...]) -> "AxisLayout":
        sizes = dict(zip(axes, shape, strict=True))
        return cls(axes, *(sizes.get(axis, 1) for axis in STANDARD))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(getattr(self, axis) for axis in self.axes)

    def key(self, records: slice, samples: slice) -> tuple[slice, ...]:
        parts = {"records": records, "samples": samples, "leads": slice(None)}
        return tuple(parts[axis] for axis in self.axes)

    def take(self, array: Array, records: slice, samples: slice) -> Values:
        """Return a part of the array, as records × samples × leads."""
        named = [*self.axes, *(axis for axis in STANDARD if axis not in self.axes)]
        part = np.asarray(array[self.key(records, samples)])
        part = part.reshape(part.shape + (1,) * (len(named) - part.ndim))
        return part.transpose([named.index(axis) for axis in STANDARD])

    def stretch(self, array: Array, start: int, stop: int) -> Values:
        """Return leads × samples, with the records end to end."""
        if start >= stop:
            return np.empty((self.leads, 0), array.dtype)
        records = slice(start // self.samples, -(-stop // self.samples))
        start, stop = (place - records.start * self.samples for place in (start, stop))
        if stop <= self.samples:
            return self.take(array, records, slice(start, stop)).reshape(-1, self.leads).T
        return self.take(array, records, slice(0, self.samples)).reshape(-1, self.leads)[start:stop].T

    def arrange(self, part: Values) -> Values:
        """Put a part that is records × samples × leads into the array's own order of axes."""
        part = part[tuple(slice(None) if axis in self.axes else 0 for axis in STANDARD)]
        named = [axis for axis in STANDARD if axis in self.axes]
        return part.transpose([named.index(axis) for axis in self.axes])

    def blocks(self) -> Iterator[tuple[slice, slice]]:
        """Yield records and samples that cover the array in parts of bounded size."""
        samples = max(1, min(self.samples, _BLOCK_VALUES // self.leads))
        records = max(1, _BLOCK_VALUES // (samples * self.leads))
        for record in range(0, self.records, records):
            for start in range(0, self.samples, samples):
                yield (
                    slice(record, min(record + records, self.records)),
                    slice(start, min(start + samples, self.samples)),
                )
