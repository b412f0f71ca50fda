"""Writes a source's files as one LZMA2 stream, where that is smaller than coding their samples."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO

from ecgz.container.chunks import ContainerSection
from ecgz.container.embedding import Embedding
from ecgz.container.head import build_head
from ecgz.container.solid import compressed
from ecgz.errors import EcgzError
from ecgz.formats.data import spooled
from ecgz.formats.packing.frames import file_size
from ecgz.formats.source import Literal, Source, SourceFile
from ecgz.quality.metrics import Errors
from ecgz.store.file_table import FileTable
from ecgz.store.write.embedded import check_embedded, sample_checksums
from ecgz.store.write.job import Job, Written, bytes_of

_POOR_SHARE = 0.9  # of the source's size
_MOST_BYTES = 16 << 20  # LZMA2 takes a few megabytes a second
_TINY_BYTES = 1 << 20
_LEAST_SAVING = 0.01  # less does not pay for the loss of seeking and of the beat index
_STEP_BYTES = 1 << 20


def is_worth_trying(source: Source, archive_bytes: int, literal_bytes: int) -> bool:
    """Tell whether a small source's archive is over 0.9 of its size, or is mostly literal bytes.

    A tiny source that is compressed already is always worth it, as its own framing may be all that it holds.
    """
    size = sum(map(file_size, source.files))
    is_poor = archive_bytes > _POOR_SHARE * size or 2 * literal_bytes > archive_bytes
    return 0 < size <= _MOST_BYTES and (is_poor or (bool(source.embedded) and size <= _TINY_BYTES))


def _parts(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, _STEP_BYTES), b"")


def _as_one_literal(file: SourceFile) -> SourceFile:
    """Describe a file for the file table, which needs only its size."""
    size = file_size(file)
    return SourceFile(file.name, (Literal(size, lambda: iter(())),) if size else (), file.is_annotation)


def _write(job: Job, code: IO[bytes], tail: dict[int, bytes]) -> int:
    table = FileTable.of(job.source.record, [*map(_as_one_literal, job.source.files)], 0)
    writer = job.start(build_head(job.description, None, table.section()))
    writer.add_literals(_parts(code))
    writer.finish(tail)
    return writer.size


def _reads_as_the_source(job: Job) -> bool:
    """Tell whether the files give the samples. An object in memory may know more than its files do."""
    try:
        check_embedded(job, job.reopened())
    except EcgzError:
        return False
    return True


def write_solid(job: Job, coded: Written) -> Written:
    """Replace the archive `coded`, which has been written already, if this way is smaller."""
    source, digest = job.source, hashlib.sha256()
    size, largest = sum(map(file_size, source.files)), (1 - _LEAST_SAVING) * coded.size

    def content() -> Iterator[bytes]:
        for part in chain.from_iterable(bytes_of(file, source.read) for file in source.files):
            digest.update(part)
            yield part

    job = replace(job, embedding=Embedding(frozenset(range(len(source.record.tracks))), size))
    with spooled(()) as code, spooled(()) as archive:
        for part in compressed(content(), size):
            code.write(part)
            if code.tell() > largest:
                return coded
        tail: dict[int, bytes] = {
            ContainerSection.DIGEST: digest.digest(),
            ContainerSection.SAMPLE_CHECKSUMS: sample_checksums(job),
        }
        trial = replace(job, file=archive)
        if _write(trial, code, tail) > largest or not _reads_as_the_source(trial):
            return coded
        archive_bytes = _write(job, code, tail)
    job.check(digest.digest())
    errors = [Errors.of_exact(signal) for signal in source.record.signals]
    return Written(archive_bytes, errors, digest.digest(), source.files)
