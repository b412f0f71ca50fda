"""The beat model that a span's sections decode to."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.codecs.contract import Section, Sections
from ecgz.kernels.beats import place_beats
from ecgz.kernels.beats.model import Beats, load_beats

_SECTIONS = Section.CODEBOOK, Section.PERIOD, Section.AMPLITUDE, Section.CODEWORD, Section.SHAPE_WEIGHTS


class Layer(Protocol):
    """What is added to the beats: a tone, or the Hermite corrections."""

    def add_to(self, signal: Samples, start: int, /) -> None: ...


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
    layers: Sequence[Layer]

    def codebook_waveforms(self) -> Floats:
        waveforms: Floats = np.multiply(self.vectors[self.firsts], 2.0 ** (self.shift - 4), dtype=np.float64)
        return waveforms

    def render(self, start: int, stop: int) -> Samples:
        signal = place_beats(self.table, self.vectors, self.weights, self.shift, start, stop)
        for layer in self.layers:
            layer.add_to(signal, start)
        return signal


def _peaks(beats: Beats, length: int) -> Indices:
    peaks: Indices = np.minimum((beats.positions + 8) >> 4, length - 1)
    return peaks


def read_beats(sections: Sections, length: int) -> tuple[Indices, Indices]:
    """The beats' R peaks and codewords, without reading the codebook."""
    beats = load_beats([sections.get(tag, b"") for tag in _SECTIONS], 1, length, 1, codebook=False)
    return _peaks(beats, length), beats.codewords


def load(sections: Sections, leads: int, length: int, rate: int) -> BeatModel:
    beats = load_beats([sections.get(tag, b"") for tag in _SECTIONS], leads, length, rate)
    peaks, layers = _peaks(beats, length), list[Layer]()
    if data := sections.get(Section.HUM):  # lossless models seldom have a layer, and these are slow to import
        from ecgz.codecs.models.beats.hum import read_tones

        layers += read_tones(data, leads, length, rate)
    if data := sections.get(Section.HERMITE):
        from ecgz.codecs.models.beats.hermite_layer import HermiteLayer

        layers.append(HermiteLayer.from_bytes(data, peaks, leads, rate))
    return BeatModel(
        peaks,
        beats.positions,
        beats.peak,
        beats.codewords,
        beats.vectors,
        beats.firsts,
        beats.table,
        beats.weights,
        beats.shift,
        layers,
    )
