from dataclasses import replace

import numpy as np
import pytest

from ecgz import codecs
from ecgz.codecs import gaps, stored
from ecgz.codecs.contract import Block, BlockCodec, Goal, Section, Settings, Template, Tolerance
from ecgz.codecs.wavelet.span import LossySpanEncoder
from ecgz.errors import ArchiveError
from ecgz.kernels.predictive import decode_block
from ecgz.record import Placement, Signal, Track
from tests.spans import ecg

SAMPLES = ecg(4, 360, 1)
TRACK = Track((Signal("II", 360, SAMPLES.shape[1]),), (Placement(0),))


def test_a_wavelet_span_that_misses_its_bound_is_not_kept(monkeypatch):
    encode = LossySpanEncoder.encode
    monkeypatch.setattr(LossySpanEncoder, "encode", lambda self: replace(encode(self), holds=False))
    span = codecs.encode_span(SAMPLES, 0, TRACK, Settings(), Goal((Tolerance(max_error=10),)))
    assert span.blocks[0].codec != BlockCodec.WAVELET


def test_gaps_in_a_lead_with_no_invalid_code_are_refused():
    sections = {Section.RESIDUAL: stored.encode(SAMPLES), Section.GAPS: gaps.pack(SAMPLES > 50)}
    with pytest.raises(ArchiveError, match="no invalid code"):
        codecs.decode_block(Block(BlockCodec.STORED, SAMPLES.shape[1], sections), 0, TRACK, None)


def test_a_template_of_another_shape_never_reaches_the_kernel():
    with pytest.raises(ValueError, match="block's shape"):
        decode_block(BlockCodec.PREDICTIVE, b"", 1, 100, Template(SAMPLES[:, :99], np.zeros(100, np.uint8)))
