"""Writes a lossy archive, and checks its bounds on the integers that the written file decodes to."""

import hashlib
import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ecgz import codecs
from ecgz.arrays import Floats
from ecgz.codecs.contract import Goal, Span, Tolerance
from ecgz.container.chunks import Part
from ecgz.container.figures import build_quality
from ecgz.container.head import Head, build_head
from ecgz.container.reader import Container
from ecgz.container.writer import ContainerWriter
from ecgz.digest import digest_of
from ecgz.errors import ArchiveError
from ecgz.formats.source import LossyOutcome, ReadTrack, SourceFile
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import Tolerances, broken_bound, broken_promise
from ecgz.quality.measuring import Tallies, merge_into, tally_errors, tally_signals
from ecgz.quality.metrics import Tally
from ecgz.recipes import Recipe, stored_files
from ecgz.record import Record
from ecgz.spans import Stretch, chunks_of
from ecgz.workers import in_order, thread_count
from ecgz.writing.job import Job, Written

PASSES = 12  # for progress: coding counts nine times, and the survey, the check and the digest once
_MOST_THREADS = 2  # by default: each holds a span's working arrays
_MARK_BYTES = 4  # of the source's digest, by which a batch knows that it has archived this source


class BrokenBoundError(Exception):
    """A codec did not keep its word."""


@dataclass(frozen=True)
class _Measured:
    tallies: Tallies
    first_samples: list[int]
    sums: list[int]
    is_exact: bool


def _hidden_samples(record: Record) -> list[int]:
    return [
        sum(record.tracks[track].length - len(shown) for (track, _), shown in leads.items())
        for leads in record.shown
    ]


