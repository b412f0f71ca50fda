"""Codes a stream's spans as they fill, and checks each before it is written."""

import hashlib
from typing import IO

import numpy as np

from ecgz import codecs
from ecgz.arrays import Samples
from ecgz.codecs.contract import Goal, Settings, Span
from ecgz.container import limits
from ecgz.container.chunks import Part
from ecgz.container.description import Description, with_length
from ecgz.container.figures import build_quality
from ecgz.container.head import build_head
from ecgz.container.reader import STREAM_LENGTH
from ecgz.container.writer import ContainerWriter
from ecgz.digest import hashed_form
from ecgz.errors import EcgzError
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import Tolerances, broken_bound, broken_promise
from ecgz.quality.measuring import merge_into, tally_errors, tally_signals
from ecgz.quality.metrics import Tally
from ecgz.record import Track
from ecgz.spans import Stretch, chunks_of, lane_track


def _decoded(span: Span, track: Track) -> Samples:
    model = codecs.decode_model(span.model_kind, span.model_sections, track, span.length)
    blocks, offset = [], 0
    for block in span.blocks:
        blocks.append(codecs.decode_block(block, offset if model else 0, track, model))
        offset += block.length
    return np.concatenate(blocks, axis=1)


class StreamCoder:
    def __init__(
        self, file: IO[bytes], described: Description, bounds: Bounds, settings: Settings, span: int
    ) -> None:
        self.record = with_length(described, limits.LENGTH).record
        self.is_torn = False  # a span was only partly written, so nothing may follow it
        self._bounds, self._settings = bounds, settings
        self._writer = ContainerWriter(file, build_head(described, bounds.stored() or None))
        self._tracks = [lane_track(self.record, lane) for lane in self._writer.head.lanes]
        self.span = min(span, *map(codecs.span_length, self._tracks))
        self._pending = np.empty((len(self.record.signals), self.span), np.int32)
        self._held = self._written = 0
        self._totals = [Tally() for _ in self.record.signals]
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

    def _lossy(self, stretch: Stretch, samples: Samples) -> tuple[Span, Samples] | None:
        """None if the bounds allow no error, or were not kept."""
        tallies = [Tally() for _ in self.record.signals]
        merge_into(tallies, tally_signals(self.record, stretch, samples))
        tolerances = Tolerances(self.record, self._bounds, tallies, [0] * len(tallies)).of(stretch.track)
        if not any(tolerances):
            return None
        span = codecs.encode_span(samples, stretch.start, stretch.track, self._settings, Goal(tolerances))
        decoded = _decoded(span, stretch.track)
        exact = [tolerance is None for tolerance in tolerances]
        errors = tally_errors(self.record, stretch, samples, decoded)
        is_broken = any(map(broken_promise, stretch.track.leads, exact, samples, decoded)) or any(
            broken_bound(self._bounds, self.record.signals[number], tally) for number, tally in errors
        )
        return None if is_broken else (span, decoded)

    def _code(self, stretch: Stretch, samples: Samples) -> tuple[Span, Samples]:
        if self._bounds.given() and (coded := self._lossy(stretch, samples)):
            return coded
        span = codecs.encode_span(samples, stretch.start, stretch.track, self._settings, None)
        if not np.array_equal(_decoded(span, stretch.track), samples):
            raise EcgzError("a span does not decode to its samples: this is a fault in ecgz")
        return span, samples

    def flush(self) -> None:
        if not self._held:
            return
        start, stop, coded = self._written, self._written + self._held, []
        for number, (lane, track) in enumerate(zip(self._writer.head.lanes, self._tracks, strict=True)):
            stretch = Stretch(number, lane, track, start, stop)
            samples = self._pending[lane.first_lead : lane.first_lead + lane.leads, : self._held].copy()
            span, decoded = self._code(stretch, samples)
            coded.append((span, decoded, tally_errors(self.record, stretch, samples, decoded)))
        self.is_torn = True
        for number, (span, _, tallies) in enumerate(coded):
            for chunk in chunks_of(span, number, start):
                self._writer.add(chunk)
            merge_into(self._totals, tallies)
        self._hash.update(hashed_form(np.concatenate([decoded for _, decoded, _ in coded])))
        self._written, self._held, self.is_torn = stop, 0, False

    def finish(self) -> None:
        self.flush()
        errors = [
            tally.errors(signal) for tally, signal in zip(self._totals, self.record.signals, strict=True)
        ]
        self._writer.finish(
            {
                Part.DIGEST: hashlib.sha256(self._hash.digest()).digest(),
                Part.QUALITY: build_quality(errors),
                Part.LENGTH: STREAM_LENGTH.build(self._written),
            }
        )
