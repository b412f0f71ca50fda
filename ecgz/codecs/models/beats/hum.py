"""Mains hum and other steady tones: for each a frequency, and in each lead a slowly changing phasor."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples
from ecgz.codecs.wavelet.matrix import BandLayout, decode_matrix
from ecgz.kernels.beats import add_tone
from ecgz.kernels.integers import StreamReader
from ecgz.kernels.wavelet.rows import Row, RowKind

FREQUENCY_BITS = 24  # a frequency is in turns per sample, with this many fractional bits
PHASOR_UNITS = 256  # to a count
MOST_TONES = 7


def segment_length(rate: int) -> int:
    """The number of samples for which one phasor holds: half a second to a second."""
    return 1 << min(max(rate.bit_length() - 1, 6), 14)


def phasor_layout(segments: int) -> BandLayout:
    levels = min(max(segments.bit_length() - 2, 0), 8)
    return BandLayout(Row(RowKind.WEIGHTS, np.zeros(segments, np.uint8), levels))


def _sine(phases: Indices) -> Indices:
    """The sine in 32768ths, by a polynomial of degree five."""
    quarter = 1 << (FREQUENCY_BITS - 2)
    x = (np.abs((phases + 3 * quarter) % (4 * quarter) - 2 * quarter) - quarter) >> (FREQUENCY_BITS - 17)
    square = (x * x) >> 15
    sine: Indices = (x * (51457 - ((square * (21041 - ((square * 2355) >> 15))) >> 15))) >> 15
    return sine


def _cosine_and_sine(phases: Indices) -> Indices:
    return _sine(phases + np.array([[1 << (FREQUENCY_BITS - 2)], [0]]))


class Tone(NamedTuple):
    carrier: Samples  # the cosine and the sine, over one segment
    phasors: Samples  # (leads, 2, segments): their weights, in each segment's own phase

    @classmethod
    def of(cls, frequency: int, rows: Samples, segment: int) -> "Tone":
        """Build a tone from each lead's two `rows`: the weights of a span-long cosine, then of a sine."""
        cosine, sine = _cosine_and_sine(frequency * segment * np.arange(rows.shape[1]))
        a, b = rows[0::2], rows[1::2]
        turned = (np.stack([a * cosine + b * sine, b * cosine - a * sine], axis=1) + (1 << 14)) >> 15
        return cls(_cosine_and_sine(frequency * np.arange(segment)).astype(np.int32), turned.astype(np.int32))

    def add_to(self, signal: Samples, start: int) -> None:
        """Add the tone to `signal`, in sixteenths of a count, which begins at sample `start`."""
        add_tone(signal, start, self.carrier, self.phasors)


def read_tones(data: bytes, leads: int, length: int, rate: int) -> list[Tone]:
    reader, segment, tones = StreamReader(data), segment_length(rate), list[Tone]()
    while len(tones) < MOST_TONES and reader.field(1):
        frequency = reader.field(FREQUENCY_BITS - 1)
        rows, shift = decode_matrix(reader, 2 * leads, phasor_layout(-(-length // segment)))
        tones.append(Tone.of(frequency, rows << shift, segment))
    return tones
