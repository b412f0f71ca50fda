"""What goes into the codecs and what comes out. All errors here are in ADC counts."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats, Indices, Samples

Level: TypeAlias = Literal["fast", "default", "best"]
Method: TypeAlias = Literal["auto", "hermite", "vq"]

MAX_SPAN_VALUES = 1 << 22  # leads × samples


class Section(IntEnum):
    """The sections that codecs fill. The container keeps the numbers from 16 up for its own."""

    CODEBOOK = 1
    PERIOD = 2
    AMPLITUDE = 3
    CODEWORD = 4
    HERMITE = 5
    RESIDUAL = 6
    CORRECTIONS = 7
    GAPS = 8
    EXACT_LEADS = 9
    SHAPE_WEIGHTS = 10
    HUM = 11
    EXACT_SAMPLES = 12
    HERMITE_INDEX = 0x41  # skippable: the beat index
    NON_ECG = 0x47  # skippable


Sections: TypeAlias = Mapping[int, bytes]


class ModelKind(IntEnum):
    NONE = 0
    BEATS = 1
    HERMITE = 2
    VQ = 3


class BlockCodec(IntEnum):
    STORED = 0
    PREDICTIVE = 1
    WAVELET = 2
    MAPPED = 3
    TABLED = 4
    SLICED = 5


# Any other section that is marked as required needs a newer reader.
MODEL_SECTIONS: Mapping[int, tuple[Section, ...]] = {
    ModelKind.NONE: (),
    ModelKind.BEATS: (
        Section.CODEBOOK,
        Section.PERIOD,
        Section.AMPLITUDE,
        Section.CODEWORD,
        Section.HERMITE,
        Section.SHAPE_WEIGHTS,
        Section.HUM,
    ),
    ModelKind.HERMITE: (Section.PERIOD, Section.HERMITE),
    ModelKind.VQ: (Section.CODEBOOK, Section.PERIOD, Section.AMPLITUDE, Section.CODEWORD),
}
_ANY_BLOCK = Section.RESIDUAL, Section.GAPS, Section.EXACT_SAMPLES
BLOCK_SECTIONS: Mapping[int, tuple[Section, ...]] = {
    BlockCodec.STORED: _ANY_BLOCK,
    BlockCodec.PREDICTIVE: _ANY_BLOCK,
    BlockCodec.MAPPED: _ANY_BLOCK,
    BlockCodec.TABLED: _ANY_BLOCK,
    BlockCodec.SLICED: _ANY_BLOCK,
    BlockCodec.WAVELET: (*_ANY_BLOCK, Section.CORRECTIONS, Section.EXACT_LEADS),
}


class Block(NamedTuple):
    """A stretch of a span that decodes with the span's model alone."""

    codec: int
    length: int
    sections: Sections


class Span(NamedTuple):
    model_kind: int
    model_sections: Sections
    blocks: tuple[Block, ...]
    least_exact_size: float = 0  # of a lossy span: exact coding is not expected to take less

    @property
    def length(self) -> int:
        return sum(block.length for block in self.blocks)

    @property
    def size(self) -> int:
        """Bytes in all sections, without the container's framing."""
        parts = [self.model_sections, *(block.sections for block in self.blocks)]
        return sum(len(data) for sections in parts for data in sections.values())


class Settings(NamedTuple):
    level: Level = "default"
    method: Method = "auto"
    codebook_size: int | None = None
    beat_index: bool = False


class Tolerance(NamedTuple):
    """The error allowed in one lead, over its valid samples. None is no limit."""

    rms: float | None = None
    second_rms: float | None = None  # in any second, and in each part of a second that a span cuts
    max_error: int | None = None
    first_sample: int = 0  # sample i of the track is in second floor((first_sample + i) / fs)
    weight: float = 1.0  # what a count of error weighs beside other leads', when the goal is a size
    # An earlier lead and a factor: this lead is coded plus that multiple of the other's error, rounded,
    # and its own error counts from there. So their difference can be held closer than either.
    follows: tuple[int, float] | None = None


class Goal(NamedTuple):
    """What lossy coding must achieve. A lead whose tolerance is None stays exact."""

    tolerances: tuple[Tolerance | None, ...]
    size: int | None = None  # at most this `Span.size`, summed over the spans that share the goal


class Template(NamedTuple):
    """What the span's model tells the coder of one block."""

    signal: Samples  # the prediction in sixteenths of a count; zero in leads that are not modelled
    phase: NDArray[np.uint8]  # each sample's place in its beat, 1 to 31; 0 far from any beat


class Model(Protocol):
    """What a span's beats predict."""

    @property
    def positions(self) -> Indices:
        """Return each beat's R peak in samples from the span's start, rising."""

    @property
    def codewords(self) -> Indices:
        """Return each beat's codeword, or −1."""

    def codebook_waveforms(self) -> Floats:
        """The codebook in counts, for display: (codewords, leads, samples)."""

    def render(self, start: int, stop: int) -> Samples:
        """The predicted signal in sixteenths of a count, by integer arithmetic alone."""
