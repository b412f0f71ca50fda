"""Where a multiplex group's samples contradict its description, the samples decide."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgz.formats.dicom.groups import MultiplexGroup

_ROUGHER = 2  # so many times as rough must the standard's byte order be, to be given up
_NEAR_STEPS = 4  # mean steps within which a sample follows smoothly from its neighbour
_TRUE_SAMPLES = 3  # so many smooth passes through the padding value are no chance


def with_byte_order(group: MultiplexGroup, warnings: list[str]) -> MultiplexGroup:
    """Choose the byte order that gives the smoother signal.

    In a big-endian file, OW swaps each 16-bit word, whatever the samples' size. Not all writers do.
    """
    swapped = replace(group, dtype=group.dtype.newbyteorder("<"), swaps_pairs=True)
    standard, other = (
        np.abs(np.diff(each.values(stored).astype(np.float64), axis=0)).sum()
        for each in (swapped, group)
        for stored in [next(each.parts(), np.zeros((0, group.width), each.dtype))]
    )
    if standard <= _ROUGHER * other:
        return swapped
    warnings.append(f"multiplex group {group.index + 1} is big-endian by whole samples, not by 16-bit words")
    return group


def with_masks(group: MultiplexGroup, stored_bits: Sequence[int], warnings: list[str]) -> MultiplexGroup:
    """Mask the bits above Bits Stored where that gives the smoother signal.

    The standard fills them with the sign. If they hold anything else, either they are junk or Bits Stored is
    wrong.
    """
    allocated = 8 * group.dtype.itemsize
    masks = np.array([bits if 0 < bits < allocated and not group.law else allocated for bits in stored_bits])
    if (masks == allocated).all():
        return group
    masked, differs = replace(group, masks=tuple(masks.tolist())), np.zeros(group.width, bool)
    roughness = np.zeros((2, group.width))
    for stored in group.parts():
        readings, is_sample = np.stack([group.values(stored), masked.values(stored)]), stored != group.padding
        differs |= ((readings[0] != readings[1]) & is_sample).any(axis=0)
        steps = np.abs(np.diff(readings.astype(np.float64), axis=1))
        roughness += (steps * (is_sample[1:] & is_sample[:-1])).sum(axis=1)
    is_junk = differs & (roughness[1] <= roughness[0])
    if (differs & ~is_junk).any():
        warnings.append(f"multiplex group {group.index + 1} has samples wider than its Bits Stored")
    return (
        replace(group, masks=tuple(np.where(is_junk, masks, allocated).tolist())) if is_junk.any() else group
    )


def with_believable_padding(group: MultiplexGroup, warnings: list[str]) -> MultiplexGroup:
    """Drop the padding value if the signal passes through it smoothly, as through any other value."""
    passes = total = 0
    for stored in group.parts() if group.padding is not None else ():
        is_padding = stored == group.padding
        total += (found := int(is_padding.sum()))
        if not found:
            continue
        values = group.values(stored).astype(np.float64)
        steps, are_samples = np.diff(values, axis=0), ~(is_padding[1:] | is_padding[:-1])
        near = _NEAR_STEPS * np.maximum(
            1, (np.abs(steps) * are_samples).sum(0) / np.maximum(1, are_samples.sum(0))
        )
        is_smooth = (steps[:-1] * steps[1:] > 0) | (np.maximum(np.abs(steps[:-1]), np.abs(steps[1:])) <= near)
        # A rail that the signal only touches is a fair padding value.
        is_inside = ((values < values[is_padding][0]) & ~is_padding).any() & (
            values > values[is_padding][0]
        ).any()
        passes += int((is_padding[1:-1] & ~is_padding[:-2] & ~is_padding[2:] & is_smooth & is_inside).sum())
    if passes < _TRUE_SAMPLES:
        return group
    cause = f"gives {group.padding} as its padding value, which lies within the signal"
    warnings.append(
        f"multiplex group {group.index + 1} {cause}; its {total} samples of that value count as true"
    )
    return replace(group, padding=None)
