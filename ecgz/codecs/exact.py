"""Exact samples: predicted, or merely stored where that is smaller."""

from ecgz.arrays import Samples
from ecgz.codecs import predictive, stored
from ecgz.codecs.contract import BlockCodec, Guide, Level
from ecgz.errors import ArchiveError


def encode(samples: Samples, guide: Guide | None, level: Level, fs: float) -> tuple[BlockCodec, bytes]:
    return BlockCodec.PREDICTIVE, predictive.encode(samples, guide, level, fs)


def decode(codec: int, data: bytes, leads: int, length: int, guide: Guide | None) -> Samples:
    if codec == BlockCodec.PREDICTIVE:
        return predictive.decode(data, leads, length, guide)
    if codec == BlockCodec.STORED:
        return stored.decode(data, leads, length)
    raise ArchiveError(f"codec {codec} is unknown: a newer ecgz may read it")
