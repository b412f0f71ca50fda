"""Writes a predictive block, and rounds samples to a grid that makes it small."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.contract import BlockCodec, Level, Template
from ecgz.kernels.predictive import encode_block, grid_step

_INT32 = np.iinfo(np.int32)
_LEVELS: dict[Level, int] = {"fast": 0, "default": 1, "best": 2}


def rounded(samples: Samples, max_error: Sequence[int]) -> Samples:
    """The samples on the coarsest grid within each lead's `max_error`, which `encode` finds again."""
    result = samples.copy()
    for lead, error in zip(result, max_error, strict=True):
        step = 2 * min(int(error), 1 << 29) + 1
        if error and grid_step(lead) < step:
            nearest = (lead.astype(np.int64) + step // 2) // step * step
            lead[:] = nearest.clip(_INT32.min, _INT32.max)
    return result


def encode(
    samples: Samples,
    template: Template | None,
    level: Level,
    fs: float,
    newest_codec: BlockCodec = BlockCodec.PREDICTIVE,
) -> tuple[BlockCodec, bytes] | None:
    """Encode samples, and return the codec used and the block; None if prediction is of no use."""
    coded = encode_block(samples, template, _LEVELS[level], fs, newest_codec)
    return coded and (BlockCodec(coded[0]), coded[1])
