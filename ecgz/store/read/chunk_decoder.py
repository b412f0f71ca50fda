"""Decodes an archive's blocks and models by their chunk numbers."""

from collections.abc import Iterator, Mapping, Sequence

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


class OpenBlock:
    """A block whose chunk has been read and checked, with its model."""

    def __init__(self, container: Container, models: ChunkCache[Model | None], number: int) -> None:
        chunk, directory = _known_chunk(container, number, BLOCK_SECTIONS, "codec"), container.directory
        self._container, self._entry = container, directory[number]
        self._model, self._offset = None, 0  # of the block in the model's span
        if chunk.kind & ~VARIANT != Kind.BLOCK:
            if (model_number := directory.model_of(self._entry)) is None:
                raise ArchiveError(f"{container.describe(self._entry)} has no model")
            self._model = models.entry(model_number).get()
            self._offset = chunk.start - directory[model_number].start
        self._block = Block(chunk.kind & VARIANT, chunk.length, chunk.sections)
        self._slices: dict[int, Samples] = {}  # by their first samples

    def decode(self, part: range | None = None) -> Samples:
        track = track_of(self._container, self._entry.group)
        try:
            return codecs.decode_block(self._block, self._offset, track, self._model, part)
        except ArchiveError as exc:
            raise ArchiveError(f"{self._container.describe(self._entry)} cannot be decoded: {exc}") from exc

    def window(self, start: int, stop: int) -> tuple[int, Samples]:
        """Return what a wavelet block holds of a range of the track, with its start."""
        first, begin = max(start, self._entry.start), self._entry.start
        return first, self.decode(range(first - begin, min(stop, self._entry.stop) - begin))

    def slices(self, start: int, stop: int) -> Iterator[tuple[int, Samples]]:
        """Yield the slices that a range of the track touches, each with its start. They are kept."""
        step, begin, length = codecs.slice_length(self._block), self._entry.start, self._block.length
        for first in range(max(0, start - begin) // step * step, min(length, stop - begin), step):
            if first not in self._slices:
                self._slices[first] = self.decode(range(first, min(length, first + step)))
            yield begin + first, self._slices[first]


def decode_block(container: Container, models: ChunkCache[Model | None], number: int) -> Samples:
    return OpenBlock(container, models, number).decode()
