"""The codec of last resort: offsets from each lead's minimum, as byte planes, through zstandard."""

import numpy as np
import zstandard

from ecgz.arrays import Samples
from ecgz.codecs.contract import Block, BlockCodec, Section
from ecgz.errors import ArchiveError


def encode(samples: Samples) -> Block:
    planes = samples.astype("<i4").view(np.uint8).reshape(*samples.shape, 4).transpose(0, 2, 1)
    packed = zstandard.compress(planes.tobytes(), 3)
    return Block(BlockCodec.STORED, samples.shape[1], {Section.RESIDUAL: packed})


def decode(block: Block, leads: int) -> Samples:
    try:
        data = zstandard.decompress(block.sections[Section.RESIDUAL])
        planes = np.frombuffer(data, np.uint8).reshape(leads, 4, block.length)
    except (KeyError, ValueError, zstandard.ZstdError) as fault:
        raise ArchiveError("a stored block is malformed") from fault
    return planes.transpose(0, 2, 1).copy().view("<i4")[:, :, 0].astype(np.int32)
