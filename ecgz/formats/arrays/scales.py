"""Finds how an array's values can be held as 32-bit counts: an offset for integers, grids for floats."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats
from ecgz.errors import InputError
from ecgz.formats.arrays.axes import Array, AxisLayout
from ecgz.formats.arrays.descriptor import ArrayDescriptor
from ecgz.formats.arrays.grid import (
    LARGEST_COUNT,
    MOST_CORRECTIONS,
    Grid,
    Values,
    corrected,
    find_grid,
    near_grid,
)
from ecgz.formats.arrays.values import is_missing, lead_remainders, to_counts, to_values
from ecgz.formats.outliers import MOST_CODES, overload_limit

_MOST_DISTINCT = 1 << 21  # in all leads together
_SCANNED_BLOCKS = 16  # spread over the array; remainders hold whatever the other blocks add
_FEW, _SPARSE = 64, 8  # values; steps for each value
_FINE_BITS = 23  # of the counts of floats on no grid: they fit 24-bit formats, and more gains only 1%


class WideIntegersError(InputError):
    """The integers of an array span more than 32 bits."""


class FloatScale(NamedTuple):
    descriptor: ArrayDescriptor
    largest_count: int
    rounding: float  # the largest change that a stated resolution makes
    looks_like_counts: bool  # whole numbers, for which a finer step was stated


@dataclass
class _LeadValues:
    distinct: list[Values]  # the finite values of each lead
    largest: Floats  # the magnitude in each lead


def integer_range(array: Array, layout: AxisLayout, invalid: int | None, label: str) -> tuple[int, int, int]:
    """Return an offset that brings the integers within 32 bits, and their type's range less that offset."""
    limits = np.iinfo(array.dtype)
    offset = 0
    if limits.max > LARGEST_COUNT:
        ends = [(int(part.min()), int(part.max())) for part in _parts(array, layout)]
        ends += [] if invalid is None else [(invalid, invalid)]
        low, high = min((end[0] for end in ends), default=0), max((end[1] for end in ends), default=0)
        if high - low >= 2**32:
            raise WideIntegersError(f"{label}: the values run from {low} to {high}, more than 32 bits hold")
        if low < -LARGEST_COUNT - 1 or high > LARGEST_COUNT:
            offset = (low + high + 1) // 2
    return offset, max(limits.min - offset, -LARGEST_COUNT - 1), min(limits.max - offset, LARGEST_COUNT)


def spanned_bits(array: Array, layout: AxisLayout, invalid: int | None) -> int:
    """Return the bits that it takes to count from the lowest valid integer to the highest."""
    valid = (part[part != invalid] for part in _parts(array, layout))
    ends = [int(end) for part in valid if part.size for end in (part.min(), part.max())]
    return (max(ends, default=0) - min(ends, default=0)).bit_length()


def float_scale(array: Array, descriptor: ArrayDescriptor, stated: Sequence[Grid], label: str) -> FloatScale:
    """Complete the descriptor of floats. `stated` has a grid for each lead, or is empty."""
    descriptor = replace(descriptor, single=_were_singles(array, descriptor.layout))
    scanned = _scan(array, descriptor)
    together = np.unique(np.concatenate(scanned.distinct))
    if overloads := _overloads(array, descriptor, overload_limit(together), float(scanned.largest.max())):
        descriptor = replace(descriptor, missing=(*descriptor.missing, *overloads))
        scanned = _scan(array, descriptor)
        together = np.unique(np.concatenate(scanned.distinct))
    found = _as_stated(stated, scanned, together) if stated else _find(scanned, together)
    fine = _fine_grid(scanned, found, min(_FINE_BITS, np.finfo(descriptor.working_type).nmant + 1))
    grids = [grid or fine for grid in found]
    largest = max(map(_largest_count, grids, scanned.largest.tolist()))
    if largest > LARGEST_COUNT:
        raise InputError(f"{label}: at the stated resolution, {scanned.largest.max():g} is beyond 32 bits")
    shared = grids[:1] if all(grid is grids[0] for grid in grids) else grids
    scales = tuple((float(grid.gain), float(grid.baseline)) for grid in shared)
    has_corrections = any(grid.corrections for grid in shared)
    descriptor = replace(
        descriptor,
        grids=scales if len(set(scales)) > 1 else scales[:1],
        corrections=tuple((grid.first, *grid.corrections) for grid in shared) if has_corrections else (),
        invalid=-(1 << (count_bits(round(largest)) - 1)),
    )
    descriptor = _with_remainders(array, descriptor, [not grid for grid in found])
    rounding = _rounding(array, descriptor) if stated and descriptor.remainders else 0.0
    is_whole = together.size > 8 and np.array_equal(together, np.rint(together))
    looks_like_counts = is_whole and any(abs(each.gain) > 1 for each in stated)
    return FloatScale(descriptor, round(largest), rounding, looks_like_counts)


def _overloads(array: Array, descriptor: ArrayDescriptor, limit: float, largest: float) -> list[float]:
    """Return the values beyond `limit` if they are a few codes. As counts they would flatten the rest."""
    found: set[float] = set()
    for part in _parts(array, descriptor.layout) if largest > limit else ():
        found.update(np.unique(part[~is_missing(part, descriptor.missing) & (np.abs(part) > limit)]).tolist())
        if len(found) > MOST_CODES:
            return []
    return sorted(found)


def count_bits(largest: int) -> int:
    return next(bits for bits in (16, 24, 32) if largest < 1 << (bits - 1))


