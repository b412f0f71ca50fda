"""Codes a stream's spans as they fill, and checks each before it is written."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import IO

import numpy as np

from ecgz import codecs
from ecgz.arrays import Mask, Samples
from ecgz.codecs.contract import Goal, Settings, Span
from ecgz.container import limits
from ecgz.container.chunks import ContainerSection
from ecgz.container.description import Description, with_length
from ecgz.container.head import build_head
from ecgz.container.metrics import build_quality
from ecgz.container.tail import STREAM_LENGTH
from ecgz.container.writer import ContainerWriter
from ecgz.errors import EcgzError
from ecgz.formats.held_leads import HeldTracks
from ecgz.formats.source import Source
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import Tolerances, broken_bound, broken_promise
from ecgz.quality.metrics import Accumulator, Errors
from ecgz.record import Record, Track
from ecgz.store.digest import hashed_form
from ecgz.store.spans import SpanRange, chunks_of, group_track
from ecgz.store.write.limb_bounds import LimbBounds
from ecgz.store.write.measuring import Accumulators, accumulate_errors, accumulate_signals, merge_into
from ecgz.store.write.non_ecg import beyond_bounds, unlike_beats


def _decoded(span: Span, track: Track) -> Samples:
    model = codecs.decode_model(span.model_kind, span.model_sections, track, span.length)
    blocks, offset = [], 0
    for block in span.blocks:
        blocks.append(codecs.decode_block(block, offset if model else 0, track, model))
        offset += block.length
    return np.concatenate(blocks, axis=1)


def stream_tail(digest: bytes, errors: Sequence[Errors], length: int) -> dict[int, bytes]:
    """Build the sections of the tail that ends a stream."""
    return {
        ContainerSection.DIGEST: digest,
        ContainerSection.QUALITY: build_quality(errors),
        ContainerSection.LENGTH: STREAM_LENGTH.build(length),
    }


def _limb_bounds(track: Track, samples: Samples, bounds: Bounds, non_ecg: Mask | None) -> LimbBounds:
    """Treat a span as a record of its own, whose signals are numbered as its rows."""
    record = Record.of("", tuple(replace(lead, length=samples.shape[1]) for lead in track.leads))
    marks = np.zeros(samples.shape, np.bool_) if non_ecg is None else non_ecg
    source = Source("array", "the stream", record, HeldTracks([samples]))
    return LimbBounds(source, bounds, lambda row, start, stop: marks[row, start:stop])


class StreamCoder:
    def __init__(
        self, file: IO[bytes], described: Description, bounds: Bounds, settings: Settings, span: int
    ) -> None:
        self.record = with_length(described, limits.LENGTH).record
        self.is_torn = False  # a span was only partly written, so nothing may follow it
        self._bounds, self._settings = bounds, settings
        self._writer = ContainerWriter(file, build_head(described, bounds.stored() or None))
        self._tracks = [group_track(self.record, group) for group in self._writer.head.groups]
        self.span = min(span, *map(codecs.span_length, self._tracks))
        self._pending = np.empty((len(self.record.signals), self.span), np.int32)
        self._held = self._written = 0
        self._totals = [Accumulator() for _ in self.record.signals]
        self._hash = hashlib.sha256()

    @property
    def room(self) -> int:
        return self.span - self._held

    def append(self, samples: Samples) -> bool:
        """Take at most `room` samples, and say whether that completed a span."""
        self._pending[:, self._held : self._held + samples.shape[1]] = samples
        self._held += samples.shape[1]
        if self.room:
            return False
        self.flush()
        return True

    def _lossy(self, span_range: SpanRange, samples: Samples) -> tuple[Span, Samples, Accumulators] | None:
        """Code a span lossily, decode it again and measure it. Return None if the bounds rule that out."""
        record, track, non_ecg = self.record, span_range.track, beyond_bounds(None, span_range, samples)
        sums = [Accumulator() for _ in record.signals]
        merge_into(sums, accumulate_signals(record, span_range, samples, non_ecg))
        limbs, first = _limb_bounds(track, samples, self._bounds, non_ecg), span_range.group.first_lead
        marks = [None] * len(samples) if non_ecg is None else list(non_ecg)
        while True:
            ceilings = {} if first else limbs.ceilings(sums)
            tolerances = Tolerances(record, self._bounds, sums, [0] * len(sums), ceilings=ceilings).of(track)
            if not any(tolerances):
                return None
            span = codecs.encode_span(
                samples, span_range.start, track, self._settings, Goal(tolerances), non_ecg
            )
            decoded = _decoded(span, track)
            errors = accumulate_errors(record, span_range, samples, decoded, non_ecg)
            if limbs.hold_for(HeldTracks([decoded]), [each for _, each in errors]):
                break
            if not limbs.tighten():
                return None
        exact = [tolerance is None for tolerance in tolerances]
        is_broken = any(map(broken_promise, track.leads, exact, samples, decoded, marks)) or any(
            broken_bound(self._bounds, record.signals[number], each) for number, each in errors
        )
        return None if is_broken else (span, decoded, errors)

    def _code(self, span_range: SpanRange, samples: Samples) -> tuple[Span, Samples, Accumulators]:
        if self._bounds.given() and (coded := self._lossy(span_range, samples)):
            return coded
        non_ecg = unlike_beats(None, span_range, samples)
        span = codecs.encode_span(samples, span_range.start, span_range.track, self._settings, None, non_ecg)
        if not np.array_equal(_decoded(span, span_range.track), samples):
            raise EcgzError("a span does not decode to its samples: this is a fault in ecgz")
        return span, samples, accumulate_errors(self.record, span_range, samples, samples)

    def flush(self) -> None:
        if not self._held:
            return
        start, stop, coded = self._written, self._written + self._held, []
        for number, (group, track) in enumerate(zip(self._writer.head.groups, self._tracks, strict=True)):
            span_range = SpanRange(number, group, track, start, stop)
            samples = self._pending[group.first_lead : group.first_lead + group.leads, : self._held].copy()
            coded.append(self._code(span_range, samples))
        self.is_torn = True
        for number, (span, _, accumulators) in enumerate(coded):
            for chunk in chunks_of(span, number, start):
                self._writer.add(chunk)
            merge_into(self._totals, accumulators)
        self._hash.update(hashed_form(np.concatenate([decoded for _, decoded, _ in coded])))
        self._written, self._held, self.is_torn = stop, 0, False

    def finish(self) -> None:
        self.flush()
        errors = [
            accumulator.errors(signal)
            for accumulator, signal in zip(self._totals, self.record.signals, strict=True)
        ]
        self._writer.finish(stream_tail(hashlib.sha256(self._hash.digest()).digest(), errors, self._written))