class LossyEncoder:
    """Surveys the source once, and can then write it several times over for different sizes."""

    def __init__(self, job: Job, bounds: Bounds) -> None:
        self._job, self._bounds, self._record = job, bounds, job.source.record
        self._threads = thread_count(job.threads, _MOST_THREADS)
        self._surveys: dict[int, list[Floats]] = defaultdict(list)
        totals = [Tally() for _ in self._record.signals]
        with in_order(
            partial(self._survey, job.meter.watch(job.source.read)), job.stretches, self._threads
        ) as found:
            for stretch, (tallies, surveys) in zip(job.stretches, found, strict=True):
                merge_into(totals, tallies)
                self._surveys[stretch.number] += surveys
        tolerances = Tolerances(self._record, bounds, totals, _hidden_samples(self._record))
        self._lanes = {stretch.number: stretch for stretch in job.stretches if stretch.start == 0}
        self._tolerances = {number: tolerances.of(first.track) for number, first in self._lanes.items()}
        self.head: Head = build_head(job.description, bounds.stored())

    @property
    def is_pointless(self) -> bool:
        return not any(any(lane) for lane in self._tolerances.values())

    @cached_property
    def _source_mark(self) -> bytes:
        source = self._job.source
        return digest_of(self._record, source.files, source.read)[:_MARK_BYTES]

    def _survey(self, read: ReadTrack, stretch: Stretch) -> tuple[Tallies, list[Floats]]:
        samples = stretch.read(read)
        is_alone = stretch.stop - stretch.start == stretch.track.length
        surveys = [] if is_alone else [codecs.survey_span(samples, stretch.track)]
        return tally_signals(self._record, stretch, samples), surveys

    def _goals(self, budget: int | None) -> list[Goal | None]:
        """One for each span. A budget is shared among lanes by their numbers of lossy samples."""
        weights = {
            n: self._lanes[n].track.length * _lossy_leads(lane) for n, lane in self._tolerances.items()
        }
        total = sum(weights.values())
        goals: list[Goal | None] = []
        for number, tolerances in self._tolerances.items():
            surveys = self._surveys[number]
            if not weights[number]:
                goals += [None] * max(1, len(surveys))
                continue
            goal = Goal(tolerances, None if budget is None else max(1, budget * weights[number] // total))
            goals += codecs.share_goal(goal, surveys) if surveys else [goal]
        return goals

    def _encode(self, read: ReadTrack, task: tuple[Stretch, Goal | None]) -> Span:
        stretch, goal = task
        return codecs.encode_span(stretch.read(read), stretch.start, stretch.track, self._job.settings, goal)

    def _write_spans(self, budget: int | None) -> tuple[ContainerWriter, bytes]:
        """Also a hash of the codes, which stands for the decoded samples and is far quicker to make."""
        job, identity = self._job, hashlib.sha256(self.head.frame)
        writer, tasks = job.start(self.head), list(zip(job.stretches, self._goals(budget), strict=True))
        with in_order(
            partial(self._encode, job.meter.watch(job.source.read, 9)), tasks, self._threads
        ) as spans:
            for stretch, span in zip(job.stretches, spans, strict=True):
                for chunk in chunks_of(span, stretch.number, stretch.start):
                    writer.add(chunk)
                    identity.update(b"".join(chunk.sections.values()))
        return writer, identity.digest()

    def _measure(self, read: ReadTrack, stretch: Stretch) -> _Measured:
        samples, decoded = stretch.read(self._job.source.read), stretch.read(read)
        for row, lead in enumerate(stretch.track.leads):
            is_exact = self._tolerances[stretch.number][row] is None
            if fault := broken_promise(lead, is_exact, samples[row], decoded[row]):
                raise BrokenBoundError(f"{fault} in signal {lead.name!r}")
        return _Measured(
            tally_errors(self._record, stretch, samples, decoded),
            decoded[:, 0].tolist(),
            decoded.sum(axis=1, dtype=np.int64).tolist(),
            np.array_equal(samples, decoded),
        )

    def _judge(self, read: ReadTrack, identity: bytes) -> tuple[list[Tally], LossyOutcome | None]:
        """The errors, and unless there are none, what the files must be told."""
        totals, is_exact = [Tally() for _ in self._record.signals], True
        firsts = [[0] * len(track.leads) for track in self._record.tracks]
        sums = [[0] * len(track.leads) for track in self._record.tracks]
        with in_order(partial(self._measure, read), self._job.stretches, self._threads) as results:
            for stretch, measured in zip(self._job.stretches, results, strict=True):
                merge_into(totals, measured.tallies)
                is_exact &= measured.is_exact
                for row, total in enumerate(measured.sums):
                    sums[stretch.lane.track][stretch.lane.first_lead + row] += total
                    if stretch.start == 0:
                        firsts[stretch.lane.track][stretch.lane.first_lead + row] = measured.first_samples[
                            row
                        ]
        for signal, tally in zip(self._record.signals, totals, strict=True):
            if fault := broken_bound(self._bounds, signal, tally):
                raise BrokenBoundError(f"{fault} in signal {signal.name!r}")
        return totals, None if is_exact else LossyOutcome(self._bounds.note(), firsts, sums, identity, read)

    def _files(self, outcome: LossyOutcome) -> tuple[SourceFile, ...]:
        source = self._job.source
        files = source.lossy_files(outcome) if source.lossy_files and source.files else source.files
        return tuple(replace(file, original=None) for file in files)

    def write(self, budget: int | None = None) -> Written | None:
        """None if no sample would change. `budget` is for the bytes of the lossy spans."""
        job = self._job
        writer, identity = self._write_spans(budget)
        unfinished = Container(job.written_so_far(), self.head, writer.directory(), {})
        with job.checking(), job.reading(unfinished) as read:
            totals, outcome = self._judge(read, identity)
            if outcome is None:
                return None
            files = self._files(outcome)
            digest = digest_of(self._record, files, read)
        errors = [tally.errors(signal) for tally, signal in zip(totals, self._record.signals, strict=True)]
        recipe = Recipe.of(self._record, files)
        job.file.seek(0, io.SEEK_END)
        writer.add_literals(recipe.stream())
        packed = self.head.pack_recipe(recipe.section())
        digests = digest + self._source_mark
        writer.finish({Part.DIGEST: digests, Part.QUALITY: build_quality(errors), Part.FILES: packed})
        with job.checking():
            _require_files(job.reopened(), recipe)
        return Written(writer.size, errors, digest, files, self._bounds.given())


def _lossy_leads(tolerances: Sequence[Tolerance | None]) -> int:
    return sum(tolerance is not None for tolerance in tolerances)


def _require_files(container: Container, expected: Recipe) -> None:
    """The blocks have been decoded already, so only the rest of the file is read back."""
    found = Recipe.of(expected.record, stored_files(container, "the new archive"))
    hashes = hashlib.sha256(expected.section()), hashlib.sha256(found.section())
    for recipe, running in zip((expected, found), hashes, strict=True):
        for part in recipe.stream():
            running.update(part)
    if hashes[0].digest() != hashes[1].digest():
        raise ArchiveError("the files differ")
    container.check_unread()
