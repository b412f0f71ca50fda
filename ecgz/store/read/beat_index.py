"""Finds and reads the beat index of an archive, without decoding any signal."""

import io
from collections import defaultdict
from collections.abc import Iterator
from typing import TypeAlias

from construct import ConstructError

from ecgz.codecs.beat_index import section
from ecgz.codecs.beat_index.descriptors import Descriptors
from ecgz.codecs.contract import MAX_SPAN_VALUES, MODEL_SECTIONS, Section
from ecgz.container.chunks import VARIANT, too_new
from ecgz.container.fields import Varint, take
from ecgz.container.reader import Container
from ecgz.errors import ArchiveError
from ecgz.record import Track
from ecgz.store.spans import group_track

_IndexedSpan: TypeAlias = tuple[int, Descriptors]  # its first sample, and its beats


class IndexReader:
    def __init__(self, container: Container) -> None:
        self._container = container
        self._in_tail = _tail_entries(container.tail.get(Section.HERMITE_INDEX, b""))

    def spans(self, group: int, start: int, stop: int) -> Iterator[_IndexedSpan]:
        """Yield a channel group's indexed spans in order: at least those that overlap a range."""
        described, channels = self._container.description, self._container.head.groups[group]
        track = group_track(described.record, channels)
        if start >= stop:
            return iter(())
        # An index in a block covers the blocks after it too, for as long as a span can be.
        earliest = max(start - MAX_SPAN_VALUES // len(track.leads), 0)
        read = self._embedded_spans if channels.track in described.embedding.tracks else self._coded_spans
        return read(group, track, earliest, stop)

    def _coded_spans(self, group: int, track: Track, start: int, stop: int) -> Iterator[_IndexedSpan]:
        container, directory = self._container, self._container.directory
        reached, last_model = 0, None
        for number in directory.blocks.within(group, start, stop):
            block = directory[number]
            if block.start < reached:
                continue
            model = directory.model_of(block)
            if model is not None and model != last_model:
                last_model, chunk = model, container.chunk(model)
                if Section.HERMITE_INDEX in chunk.sections:
                    if (kind := chunk.kind & VARIANT) not in MODEL_SECTIONS:
                        raise too_new(f"model kind {kind}")
                    yield chunk.start, section.read_shared(kind, chunk.sections, track, chunk.length)
                    reached = chunk.start + chunk.length
                    continue
            if (data := container.chunk(number).sections.get(Section.HERMITE_INDEX)) is not None:
                beats, reached = section.read_own(data, track, block.start, block.length)
                yield block.start, beats

    def _embedded_spans(self, group: int, track: Track, start: int, stop: int) -> Iterator[_IndexedSpan]:
        reached = 0
        for first, data in self._in_tail.get(group, ()):
            if max(start, reached) <= first < stop:
                beats, reached = section.read_own(data, track, first, 1)
                yield first, beats


def _tail_entries(data: bytes) -> dict[int, list[tuple[int, bytes]]]:
    """Parse the tail's index into each channel group's entries: a first sample and its bytes."""
    entries, stream = defaultdict(list), io.BytesIO(data)
    try:
        while stream.tell() < len(data):
            group, start, size = (Varint.read(stream) for _ in range(3))
            entries[group].append((start, take(stream, min(size, len(data)))))
    except ConstructError:
        raise ArchiveError("the beat index is cut short") from None
    return entries


def check_beat_index(container: Container) -> None:
    """Raise ArchiveError unless every index section can be read."""
    reader, tracks = IndexReader(container), container.description.record.tracks
    for number, group in enumerate(container.head.groups):
        for _ in reader.spans(number, 0, tracks[group.track].length):
            pass
