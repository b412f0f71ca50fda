"""Writes a lossy archive, and checks its bounds on the values that the written file decodes to."""

import hashlib
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ecgz import codecs
from ecgz.arrays import Floats, ReadTrack
from ecgz.codecs.contract import Goal, Span, Tolerance
from ecgz.container.chunks import ContainerSection
from ecgz.container.head import Head, build_head
from ecgz.container.metrics import build_quality
from ecgz.container.reader import Container
from ecgz.container.writer import ContainerWriter
from ecgz.errors import ArchiveError
from ecgz.formats.source import LossyOutcome, SourceFile
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import Tolerances, broken_bound, broken_promise, exactness_warnings
from ecgz.quality.metrics import Accumulator
from ecgz.record import Record
from ecgz.signals.non_ecg import record_length
from ecgz.store.digest import digest_of
from ecgz.store.file_table import FileTable, stored_files
from ecgz.store.spans import SpanRange, chunks_of
from ecgz.store.write.floats import FloatLeads
from ecgz.store.write.job import Job, Written
from ecgz.store.write.limb_bounds import LimbBounds
from ecgz.store.write.measuring import Accumulators, accumulate_errors, accumulate_signals, merge_into
from ecgz.store.write.non_ecg import NonEcgMarks
from ecgz.system.threads import in_order, thread_count

PASSES = 12  # for progress: coding counts nine times, and the survey, the check and the digest once
_MOST_THREADS = 2  # by default: each holds a span's working arrays
_MARK_BYTES = 4  # of the source's digest, by which a batch knows that it has archived this source


class BrokenBoundError(Exception):
    """A codec did not keep its word."""


class _BrokenLimbBoundError(BrokenBoundError):
    """The errors of leads I and II were more alike than was allowed for."""


@dataclass(frozen=True)
class _MeasuredSpan:
    accumulators: Accumulators
    first_samples: list[int]
    sums: list[int]
    is_exact: bool


def _preferring(of_counts: Accumulators, of_floats: Accumulators) -> Accumulators:
    return list((dict(of_counts) | dict(of_floats)).items()) if of_floats else of_counts


def _hidden_samples(record: Record) -> list[int]:
    return [
        sum(record.tracks[track].length - len(shown) for (track, _), shown in leads.items())
        for leads in record.shown
    ]


