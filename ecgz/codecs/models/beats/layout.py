"""The beat model's sections, and the model that they decode to."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import isqrt
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.beats.geometry import Window, beat_phases, beat_table
from ecgz.beats.streams import decode_periods, read_series
from ecgz.codecs.contract import Section, Sections
from ecgz.codecs.models.beats.hermite_layer import HermiteLayer
from ecgz.codecs.models.beats.hum import Tone, read_tones
from ecgz.codecs.wavelet.matrix import BandLayout, decode_matrix
from ecgz.errors import ArchiveError
from ecgz.kernels.beats import FIRST_VECTOR, VECTORS, WEIGHT_BITS, place_beats
from ecgz.kernels.integers import StreamReader, StreamWriter
from ecgz.kernels.wavelet.rows import Row, RowKind

MAX_CLASSES, MAX_COMPONENTS = 63, 31
MAX_CODEBOOK_VALUES = 1 << 22
MIN_BEAT_SAMPLES = 8  # a span has at most one beat for every so many samples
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
        """Each beat's codeword, or −1."""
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

    @classmethod
    def from_bytes(cls, data: bytes, length: int) -> "Classes":
        reader = StreamReader(data)
        beats, count = reader.number(), reader.field(6)
        if not 0 < beats <= length // MIN_BEAT_SAMPLES + 1:
            raise ArchiveError("a span claims more beats than it can hold")
        time_steps = reader.integers(count + 1, signed=False).clip(0, 65535) + 1
        labels = reader.integers(beats, signed=False).clip(0, count) if count else np.zeros(beats, np.int64)
        return cls(labels, time_steps)


class CodebookHeader(NamedTuple):
    """What precedes a codebook's rows. A lead's row has every codeword, each followed by its components."""

    window: Window
    components: Indices  # how many each codeword has
    inherits: Indices  # 1 where a codeword is stored as its difference from the first
    tilt: Indices
    shift: int  # the vectors are in units of 2^shift sixteenths

    @property
    def firsts(self) -> Indices:
        """Each codeword's place among the vectors, and then the number of vectors."""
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

    @classmethod
    def read(cls, reader: StreamReader, count: int) -> "CodebookHeader":
        levels, units = reader.field(4), reader.field(4)
        if not 1 <= levels <= 10 or units < 2:
            raise ArchiveError("a codebook has a malformed window")
        numbers = reader.integers(count + 1, signed=False)
        shift, components = min(int(numbers[0]), 15), np.minimum(numbers[1:], MAX_COMPONENTS)
        inherits = np.r_[0, reader.integers(count - 1, signed=False)]
        tilt = np.r_[0, np.cumsum(reader.integers(levels))]
        return cls(Window.of(units, levels), components, inherits, tilt - tilt[-1], shift)


def to_weights(coded: Samples) -> Samples:
    return (coded + (1 << (FINE_BITS - WEIGHT_BITS - 1))) >> (FINE_BITS - WEIGHT_BITS)


def weights_layout(beats: int, levels: int) -> BandLayout:
    return BandLayout(Row(RowKind.WEIGHTS, np.zeros(beats, np.uint8), levels))


class BeatModel(NamedTuple):
    """A span's beats as codewords and components, with the layers that are added to them."""

    positions: Indices
    fine_positions: Indices  # in sixteenths of a sample
    peak: int  # where R lies in a vector
    codewords: Indices
    vectors: Samples  # (vectors, leads, window)
    firsts: Indices  # the codewords among the vectors
    table: Indices
    weights: Samples  # (beats, 1 + components)
    shift: int
    layers: Sequence[HermiteLayer | Tone]

    def codebook_waveforms(self) -> Floats:
        waveforms: Floats = np.multiply(self.vectors[self.firsts], 2.0 ** (self.shift - 4), dtype=np.float64)
        return waveforms

    def render(self, start: int, stop: int) -> Samples:
        signal = place_beats(self.table, self.vectors, self.weights, self.shift, start, stop)
        for layer in self.layers:
            layer.add_to(signal, start)
        return signal


def read_beats(sections: Sections, length: int) -> tuple[Classes, Indices, Indices]:
    """The beats' classes, their positions in sixteenths and their R peaks, without the codebook."""
    classes = Classes.from_bytes(sections.get(Section.CODEWORD, b""), length)
    labels = classes.labels
    positions = decode_periods(sections.get(Section.PERIOD, b""), classes.time_steps[labels], labels)
    return classes, positions, np.minimum((positions + 8) >> 4, length - 1)


def load(sections: Sections, leads: int, length: int, rate: int) -> BeatModel:
    classes, positions, peaks = read_beats(sections, length)
    labels, codewords = classes.labels, classes.codewords
    layers: list[HermiteLayer | Tone] = [*read_tones(sections.get(Section.HUM, b""), leads, length, rate)]
    if data := sections.get(Section.HERMITE):
        layers.append(HermiteLayer.from_bytes(data, peaks, leads, rate))
    if not classes.count:
        nothing, no_table = np.zeros((0, leads, 1), np.int32), np.zeros((0, 7), np.int64)
        return BeatModel(
            peaks, positions, 0, codewords, nothing, labels[:0], no_table, nothing[:, 0], 0, layers
        )
    reader = StreamReader(sections.get(Section.CODEBOOK, b""))
    header = CodebookHeader.read(reader, classes.count)
    if header.firsts[-1] * header.window.length * leads > MAX_CODEBOOK_VALUES:
        raise ArchiveError("a codebook is larger than the format allows")
    vectors = header.vectors(np.left_shift(*decode_matrix(reader, leads, header.layout(rate))), classes)
    table = beat_table(positions, header.window)
    table[:, FIRST_VECTOR], table[:, VECTORS] = header.firsts[labels], np.r_[header.components + 1, 0][labels]
    return BeatModel(
        peaks,
        positions,
        header.window.before,
        codewords,
        vectors,
        header.firsts[:-1],
        table,
        _read_weights(sections, classes, header),
        header.shift,
        layers,
    )


def _read_weights(sections: Sections, classes: Classes, header: CodebookHeader) -> Samples:
    weights = np.zeros((len(classes.labels), header.components.max() + 1), np.int32)
    amplitudes = StreamReader(sections.get(Section.AMPLITUDE, b""))
    components = StreamReader(sections.get(Section.SHAPE_WEIGHTS, b""))
    for label, step in enumerate(amplitudes.integers(classes.count, signed=False).clip(0, 256)):
        members = classes.members(label)
        changes = read_series(amplitudes, len(members)).clip(-4096, 4096) if step else 0
        weights[members, 0] = (256 + step * changes) << (WEIGHT_BITS - 8)
        coded = np.empty((header.components[label], len(members)), np.int32)
        for row in coded:
            levels = LEVELS_PER_CODE * components.field(2)
            if len(members) < 1 << levels:
                raise ArchiveError("a component's weights are malformed")
            row[:] = np.left_shift(*decode_matrix(components, 1, weights_layout(len(members), levels)))
        weights[members, 1 : len(coded) + 1] = to_weights(coded).T
    return weights
