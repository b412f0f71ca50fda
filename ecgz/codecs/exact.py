"""Codes samples exactly: by prediction, or stored if that is smaller."""

from ecgz.arrays import Samples
from ecgz.codecs import stored
from ecgz.codecs.contract import BlockCodec, Level, Template
from ecgz.codecs.predictive import encoding as predictive


def encode_exact(
    samples: Samples,
    template: Template | None,
    level: Level,
    fs: float,
    newest_codec: BlockCodec = BlockCodec.PREDICTIVE,
) -> tuple[BlockCodec, bytes]:
    coded = predictive.encode(samples, template, level, fs, newest_codec)
    if coded is None:
        return BlockCodec.STORED, stored.encode(samples)
    plain = stored.encode_below(samples, len(coded[1]))
    return coded if plain is None else (BlockCodec.STORED, plain)
