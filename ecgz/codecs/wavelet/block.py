"""The layout of a wavelet block, as the encoder writes it."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Mask, Samples
from ecgz.codecs.contract import Template
from ecgz.codecs.wavelet.matrix import BandLayout
from ecgz.kernels import wavelet
from ecgz.kernels.integers import StreamWriter
from ecgz.kernels.wavelet.rows import Phases, Row, RowKind
from ecgz.record import Signal


class BlockHeader(NamedTuple):
    is_lossy: Mask  # for each lead of the block
    levels: int
    offsets: Indices  # in counts, for each lossy lead

    def write(self, writer: StreamWriter) -> None:
        writer.integers(~self.is_lossy, signed=False)
        writer.field(self.levels, 4)
        writer.integers(np.diff(self.offsets, prepend=0))

    def layout(self, template: Template | None, length: int, rate: int) -> BandLayout:
        phases = template.phase if template else np.zeros(length, np.uint8)
        return BandLayout(Row(RowKind.RESIDUAL, phases, self.levels, rate.bit_length()))

    def to_counts(
        self, row: int, residual: Samples, shift: int, model: Samples | None, lead: Signal
    ) -> Samples:
        """Add the lead's model and offset to a decoded row, in place, and round to the lead's range."""
        return wavelet.round_to_counts(
            residual, shift, model, int(self.offsets[row]), lead.lowest, lead.highest
        )


class Corrections(NamedTuple):
    """Whole counts to add to a few samples of one lead."""

    step: int
    values: Samples

    def write(self, writer: StreamWriter, phases: Phases, rate: int) -> None:
        writer.number(self.step)
        _corrections_row(phases, rate).write(writer, self.values)


def _corrections_row(phases: Phases, rate: int) -> Row:
    return Row(RowKind.CORRECTIONS, phases, octave=rate.bit_length())


def substitute_of(lead: Signal) -> int | None:
    """The value that replaces a decoded invalid code; None unless that code lies within the lead's range."""
    if lead.invalid is not None and lead.lowest <= lead.invalid <= lead.highest > lead.lowest:
        return lead.invalid + (1 if lead.invalid < lead.highest else -1)
    return None


def avoid_invalid(samples: Samples, lead: Signal) -> Samples:
    if (substitute := substitute_of(lead)) is not None:
        samples[samples == lead.invalid] = substitute
    return samples
