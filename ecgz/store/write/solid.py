"""Writes a source's files as one LZMA2 stream, where that is smaller than coding their samples."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO

import numpy as np

from ecgz.codecs.contract import Section
from ecgz.container.chunks import ContainerSection
from ecgz.container.embedding import Embedding
from ecgz.container.head import build_head
from ecgz.container.solid import compressed
from ecgz.errors import EcgzError
from ecgz.formats.data import spooled
from ecgz.formats.entry import Request
from ecgz.formats.packing.frames import file_size
from ecgz.formats.source import Literal, Source, SourceFile
from ecgz.quality.metrics import Errors
from ecgz.store.file_table import FileTable, stored_files
from ecgz.store.read.embedded import reopened
from ecgz.store.write.embedded_index import embedded_index
from ecgz.store.write.job import Job, Written, bytes_of
from ecgz.store.write.xz_estimate import is_close_enough

_STEP_BYTES = 1 << 20
_STEP_VALUES = 1 << 20
_INDEX_FRAMING = 8  # bytes that a further section of the tail can cost


def _parts(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(partial(file.read, _STEP_BYTES), b"")


def _write(job: Job, files: list[SourceFile], code: IO[bytes], digest: bytes, index: bytes = b"") -> int:
    table = FileTable.of(job.description.record, files, 0)
    writer = job.start(build_head(job.description, None, table.section()))
    writer.add_literals(_parts(code))
    writer.finish({ContainerSection.DIGEST: digest, Section.HERMITE_INDEX: index})
    return writer.size


def _have_the_same_samples(source: Source, other: Source) -> bool:
    if source.record != other.record:
        return False
    for number, track in enumerate(source.record.tracks):
        step = max(1, _STEP_VALUES // len(track.leads))
        for start in range(0, track.length, step):
            stop = min(track.length, start + step)
            if not np.array_equal(source.read(number, start, stop), other.read(number, start, stop)):
                return False
    return True


def _reads_as_the_source(job: Job) -> bool:
    """An object in memory, for one, may know more than the files that are made of it."""
    container = job.reopened()
    try:
        files = stored_files(container, "the new archive")
        with reopened(container, files, job.source.read, job.source.label, Request()) as other:
            return _have_the_same_samples(job.source, other)
    except EcgzError:
        return False


def write_solid(job: Job, coded: Written) -> Written:
    """Replace the archive `coded`, which has been written already, if this way is smaller."""
    source, digest = job.source, hashlib.sha256()
    files = [  # the table needs only their sizes
        SourceFile(
            file.name,
            (Literal(file_size(file), lambda: iter(())),) * bool(file_size(file)),
            file.is_annotation,
        )
        for file in source.files
    ]
    size = sum(map(file_size, files))

    def content() -> Iterator[bytes]:
        for part in chain.from_iterable(bytes_of(file, source.read) for file in source.files):
            digest.update(part)
            yield part

    with spooled(()) as code, spooled(()) as archive:
        for part in compressed(content(), size):
            code.write(part)
            if code.tell() >= coded.size:
                return coded
        code_bytes = code.tell()
        embedding = Embedding(frozenset(range(len(source.record.tracks))), size)
        trial = replace(job, file=archive, embedding=embedding)
        if not is_close_enough(archive_bytes := _write(trial, files, code, digest.digest()), code_bytes):
            if is_close_enough(coded.size, code_bytes):
                return coded
            trial = replace(trial, embedding=Embedding(frozenset(), size, is_undescribed=True))
            archive_bytes = _write(trial, files, code, digest.digest())
        if archive_bytes >= coded.size or not _reads_as_the_source(trial):
            return coded
        final = replace(trial, file=job.file)
        index = embedded_index(trial, coded.size - archive_bytes - _INDEX_FRAMING)
        if not is_close_enough(archive_bytes + len(index) + _INDEX_FRAMING, code_bytes):
            index = b""
        archive_bytes = _write(final, files, code, digest.digest(), index)
    final.check(digest.digest())
    errors = [Errors.of_exact(signal) for signal in source.record.signals]
    return Written(archive_bytes, errors, digest.digest(), source.files)
