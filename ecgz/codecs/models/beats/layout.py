"""The beat model's sections, as the encoder writes them."""

from dataclasses import dataclass
from itertools import accumulate
from math import isqrt
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples
from ecgz.beats.geometry import Window, beat_phases
from ecgz.codecs.wavelet.matrix import BandLayout
from ecgz.kernels.beats import WEIGHT_BITS
from ecgz.kernels.integers import StreamWriter
from ecgz.kernels.wavelet.rows import Row, RowKind

MAX_CLASSES = 63
MAX_CODEBOOK_VALUES = 1 << 22
FINE_BITS = 20  # of weights as they are coded
LEVELS_PER_CODE = 3  # the transform of a component's weights has 0, 3, 6 or 9 levels


@dataclass(frozen=True)
class Classes:
    """Which codeword each beat has, and how finely its time is kept."""

    labels: Indices  # the number of codewords stands for none
    time_steps: Indices  # in sixteenths of a sample; one for each codeword, and one for none

    @property
    def count(self) -> int:
        return len(self.time_steps) - 1

    @property
    def codewords(self) -> Indices:
        """Return each beat's codeword, or −1."""
        return np.where(self.labels < self.count, self.labels, -1)

    def members(self, label: int) -> Indices:
        return np.flatnonzero(self.labels == label)

    def codeword_weights(self) -> Indices:
        """The factor that undoes each codeword's stored gain of √(its beats), by which one step suits all."""
        sizes = np.bincount(self.labels, minlength=self.count)[: self.count]
        return np.array([(16 << FINE_BITS) // isqrt(256 * max(int(size), 1)) for size in sizes], np.int64)

    def to_bytes(self) -> bytes:
        writer = StreamWriter()
        writer.number(len(self.labels))
        writer.field(self.count, 6)
        writer.integers(self.time_steps - 1, signed=False)
        if self.count:
            writer.integers(self.labels, signed=False)
        return writer.finish()


class CodebookHeader(NamedTuple):
    """What precedes a codebook's rows. A lead's row has every codeword, each followed by its components."""

    window: Window
    components: Indices  # how many each codeword has
    inherits: Indices  # 1 where a codeword is stored as its difference from the first
    tilt: Indices
    shift: int  # the vectors are in units of 2^shift sixteenths

    @property
    def firsts(self) -> Indices:
        """Return each codeword's place among the vectors, and then the number of vectors."""
        return np.array([0, *accumulate((self.components + 1).tolist())], np.int64)

    def layout(self, rate: int) -> BandLayout:
        window = self.window
        phases = np.tile(beat_phases(np.array([window.before]), rate, 0, window.length), self.firsts[-1])
        return BandLayout(Row(RowKind.CODEBOOK, phases, window.levels, rate.bit_length()), self.tilt)

    def vectors(self, matrix: Samples, classes: Classes) -> Samples:
        """Turn decoded rows into (vectors, leads, window), with codewords at their true size."""
        vectors = matrix.reshape(len(matrix), -1, self.window.length).transpose(1, 0, 2).copy()
        codewords = vectors[self.firsts[:-1]] * classes.codeword_weights()[:, None, None]
        codewords = (codewords + (1 << (FINE_BITS - 1))) >> FINE_BITS
        codewords[self.inherits > 0] += codewords[0]
        vectors[self.firsts[:-1]] = codewords
        return vectors

    def write(self, writer: StreamWriter) -> None:
        writer.field(self.window.levels, 4)
        writer.field(self.window.length >> self.window.levels, 4)
        writer.integers([self.shift, *self.components], signed=False)
        writer.integers(self.inherits[1:], signed=False)
        writer.integers(np.diff(self.tilt))


def to_weights(coded: Samples) -> Samples:
    return (coded + (1 << (FINE_BITS - WEIGHT_BITS - 1))) >> (FINE_BITS - WEIGHT_BITS)


def weights_layout(beats: int, levels: int) -> BandLayout:
    return BandLayout(Row(RowKind.WEIGHTS, np.zeros(beats, np.uint8), levels))
