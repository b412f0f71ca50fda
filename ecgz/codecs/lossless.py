"""Codes a span exactly, with a model of its beats where there are enough of them to pay for one."""

import numpy as np

from ecgz.arrays import Samples
from ecgz.codecs.contract import Block, BlockCodec, Section, Span
from ecgz.codecs.exact import encode_exact
from ecgz.codecs.models.fitter import NO_MODEL, Fitted
from ecgz.codecs.models.loading import template_of
from ecgz.codecs.span_input import SpanInput

_LEAST_SECONDS = {"fast": np.inf, "default": 30, "best": 5}  # of a span that is given the beat model
_SHORT_SECONDS = 120  # up to here the model may not pay, so the span is also coded without
_LARGEST_MODEL_SHARE = 0.2  # and so it is beyond this, as when a signal repeats exactly


def encode_lossless(source: SpanInput) -> Span:
    level, seconds = source.settings.level, source.length / source.track.fs
    is_chosen = source.settings.method != "auto"
    if seconds < _LEAST_SECONDS[level] and not is_chosen:
        return encode_with(source, source.samples, NO_MODEL)
    fitted = source.fitter.fit_lossless()
    source.fitter.release()
    span = encode_with(source, source.samples, fitted)
    is_doubtful = (
        seconds < _SHORT_SECONDS
        or fitted.size > _LARGEST_MODEL_SHARE * span.size
        or any(block.codec == BlockCodec.STORED for block in span.blocks)
    )
    if fitted.model and not is_chosen and is_doubtful:
        return min(encode_with(source, source.samples, NO_MODEL), span, key=lambda span: span.size)
    return span


def encode_with(source: SpanInput, samples: Samples, fitted: Fitted) -> Span:
    """Code `samples`, the source's or others near them, under a model that is already fitted."""
    blocks = tuple(_encode_part(source, samples, fitted, part) for part in source.exact_parts())
    return Span(fitted.kind, fitted.sections, blocks)


def _encode_part(source: SpanInput, samples: Samples, fitted: Fitted, part: slice) -> Block:
    template = template_of(fitted.model, source.track, part.start, part.stop)
    codec, data = encode_exact(
        np.ascontiguousarray(samples[:, part]),
        template,
        source.settings.level,
        source.track.fs,
        BlockCodec.SLICED,
    )
    return source.block(codec, part, {Section.RESIDUAL: data})
