"""Writes the original of damaged copies of an archive and proves it, or finishes a killed stream."""

import io
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import IO, NamedTuple

from ecgz.container.chunks import LOCATED_KINDS, parse_chunk
from ecgz.container.reader import Container
from ecgz.container.rebuilding import Rebuild, UnfinishedStreamError
from ecgz.container.writer import ContainerWriter
from ecgz.errors import ArchiveError
from ecgz.quality.metrics import Errors
from ecgz.store.digest import digest_of
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.store.read.track_reader import MOST_THREADS, TrackReader
from ecgz.store.write.stream_coder import stream_tail
from ecgz.system.locations import label_of
from ecgz.system.storage import Storage, write_all
from ecgz.system.threads import Progress, thread_count


class RepairResult(NamedTuple):
    mended: list[range]
    digest: bytes
    size: int
    duration: float  # in seconds
    dropped_bytes: int | None  # after a finished stream's last whole span; None if the original is proven


def _finish_stream(
    storages: Sequence[Storage], whole_bytes: int, file: IO[bytes], threads: int | None
) -> None:
    """Write the spans within `whole_bytes`, and the tail that closing the stream there would have."""
    file.seek(0)
    file.truncate()
    rebuild = Rebuild(storages)
    head, parts = rebuild.head, rebuild.parts()
    writer = ContainerWriter(file, head)
    next(parts)  # the signature
    while rebuild.offset < whole_bytes:
        if (encoded := next(parts))[0] in LOCATED_KINDS:
            writer.add(parse_chunk(encoded, head.groups))
    file.flush()
    container = Container(Storage.of_file(file), head, writer.directory(), {})
    record = container.description.record
    with closing(TrackReader(container, label_of(file), thread_count(threads, MOST_THREADS))) as reader:
        digest = digest_of(record, (), partial(reader.read, ahead=True))
    # The errors of a lossy stream were being summed in the memory of the process that died.
    errors = [Errors.of_exact(each) if head.bounds is None else Errors.unknown() for each in record.signals]
    file.seek(0, io.SEEK_END)
    writer.finish(stream_tail(digest, errors, record.signals[0].length))


def repair_into(
    file: IO[bytes], storages: Sequence[Storage], threads: int | None, progress: Progress | None
) -> RepairResult:
    """Write the repaired archive and verify it like any other, for which `file` must be readable."""
    rebuild, whole_bytes = Rebuild(storages), None
    try:
        for part in rebuild.parts():
            write_all(file, part)
    except UnfinishedStreamError as unfinished:
        whole_bytes = unfinished.whole_bytes
    try:
        if whole_bytes is not None:
            _finish_stream(storages, whole_bytes, file, threads)
        file.flush()
        with closing(ArchiveReader(file, threads)) as archive:
            archive.require_intact(read=archive.in_order(progress, copy=False))
    except ArchiveError as exc:
        cause = str(exc).removeprefix(f"{label_of(file)}: ")
        raise ArchiveError(
            f"cannot be repaired: its checksums can be made to agree, but then: {cause}"
        ) from exc
    duration = max((signal.length / signal.fs for signal in archive.record.signals), default=0.0)
    dropped = None if whole_bytes is None else max(0, max(each.size for each in storages) - whole_bytes)
    return RepairResult(
        rebuild.mended, archive.container.digest, archive.container.storage.size, duration, dropped
    )
