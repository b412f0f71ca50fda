"""Takes invalid samples out of a block before it is coded, and keeps them as runs."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.errors import ArchiveError
from ecgz.kernels.integers import StreamReader, StreamWriter


def split(samples: Samples, invalid: Sequence[int | None]) -> tuple[Samples, Mask | None]:
    """The samples with each lead's `invalid` code replaced, and where it stood (None if nowhere).

    A gap repeats the value before it, which keeps value grids and the relations between leads.
    """
    codes = {code for code in invalid if code is not None}
    if not codes or not samples.size or max(codes) < samples.min():  # the usual case, and a quick one
        return samples, None
    mask = np.zeros(samples.shape, np.bool_)
    for lead, code in enumerate(invalid):
        if code is not None:
            np.equal(samples[lead], code, out=mask[lead])
    return (fill(samples, mask), mask) if mask.any() else (samples, None)


def fill(samples: Samples, mask: Mask) -> Samples:
    """A copy of the samples in which each that is marked repeats the value before it."""
    filled = samples.copy()
    for lead in np.flatnonzero(mask.any(axis=1)).tolist():
        valid = ~mask[lead]
        sources = np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))
        filled[lead] = samples[lead, sources] if valid.any() else 0
    return filled


def pack(mask: Mask) -> bytes:
    """Code a mask of gaps by where each lead differs from the one before, as leads mostly fail together."""
    changes = np.diff(mask, axis=0, prepend=False).ravel()
    edges = np.flatnonzero(np.diff(changes, prepend=False))
    writer = StreamWriter()
    writer.number(len(edges))
    writer.integers(np.diff(edges, prepend=-1) - 1, np.arange(len(edges)) & 1, signed=False)
    return writer.finish()


def unpack(data: bytes, leads: int, length: int, part: range | None = None) -> Mask:
    """The mask of a block, or of a part of it."""
    reader = StreamReader(data)
    count = reader.number()
    if count > leads * length:
        raise ArchiveError("a block has more gaps than samples")
    edges = np.cumsum(reader.integers(count, np.arange(count) & 1, signed=False) + 1) - 1
    if count and edges[-1] >= leads * length:
        raise ArchiveError("a gap lies outside its block")
    part = part or range(length)
    rows, places = np.divmod(edges, length)
    flips = rows * len(part) + np.clip(places - part.start, 0, len(part))
    runs = np.diff(np.concatenate([[0], flips, [leads * len(part)]]))
    mask = np.repeat(np.arange(count + 1) % 2 == 1, runs).reshape(leads, len(part))
    for lead in range(1, leads):
        mask[lead] ^= mask[lead - 1]
    return mask
