"""An array's values to 32-bit counts and back. Everything here has the shape (leads, samples).

A float is the value of its count on the lead's grid. Where that is not the very float, a remainder says
how many floats further on it lies, so that any array comes back to the last bit.
"""

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.formats.arrays.descriptor import ArrayDescriptor
from ecgz.formats.arrays.grid import LARGEST_COUNT, Values

_WORD_BITS = 32


def is_missing(values: Values, missing: tuple[float, ...]) -> Mask:
    with np.errstate(invalid="ignore"):
        gaps: Mask = ~np.isfinite(values)
        for value in missing:
            gaps |= values == value
    return gaps


def to_counts(array: ArrayDescriptor, values: Values) -> Samples:
    if not array.is_float:
        shifted = values.astype(np.uint64) - np.uint64(array.offset % 2**64) if array.offset else values
        return shifted.astype(np.int32, order="C")
    return np.array([_lead_counts(array, lead, row) for lead, row in enumerate(values)], np.int32)


def to_remainders(array: ArrayDescriptor, values: Values) -> Samples:
    """Return the remainder track: for each lead that has remainders, its words from the lowest."""
    words = np.empty((len(array.remainders), array.remainder_words, values.shape[1]), np.int32)
    for row, lead in zip(words, array.remainders, strict=True):
        remainders = lead_remainders(array, lead, values[lead])
        row[0] = remainders.astype(np.int32)
        if array.remainder_words > 1:
            row[1] = (remainders - row[0]) >> _WORD_BITS
    return words.reshape(len(words) * array.remainder_words, values.shape[1])


def lead_remainders(array: ArrayDescriptor, lead: int, values: Values) -> Values:
    on_grid = grid_values(array, lead, _lead_counts(array, lead, values))
    remainders: Values = _ranks(values.astype(array.working_type, copy=False)) - _ranks(on_grid)
    return remainders


def to_values(array: ArrayDescriptor, counts: Samples, remainders: Samples | None, first: int = 0) -> Values:
    """Turn counts back into the array's values.

    `counts` are those of the leads from `first` on; `remainders` are those of all leads.
    """
    if not array.is_float:
        shifted = counts.astype(np.uint64) + np.uint64(array.offset % 2**64) if array.offset else counts
        return shifted.astype(array.type)
    values = np.empty(counts.shape, array.working_type)
    for row, lead_counts in enumerate(counts):
        values[row] = grid_values(array, first + row, lead_counts)
    if remainders is not None:
        words = remainders.reshape(len(array.remainders), array.remainder_words, counts.shape[1])
        for lead, lead_words in zip(array.remainders, words, strict=True):
            if 0 <= lead - first < len(values):
                values[lead - first] = _moved(values[lead - first], lead_words)
    with np.errstate(invalid="ignore"):
        return values.astype(array.type, copy=False)


def grid_values(array: ArrayDescriptor, lead: int, counts: Samples) -> Values:
    values = array.lead_grids[lead].values(counts, array.working_type)
    values[counts == np.int64(array.invalid)] = np.nan
    return values


def _moved(values: Values, words: Samples) -> Values:
    """Return the floats that lie so many places further on; `words` are the remainders' 32-bit parts."""
    ranks = _ranks(values) + words[0].astype(f"i{values.itemsize}")
    if len(words) > 1:
        ranks += words[1].astype(np.int64) << _WORD_BITS
    return _mirrored(ranks).view(values.dtype)


def _lead_counts(array: ArrayDescriptor, lead: int, values: Values) -> Samples:
    counts = array.lead_grids[lead].counts(values).clip(-LARGEST_COUNT, LARGEST_COUNT)
    counts[is_missing(values, array.missing)] = array.invalid
    return counts.astype(np.int32)


def _ranks(values: Values) -> Values:
    """Return each float's place among all floats: neighbours differ by one, and −0 comes just before 0."""
    return _mirrored(values.view(f"i{values.itemsize}"))


def _mirrored(bits: Values) -> Values:
    """Convert sign and magnitude to two's complement, or back."""
    mirrored: Values = bits ^ ((bits >> (8 * bits.itemsize - 1)) & np.iinfo(bits.dtype).max)
    return mirrored
