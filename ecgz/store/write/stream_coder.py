"""Codes a stream's spans as they fill, and checks each before it is written."""

import hashlib
from collections.abc import Sequence
from typing import IO

import numpy as np

from ecgz import codecs
from ecgz.arrays import Samples
from ecgz.codecs.contract import Goal, Settings, Span
from ecgz.container import limits
from ecgz.container.chunks import ContainerSection
from ecgz.container.description import Description, with_length
from ecgz.container.head import build_head
from ecgz.container.metrics import build_quality
from ecgz.container.tail import STREAM_LENGTH
from ecgz.container.writer import ContainerWriter
from ecgz.errors import EcgzError
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import Tolerances, broken_bound, broken_promise
from ecgz.quality.metrics import Accumulator, Errors
from ecgz.record import Track
from ecgz.store.digest import hashed_form
from ecgz.store.spans import SpanRange, chunks_of, group_track
from ecgz.store.write.measuring import accumulate_errors, accumulate_signals, merge_into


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

    def _lossy(self, span_range: SpanRange, samples: Samples) -> tuple[Span, Samples] | None:
        """Code a span lossily and decode it again. Return None if the bounds rule that out."""
        accumulators = [Accumulator() for _ in self.record.signals]
        merge_into(accumulators, accumulate_signals(self.record, span_range, samples))
        tolerances = Tolerances(self.record, self._bounds, accumulators, [0] * len(accumulators)).of(
            span_range.track
        )
        if not any(tolerances):
            return None
        span = codecs.encode_span(
            samples, span_range.start, span_range.track, self._settings, Goal(tolerances)
        )
        decoded = _decoded(span, span_range.track)
        exact = [tolerance is None for tolerance in tolerances]
        errors = accumulate_errors(self.record, span_range, samples, decoded)
        is_broken = any(map(broken_promise, span_range.track.leads, exact, samples, decoded)) or any(
            broken_bound(self._bounds, self.record.signals[number], accumulator)
            for number, accumulator in errors
        )
        return None if is_broken else (span, decoded)

    def _code(self, span_range: SpanRange, samples: Samples) -> tuple[Span, Samples]:
        if self._bounds.given() and (coded := self._lossy(span_range, samples)):
            return coded
        span = codecs.encode_span(samples, span_range.start, span_range.track, self._settings, None)
        if not np.array_equal(_decoded(span, span_range.track), samples):
            raise EcgzError("a span does not decode to its samples: this is a fault in ecgz")
        return span, samples

    def flush(self) -> None:
        if not self._held:
            return
        start, stop, coded = self._written, self._written + self._held, []
        for number, (group, track) in enumerate(zip(self._writer.head.groups, self._tracks, strict=True)):
            span_range = SpanRange(number, group, track, start, stop)
            samples = self._pending[group.first_lead : group.first_lead + group.leads, : self._held].copy()
            span, decoded = self._code(span_range, samples)
            coded.append((span, decoded, accumulate_errors(self.record, span_range, samples, decoded)))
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
