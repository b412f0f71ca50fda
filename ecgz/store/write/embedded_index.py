"""The beat index of embedded tracks. They have no blocks, so it goes in the tail."""

from dataclasses import replace

from ecgz import codecs
from ecgz.container.embedding import Embedding
from ecgz.container.fields import Varint
from ecgz.store.write.job import Job


def embedded_index(job: Job, room: float) -> bytes:
    """The tail's index section; empty if none is wanted, or if it would take over `room` bytes."""
    if not (job.indexes_lossless and job.embedding.tracks):
        return b""
    section = bytearray()
    for span in replace(job, embedding=Embedding()).span_ranges:
        if span.group.track in job.embedding.tracks:
            if data := codecs.index_span(span.read(job.source.read), span.start, span.track):
                section += b"".join([*map(Varint.write, (span.number, span.start, len(data))), data])
            if len(section) > room:
                return b""
    return bytes(section)
