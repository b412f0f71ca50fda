"""Writes a lossless archive, and proves that it gives back the source."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ecgz import codecs
from ecgz.arrays import ReadTrack, Samples
from ecgz.codecs.contract import Section, Span
from ecgz.container.chunks import ContainerSection
from ecgz.container.embedding import Embedding
from ecgz.container.head import build_head
from ecgz.container.metrics import build_quality
from ecgz.container.writer import ContainerWriter
from ecgz.formats.source import Source
from ecgz.kernels.analysis.screening import extremes
from ecgz.quality.metrics import Accumulator, Errors
from ecgz.record import Record, Signal
from ecgz.store.digest import Digest
from ecgz.store.file_table import FileTable
from ecgz.store.spans import SpanRange, chunks_of, cut_into_spans
from ecgz.store.write.embedded import check_embedded, embedded_index, sample_checksums
from ecgz.store.write.job import Job, Written, bytes_of
from ecgz.store.write.measuring import Accumulators, accumulate_extremes, merge_into
from ecgz.store.write.non_ecg import unlike_beats
from ecgz.store.write.solid import is_worth_trying, write_solid
from ecgz.system.threads import in_order, meanwhile, stoppable, thread_count

PASSES = 3  # for progress: coding counts twice, and checking once
_MOST_THREADS = 4
_INDEX_SHARE = 0.01  # the most that embedded tracks' index may add, as xz is no larger than they are


class TooLargeError(Exception):
    """The archive has outgrown the size that was of interest."""


def _all_leads_vary(record: Record, span_range: SpanRange, samples: Samples) -> bool:
    """Tell whether each signal has two valid values, which defines all its measures."""
    leads, places = span_range.track
    if not record.is_plain and not all(
        place and not place.start and record.signals[place.signal] == lead
        for lead, place in zip(leads, places, strict=True)
    ):
        return False
    return all(row[0] < row[1] for row in extremes(samples, [lead.invalid for lead in leads]))


def _encode(job: Job, read: ReadTrack, span_range: SpanRange) -> tuple[Span, Accumulators | None]:
    samples = span_range.read(read)
    record = job.source.record
    accumulators = (
        None
        if _all_leads_vary(record, span_range, samples)
        else accumulate_extremes(record, span_range, samples)
    )
    settings = job.settings._replace(method="auto") if job.settings.method == "vq" else job.settings
    settings = settings._replace(beat_index=job.indexes_lossless)
    non_ecg = unlike_beats(job.source, span_range, samples)
    return codecs.encode_span(
        samples, span_range.start, span_range.track, settings, None, non_ecg
    ), accumulators


def _quality_section(signals: Sequence[Signal], errors: Sequence[Errors]) -> bytes:
    """Build the quality section, or nothing if it would say only that ordinary signals are exact."""
    return b"" if list(errors) == [Errors.of_exact(signal) for signal in signals] else build_quality(errors)


def _write_spans(job: Job, writer: ContainerWriter, largest: float) -> list[Errors]:
    record = job.source.record
    totals: dict[int, Accumulator] = defaultdict(Accumulator)
    ordinary = {place.signal for n in job.embedding.tracks for place in record.tracks[n].placements if place}
    work = partial(_encode, job, job.meter.watch(job.source.read, 2))
    span_ranges = cut_into_spans(record, writer.head.groups, is_exact=True)
    with in_order(work, span_ranges, thread_count(job.threads, _MOST_THREADS)) as results:
        for span_range, (span, accumulators) in zip(span_ranges, results, strict=True):
            for chunk in chunks_of(span, span_range.number, span_range.start):
                writer.add(chunk)
            if accumulators is None:
                ordinary.update(place.signal for place in span_range.track.placements if place)
            else:
                merge_into(totals, accumulators)
            if writer.size > largest:
                raise TooLargeError
    return [
        Errors.of_exact(signal) if number in ordinary else totals[number].errors(signal)
        for number, signal in enumerate(record.signals)
    ]


def _source_digest(source: Source) -> bytes:
    digest, read = Digest(), stoppable(source.read)
    for file in source.files:
        digest.add(bytes_of(file, read))
    return digest.finish(source.record, source.files, read, source.embedded)


def _write_coded(job: Job, largest: float) -> tuple[Written, int]:
    """Write the archive with its samples coded. Return it, and the bytes that its literal stream takes."""
    source, record = job.source, job.source.record
    file_table = FileTable.of(record, source.files)
    files_section = file_table.section()
    writer = job.start(build_head(job.description, None, files_section, quickly=job.settings.level == "fast"))
    with meanwhile(partial(_source_digest, source), job.is_threaded) as hashed:
        head_end = writer.size
        writer.add_literals(file_table.stream())
        literal_bytes = writer.size - head_end
        errors = _write_spans(job, writer, largest)
        digest = hashed()
    writer.finish(
        {
            ContainerSection.DIGEST: digest,
            ContainerSection.QUALITY: _quality_section(record.signals, errors),
            ContainerSection.SAMPLE_CHECKSUMS: sample_checksums(job),
            Section.HERMITE_INDEX: embedded_index(job, _INDEX_SHARE * writer.size),
        }
    )
    if writer.size > largest:
        raise TooLargeError
    container = job.check(digest)
    with job.checking():
        check_embedded(job, container)
    return Written(writer.size, errors, digest, source.files), literal_bytes


def write_lossless(job: Job, largest: float = math.inf) -> Written:
    """Write a lossless archive; fall back to LZMA2 if that is smaller."""
    source = given = job.source
    if source.embedded and source.recoded:
        recoded, embedded = source.recoded()
        files = tuple(recoded.get(file.name, file) for file in source.files)
        job = replace(job, source=(source := replace(source, files=files, embedded=embedded)))
    if source.embedded:
        job = replace(job, embedding=Embedding(source.embedded))
    written, literal_bytes = _write_coded(job, largest)
    if is_worth_trying(given, written.size, literal_bytes):
        return write_solid(job, written)
    return written
