"""The layout of a wavelet block, and the steps from its sections to samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Mask, Samples
from ecgz.codecs.contract import Template
from ecgz.codecs.wavelet.matrix import BandLayout, decode_matrix
from ecgz.errors import ArchiveError
from ecgz.kernels import wavelet
from ecgz.kernels.integers import StreamReader, StreamWriter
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

    @classmethod
    def read(cls, reader: StreamReader, leads: int, length: int) -> "BlockHeader":
        is_lossy, levels = reader.integers(leads, signed=False) == 0, reader.field(4)
        if levels > wavelet.MAX_LEVELS or length < 1 << levels or not is_lossy.any():
            raise ArchiveError("a wavelet block is malformed")
        return cls(is_lossy, levels, np.cumsum(reader.integers(int(is_lossy.sum()))))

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

    def apply(self, samples: Samples, lead: Signal) -> Samples:
        """Correct `samples` in place."""
        places = np.flatnonzero(self.values != 0)  # several times as quick as on the integers
        moved = samples[places] + self.values[places].astype(np.int64) * self.step
        samples[places] = moved.clip(lead.lowest, lead.highest)
        return samples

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


def decode(
    residual: bytes,
    corrections: bytes,
    leads: Sequence[Signal],
    length: int,
    template: Template | None,
    rate: int,
) -> tuple[Mask, Samples]:
    """Decode a wavelet block. Returns which of its leads are lossy, and the samples of those."""
    reader, fixes = StreamReader(residual), StreamReader(corrections)
    header = BlockHeader.read(reader, len(leads), length)
    layout = header.layout(template, length, rate)
    rows, shift = decode_matrix(reader, len(header.offsets), layout)
    for row, number in enumerate(np.flatnonzero(header.is_lossy).tolist()):
        header.to_counts(row, rows[row], shift, template.signal[number] if template else None, leads[number])
        if step := fixes.number():
            values = _corrections_row(layout.row.phases, rate).read(fixes)
            Corrections(step, values).apply(rows[row], leads[number])
        avoid_invalid(rows[row], leads[number])
    return header.is_lossy, rows
