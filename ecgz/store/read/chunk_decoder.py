"""Decodes an archive's blocks and models by their chunk numbers."""

from collections.abc import Mapping, Sequence

from ecgz import codecs
from ecgz.arrays import Samples
from ecgz.codecs.contract import BLOCK_SECTIONS, MODEL_SECTIONS, Block, Model
from ecgz.container.chunks import VARIANT, Chunk, Kind, require_known, too_new
from ecgz.container.reader import Container
from ecgz.errors import ArchiveError
from ecgz.record import Track
from ecgz.store.read.chunk_cache import ChunkCache
from ecgz.store.spans import group_track


def track_of(container: Container, group: int) -> Track:
    return group_track(container.description.record, container.head.groups[group])


def _known_chunk(
    container: Container, number: int, variants: Mapping[int, Sequence[int]], what: str
) -> Chunk:
    chunk = container.chunk(number)
    if chunk.kind & VARIANT not in variants:
        raise too_new(f"{what} {chunk.kind & VARIANT}")
    require_known(chunk.sections, variants[chunk.kind & VARIANT])
    return chunk


def decode_model(container: Container, number: int) -> Model | None:
    chunk = _known_chunk(container, number, MODEL_SECTIONS, "model kind")
    track = track_of(container, chunk.group)
    return codecs.decode_model(chunk.kind & VARIANT, chunk.sections, track, chunk.length)


def decode_block(container: Container, models: ChunkCache[Model | None], number: int) -> Samples:
    chunk, directory = _known_chunk(container, number, BLOCK_SECTIONS, "codec"), container.directory
    model, offset = None, 0  # of the block in the model's span
    if chunk.kind & ~VARIANT != Kind.BLOCK:
        if (model_number := directory.model_of(directory[number])) is None:
            raise ArchiveError(f"{container.describe(directory[number])} has no model")
        model, offset = models.entry(model_number).get(), chunk.start - directory[model_number].start
    block = Block(chunk.kind & VARIANT, chunk.length, chunk.sections)
    try:
        return codecs.decode_block(block, offset, track_of(container, chunk.group), model)
    except ArchiveError as exc:
        raise ArchiveError(f"{container.describe(directory[number])} cannot be decoded: {exc}") from exc
