"""Writes a lossless archive, and proves that it gives back the source."""

import math
from collections.abc import Sequence
from functools import partial

from ecgz import codecs
from ecgz.codecs.contract import Span
from ecgz.container.chunks import Part
from ecgz.container.figures import build_quality
from ecgz.container.head import build_head
from ecgz.container.writer import ContainerWriter
from ecgz.digest import digest_of
from ecgz.errors import ArchiveError
from ecgz.formats.source import ReadTrack
from ecgz.quality.measuring import Tallies, merge_into, tally_extremes
from ecgz.quality.metrics import Errors, Tally
from ecgz.recipes import Recipe, stored_files
from ecgz.record import Signal
from ecgz.spans import Stretch, chunks_of
from ecgz.workers import in_order, meanwhile, thread_count
from ecgz.writing.job import Job, Written

PASSES = 3  # for progress: coding counts twice, and checking once
_MOST_THREADS = 4


def _encode(job: Job, read: ReadTrack, stretch: Stretch) -> tuple[Span, Tallies]:
    samples = stretch.read(read)
    tallies = tally_extremes(job.source.record, stretch, samples)
    settings = job.settings._replace(method="auto") if job.settings.method == "vq" else job.settings
    return codecs.encode_span(samples, stretch.start, stretch.track, settings, None), tallies


def _quality_section(signals: Sequence[Signal], errors: Sequence[Errors]) -> bytes:
    """Empty where it would say only that ordinary signals are exact."""
    return b"" if list(errors) == [Errors.of_exact(signal) for signal in signals] else build_quality(errors)


def _check(job: Job, digest: bytes) -> None:
    source = job.source
    with job.checking():
        container = job.reopened()
        files = stored_files(container, "the new archive")
        with job.reading(container, views=True) as read:
            if not digest_of(source.record, files, read) == container.digest == digest:
                raise ArchiveError("the SHA-256 differs")
        if [file.name for file in files] != [file.name for file in source.files]:
            raise ArchiveError("the names of the files differ")
        container.check_unread()


class TooLargeError(Exception):
    """The archive has outgrown the size that was of interest."""


def _write_spans(job: Job, writer: ContainerWriter, largest: float) -> list[Errors]:
    signals = job.source.record.signals
    totals = [Tally() for _ in signals]
    work = partial(_encode, job, job.meter.watch(job.source.read, 2))
    with in_order(work, job.stretches, thread_count(job.threads, _MOST_THREADS)) as results:
        for stretch, (span, tallies) in zip(job.stretches, results, strict=True):
            for chunk in chunks_of(span, stretch.number, stretch.start):
                writer.add(chunk)
            merge_into(totals, tallies)
            if writer.size > largest:
                raise TooLargeError
    return [tally.errors(signal) for tally, signal in zip(totals, signals, strict=True)]


def write_lossless(job: Job, largest: float = math.inf) -> Written:
    source, record = job.source, job.source.record
    recipe = Recipe.of(record, source.files)
    writer = job.start(build_head(job.description, None, recipe.section()))
    with meanwhile(partial(digest_of, record, source.files, source.read), job.is_threaded) as hashed:
        writer.add_literals(recipe.stream())
        errors = _write_spans(job, writer, largest)
        digest = hashed()
    writer.finish({Part.DIGEST: digest, Part.QUALITY: _quality_section(record.signals, errors)})
    if writer.size > largest:
        raise TooLargeError
    _check(job, digest)
    return Written(writer.size, errors, digest, source.files)
