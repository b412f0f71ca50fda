"""What the tail says about embedded tracks, which have no blocks: their checksums and their beats."""

from dataclasses import replace

from ecgz import codecs
from ecgz.container.embedding import Embedding
from ecgz.container.fields import Varint
from ecgz.container.reader import Container
from ecgz.container.sample_checksums import SampleChecksums, build_sample_checksums
from ecgz.formats.entry import Request
from ecgz.store.digest import steps_through
from ecgz.store.file_table import stored_files
from ecgz.store.read.archive_reader import decode_array
from ecgz.store.read.embedded import read_whole, reopened
from ecgz.store.read.embedded_samples import checksum_of
from ecgz.store.write.job import Job
from ecgz.store.write.non_ecg import unlike_beats

# A short read decodes at most two such ranges more than it asks for. A solid stream is decoded whole anyway.
_RANGE_VALUES, _SOLID_RANGE_VALUES = 1 << 16, 1 << 20


def sample_checksums(job: Job) -> bytes:
    """Build the section of sample checksums, which is empty if no track is embedded."""
    values = _RANGE_VALUES if job.embedding.solid_bytes is None else _SOLID_RANGE_VALUES
    checksums = [
        checksum_of(job.source.read(number, start, stop))
        for number in sorted(job.embedding.tracks)
        for start, stop in steps_through(job.source.record.tracks[number], values)
    ]
    return build_sample_checksums(SampleChecksums(values, checksums)) if checksums else b""


def check_embedded(job: Job, container: Container) -> None:
    """Raise unless a reader gets the source's embedded samples out of the files that were stored."""
    if not job.embedding.tracks:
        return
    files, request = stored_files(container, "the new archive"), Request(decode_array=decode_array)
    with reopened(container, files, job.source.read, "the new archive", request) as found:
        read_whole(job.source.record, job.embedding.tracks, found.read)


def embedded_index(job: Job, room: float) -> bytes:
    """Build the tail's beat index, which is empty if none is wanted or it would take over `room` bytes."""
    if not (job.indexes_lossless and job.embedding.tracks):
        return b""
    section = bytearray()
    for span in replace(job, embedding=Embedding()).span_ranges:
        if span.group.track in job.embedding.tracks:
            samples = span.read(job.source.read)
            if data := codecs.index_span(
                samples, span.start, span.track, unlike_beats(job.source, span, samples)
            ):
                section += b"".join([*map(Varint.write, (span.number, span.start, len(data))), data])
            if len(section) > room:
                return b""
    return bytes(section)
