"""Spans coded and decoded without a container. Samples are (leads, samples) here."""

import numpy as np

from ecgz import codecs
from ecgz.codecs.contract import Goal, Settings
from ecgz.record import Record, Signal
from tests import synthetic


def ecg(*arguments, **options):
    return np.ascontiguousarray(synthetic.ecg(*arguments, **options).T)


def track_of(samples, fs=360, length=None, **signal):
    lead = Signal("ECG", fs, length or samples.shape[1], "mV", 200, **signal)
    return Record.of("rec", (lead,) * len(samples)).tracks[0]


def encode(samples, track, tolerances=None, size=None, start=0, **settings):
    goal = None if tolerances is None else Goal(tuple(tolerances), size)
    return codecs.encode_span(
        np.ascontiguousarray(samples, np.int32), start, track, Settings(**settings), goal
    )


def model_of(span, track):
    return codecs.decode_model(span.model_kind, span.model_sections, track, span.length)


def decode(span, track):
    model, offsets = model_of(span, track), np.cumsum([0, *(block.length for block in span.blocks)]).tolist()
    parts = [
        codecs.decode_block(block, at, track, model) for block, at in zip(span.blocks, offsets, strict=False)
    ]
    return np.concatenate(parts, axis=1).astype(np.int64)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors, dtype=float), axis=-1))