def _largest_count(grid: Grid, largest: float) -> float:
    return largest * abs(grid.gain) + abs(grid.baseline)


def _parts(array: Array, layout: AxisLayout) -> Iterator[Values]:
    """Yield all values in parts of the shape (leads, samples)."""
    for block in layout.blocks():
        yield np.ascontiguousarray(layout.take(array, *block).reshape(-1, layout.leads).T)


def _were_singles(array: Array, layout: AxisLayout) -> bool:
    """Tell whether doubles are all singles, and some use a single's last bits, as whole numbers would not."""
    used_bits = 0
    for part in _parts(array, layout) if array.dtype.itemsize == 8 else ():
        with np.errstate(all="ignore"):
            singles = part.astype(np.float32)
            if singles.astype(part.dtype).tobytes() != part.tobytes():
                return False
        used_bits |= int(np.bitwise_or.reduce(singles.view(np.uint32), axis=None))
    return bool(used_bits & 1)


def _scan(array: Array, descriptor: ArrayDescriptor) -> _LeadValues:
    layout, native = descriptor.layout, descriptor.working_type
    scanned = _LeadValues([np.empty(0, native)] * layout.leads, np.zeros(layout.leads))
    stride = max(1, sum(1 for _ in layout.blocks()) // _SCANNED_BLOCKS)
    for number, part in enumerate(_parts(array, layout)):
        is_valid = ~is_missing(part, descriptor.missing)
        scanned.largest = np.maximum(scanned.largest, np.where(is_valid, np.abs(part), 0).max(axis=1))
        if number % stride == 0 and sum(map(len, scanned.distinct)) <= _MOST_DISTINCT:
            for lead, known in enumerate(scanned.distinct):
                scanned.distinct[lead] = np.unique(
                    np.concatenate([known, part[lead][is_valid[lead]].astype(native) + 0])
                )
    return scanned


def _is_small(grids: Sequence[Grid | None]) -> bool:
    return sum(len(grid.corrections) for grid in grids if grid) <= 2 * MOST_CORRECTIONS


def _as_stated(stated: Sequence[Grid], scanned: _LeadValues, together: Values) -> Sequence[Grid | None]:
    if len(set(stated)) == 1:
        return [corrected(stated[0], together) or stated[0]] * len(stated)
    exact = list(map(corrected, stated, scanned.distinct))
    return exact if all(exact) and _is_small(exact) else stated


def _usable(grid: Grid | None, distinct: Values, largest: float) -> Grid | None:
    """Return the grid, unless its counts overflow or it is merely the spacing of the floats themselves."""
    if grid is None or _largest_count(grid, largest) > LARGEST_COUNT:
        return None
    is_too_fine = largest * grid.gain > 2.0 ** (np.finfo(distinct.dtype).nmant + 3)
    return None if is_too_fine and distinct.size >= _FEW else grid


def _find(scanned: _LeadValues, together: Values) -> Sequence[Grid | None]:
    """Return a grid for each lead that has one: the same for all, if possible."""
    leads = len(scanned.distinct)
    common = _usable(find_grid(together), together, float(scanned.largest.max()))
    if common and (together.size < _FEW or np.ptp(common.counts(together)) < _SPARSE * together.size):
        return [common] * leads
    extents = list(zip(scanned.distinct, scanned.largest.tolist(), strict=True))
    grids = [common if leads == 1 else _usable(find_grid(each), each, size) for each, size in extents]
    if common and not (all(grids) and _is_small(grids)):
        return [common] * leads
    if common and common.gain <= _SPARSE * max(grid.gain for grid in grids if grid):
        return [common] * leads
    if not _is_small(grids):
        grids = [grid and Grid(grid.gain, grid.baseline) for grid in grids]
    return [
        grid or _usable(near_grid(each), each, size)
        for grid, (each, size) in zip(grids, extents, strict=True)
    ]


def _fine_grid(scanned: _LeadValues, found: Sequence[Grid | None], bits: int) -> Grid:
    """Make a grid for the leads that have none.

    Its step is a power of two, so that scaling rounds nothing.
    """
    largest = float(scanned.largest[[not grid for grid in found]].max(initial=0))
    fraction, exponent = math.frexp(largest)
    exponent += round(math.ldexp(fraction, bits)) >> bits  # if it rounds up to the next power of two
    return Grid(math.ldexp(1.0, min(bits - exponent, 1000)))


def _with_remainders(
    array: Array, descriptor: ArrayDescriptor, is_off_grid: Sequence[bool]
) -> ArrayDescriptor:
    leads = {lead for lead, is_off in enumerate(is_off_grid) if is_off}
    is_wide = bool(leads) and descriptor.working_type.itemsize == 8
    for part in () if all(is_off_grid) else _parts(array, descriptor.layout):
        for lead, values in enumerate(part):
            if not is_off_grid[lead] and (remainders := lead_remainders(descriptor, lead, values)).any():
                leads.add(lead)
                is_wide |= not np.array_equal(remainders, remainders.astype(np.int32))
    return replace(descriptor, remainders=tuple(sorted(leads)), remainder_words=1 + is_wide)


def _rounding(array: Array, descriptor: ArrayDescriptor) -> float:
    largest = 0.0
    for part in _parts(array, descriptor.layout):
        rounded = to_values(descriptor, to_counts(descriptor, part), None)
        is_valid = ~is_missing(part, descriptor.missing)
        errors = rounded[is_valid].astype(np.float64) - part[is_valid]
        largest = max(largest, float(np.abs(errors).max(initial=0)))
    return largest