class LossyEncoder:
    """Surveys the source once, and can then write it several times over for different sizes.

    With no `bounds`, floats are rounded to their counts and nothing else changes.
    """

    def __init__(self, job: Job, bounds: Bounds | None) -> None:
        self._only_rounds, bounds = bounds is None, bounds or Bounds()
        self._floats, self._marks = FloatLeads(job.source), NonEcgMarks(job.source)
        self._note = "rounded to a stated resolution" if self._only_rounds else bounds.note()
        self._job, self._bounds, self._record = job, bounds, job.source.record
        self._threads = thread_count(job.threads, _MOST_THREADS)
        self._surveys: dict[int, list[Floats]] = defaultdict(list)
        totals = [Accumulator() for _ in self._record.signals]
        self._in_records: dict[int, dict[int, Accumulator]] = {}  # by channel group and signal
        with in_order(
            partial(self._survey, job.meter.watch(job.source.read)), job.span_ranges, self._threads
        ) as found:
            for span_range, (accumulators, surveys) in zip(job.span_ranges, found, strict=True):
                merge_into(totals, accumulators)
                self._surveys[span_range.number] += surveys
                if accumulators and record_length(job.source, accumulators[0][0]) == span_range.track.length:
                    merge_into(
                        self._in_records.setdefault(span_range.number, defaultdict(Accumulator)), accumulators
                    )
        self._groups = {
            span_range.number: span_range for span_range in job.span_ranges if span_range.start == 0
        }
        self._totals = totals
        self._limbs = LimbBounds(job.source, bounds, self._marks.in_signal)
        self._set_tolerances()
        self.head: Head = build_head(job.description, bounds.stored())
        self.least_exact_size = 0.0  # of the spans that were last written

    def _set_tolerances(self) -> None:
        record, totals, only_rounds = self._record, self._totals, self._only_rounds
        slack, ceilings = self._floats.slack(totals), self._limbs.ceilings(totals)
        tolerances = Tolerances(record, self._bounds, totals, _hidden_samples(record), slack, ceilings)
        self._tolerances = {
            number: (None,) * first.group.leads
            if only_rounds
            else tolerances.of(first.track, self._in_records.get(number))
            for number, first in self._groups.items()
        }
        self._rounded = self._floats.rounded(lambda *lead: only_rounds or tolerances.allows_rounding(*lead))
        self._read = self._floats.without_remainders(self._rounded, self._marks)

    @property
    def is_pointless(self) -> bool:
        return not self._rounded and not any(any(group) for group in self._tolerances.values())

    @cached_property
    def _source_mark(self) -> bytes:
        source = self._job.source
        return digest_of(self._record, source.files, source.read, source.embedded)[:_MARK_BYTES]

    def _survey(self, read: ReadTrack, span_range: SpanRange) -> tuple[Accumulators, list[Floats]]:
        samples = span_range.read(read)
        non_ecg = None if self._only_rounds else self._marks.find(span_range, samples)
        is_alone = span_range.stop - span_range.start == span_range.track.length
        surveys = [] if is_alone else [codecs.estimate_rate_distortion(samples, span_range.track, non_ecg)]
        accumulators = self._floats.survey(span_range, samples, non_ecg)
        return _preferring(
            accumulate_signals(self._record, span_range, samples, non_ecg), accumulators
        ), surveys

    def _goals(self, budget: int | None) -> list[Goal | None]:
        """Give each span its goal. A budget is shared among groups by their numbers of lossy samples."""
        weights = {
            n: self._groups[n].track.length * _lossy_leads(group) for n, group in self._tolerances.items()
        }
        total = sum(weights.values())
        goals: dict[int, list[Goal | None]] = {}
        for number, tolerances in self._tolerances.items():
            surveys = self._surveys[number]
            if not weights[number]:
                goals[number] = [None] * max(1, len(surveys))
                continue
            goal = Goal(tolerances, None if budget is None else max(1, budget * weights[number] // total))
            goals[number] = [*codecs.share_goal(goal, surveys)] if surveys else [goal]
        in_turn = {number: iter(of_group) for number, of_group in goals.items()}
        return [next(in_turn[span_range.number]) for span_range in self._job.span_ranges]

    def _encode(self, read: ReadTrack, task: tuple[SpanRange, Goal | None]) -> Span:
        span_range, goal = task
        return codecs.encode_span(
            span_range.read(read),
            span_range.start,
            span_range.track,
            self._job.settings,
            goal,
            self._marks.of(span_range),
        )

    def _write_spans(self, budget: int | None) -> tuple[ContainerWriter, bytes]:
        """Begin the file and code every span. Return its writer, and a hash that stands for the samples."""
        job, identity = self._job, hashlib.sha256(self.head.encoded)
        writer, tasks = job.start(self.head), list(zip(job.span_ranges, self._goals(budget), strict=True))
        self.least_exact_size = 0
        with in_order(partial(self._encode, job.meter.watch(self._read, 9)), tasks, self._threads) as spans:
            for span_range, span in zip(job.span_ranges, spans, strict=True):
                self.least_exact_size += span.least_exact_size
                for chunk in chunks_of(span, span_range.number, span_range.start):
                    writer.add(chunk)
                    identity.update(b"".join(chunk.sections.values()))
        return writer, identity.digest()

    def _measure(self, read: ReadTrack, span_range: SpanRange) -> _MeasuredSpan:
        samples, decoded = span_range.read(self._read), span_range.read(read)
        non_ecg = self._marks.of(span_range)
        for row, lead in enumerate(span_range.track.leads):
            is_exact = self._tolerances[span_range.number][row] is None
            marks = None if non_ecg is None else non_ecg[row]
            if breach := broken_promise(lead, is_exact, samples[row], decoded[row], marks):
                raise BrokenBoundError(f"{breach} in signal {lead.name!r}")
        accumulators, floats_are_exact = self._floats.errors(span_range, read, non_ecg)
        return _MeasuredSpan(
            _preferring(accumulate_errors(self._record, span_range, samples, decoded, non_ecg), accumulators),
            decoded[:, 0].tolist(),
            decoded.sum(axis=1, dtype=np.int64).tolist(),
            floats_are_exact and np.array_equal(samples, decoded),
        )

    def _judge(self, read: ReadTrack, identity: bytes) -> tuple[list[Accumulator], LossyOutcome | None]:
        """Measure the errors and hold them to the bounds. Return them, and what lossy files must say."""
        totals, is_exact = [Accumulator() for _ in self._record.signals], True
        firsts = [[0] * len(track.leads) for track in self._record.tracks]
        sums = [[0] * len(track.leads) for track in self._record.tracks]
        with in_order(partial(self._measure, read), self._job.span_ranges, self._threads) as results:
            for span_range, measured in zip(self._job.span_ranges, results, strict=True):
                merge_into(totals, measured.accumulators)
                is_exact &= measured.is_exact
                for row, total in enumerate(measured.sums):
                    sums[span_range.group.track][span_range.group.first_lead + row] += total
                    if span_range.start == 0:
                        firsts[span_range.group.track][span_range.group.first_lead + row] = (
                            measured.first_samples[row]
                        )
        if not self._limbs.hold_for(read, totals):
            raise _BrokenLimbBoundError("the bound of a limb lead")
        for signal, accumulator in zip(self._record.signals, totals, strict=True):
            if breach := broken_bound(self._bounds, signal, accumulator):
                raise BrokenBoundError(f"{breach} in signal {signal.name!r}")
        return totals, None if is_exact else LossyOutcome(self._note, firsts, sums, identity, read)

    def _files(self, outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        source = self._job.source
        files = source.lossy_files(outcome) if source.lossy_files and source.files else source.files
        return tuple(replace(file, original=None) for file in files)

    def write(self, budget: int | None = None) -> Written | None:
        """Write the archive, or return None if no sample would change. `budget` is for lossy spans' bytes."""
        while True:
            try:
                return self._write(budget)
            except _BrokenLimbBoundError:
                if not self._limbs.tighten():
                    raise
                self._set_tolerances()

    def _write(self, budget: int | None) -> Written | None:
        job = self._job
        writer, identity = self._write_spans(budget)
        unfinished = Container(job.written_so_far(), self.head, writer.directory(), {})
        with job.checking(), job.reading(unfinished) as read:
            totals, outcome = self._judge(read, identity)
            if outcome is None:
                return None
            files = self._files(outcome)
            digest = digest_of(self._record, files, read)
        errors = [
            accumulator.errors(signal)
            for accumulator, signal in zip(totals, self._record.signals, strict=True)
        ]
        for number in (number for number in self._marks.signals() if not totals[number].count):
            errors[number] = Accumulator.of(np.zeros(1)).errors(self._record.signals[number])  # as if flat
        file_table = FileTable.of(self._record, files)
        job.file.seek(0, io.SEEK_END)
        writer.add_literals(file_table.stream())
        compressed = self.head.compress_file_table(file_table.section())
        digests = digest + self._source_mark
        writer.finish(
            {
                ContainerSection.DIGEST: digests,
                ContainerSection.QUALITY: build_quality(errors),
                ContainerSection.FILES: compressed,
            }
        )
        with job.checking():
            _require_files(job.reopened(), file_table)
        warnings = exactness_warnings(job.source.label, self._record, self._bounds)
        return Written(writer.size, errors, digest, files, self._bounds.given(), warnings)


def write_rounded(job: Job) -> Written | None:
    """Write floats rounded to the resolution that the user stated. Return None if none changes."""
    return LossyEncoder(job, None).write()


def _lossy_leads(tolerances: Sequence[Tolerance | None]) -> int:
    return sum(tolerance is not None for tolerance in tolerances)


def _require_files(container: Container, expected: FileTable) -> None:
    """Read back the files' table and literal bytes. The blocks have been decoded already."""
    section = expected.section()
    found = FileTable.of(expected.record, stored_files(container, "the new archive"))
    hashes = hashlib.sha256(section), hashlib.sha256(found.section())
    for file_table, running in zip((expected, found), hashes, strict=True):
        for part in file_table.stream():
            running.update(part)
    if hashes[0].digest() != hashes[1].digest():
        raise ArchiveError("the files differ")
    container.check_unread()
