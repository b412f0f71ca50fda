"""What the VQ sections hold, and the signal that they stand for. The layout is in spec/paper-models.md.

The R peaks cut a span into segments, one more than there are beats. Values are in sixteenths of a count.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgz.arrays import Floats, Indices, Samples
from ecgz.beats.streams import read_series
from ecgz.codecs.contract import MAX_SPAN_VALUES, Section, Sections
from ecgz.codecs.models.positions import read_positions
from ecgz.codecs.models.vq.resampling import PHASES, interpolate, rescale
from ecgz.codecs.models.vq.waveform import LIMIT, read_waveform
from ecgz.errors import ArchiveError
from ecgz.kernels.integers import StreamReader
from ecgz.kernels.wavelet.rows import RowKind

ESCAPE = -1
GAP = 7  # beats are more than this many samples apart
MARGIN = 3  # samples of a codeword beyond its period, for the filter: one before and two after
UNIT_BITS = 12  # a normalised amplitude of 1
MOST_PERIOD = 4096


@dataclass(frozen=True)
class VqLead:
    codebook: Indices  # (codewords, period + MARGIN)
    choices: Indices  # each segment's codeword, or ESCAPE
    amplitudes: Indices  # for each segment
    knots: Indices  # the baseline at each edge of a segment
    waveform: Indices  # the escaped segments end to end; empty where the residual coder has them

    def mean_amplitudes(self) -> Floats:
        """The mean amplitude of each codeword's cycles."""
        slots = len(self.codebook) + 1  # the first is for ESCAPE
        sums, uses = (np.bincount(self.choices + 1, part, slots)[1:] for part in (self.amplitudes, None))
        return sums / np.maximum(uses, 1)


def locate(edges: Indices, start: int, stop: int) -> tuple[Indices, Indices, Indices]:
    """Give each sample's segment, how far into that it lies, and the segment's length."""
    segments = np.repeat(np.arange(len(edges) - 1), np.diff(edges.clip(start, stop)))
    return segments, np.arange(start, stop) - edges[segments], np.diff(edges)[segments]


def baseline(knots: Indices, segments: Indices, offsets: Indices, lengths: Indices) -> Indices:
    return knots[segments] + np.diff(knots)[segments] * offsets // lengths


class VqModel:
    """A span's VQ model. The codebook is decoded when first used, as a list of beats does not need it."""

    def __init__(self, sections: Sections, leads: int, length: int) -> None:
        self._sections = sections
        self.positions = read_positions(sections.get(Section.PERIOD, b""), length, GAP)
        self._edges = np.r_[0, self.positions, length]
        reader = self._reader(Section.CODEWORD)
        self._period, self._has_waveforms = map(int, reader.integers(2, signed=False))
        self._sizes = reader.integers(leads, signed=False)
        if not 1 <= self._period <= MOST_PERIOD or self._sizes.sum() > most_codewords(
            self._period, leads * length
        ):
            raise ArchiveError("the codebook is larger than its span allows")
        # For each lead and segment, the codeword or ESCAPE.
        self.choices = np.array(
            [reader.integers(len(self._edges) - 1, signed=False) - 1 for _ in range(leads)]
        )
        if (self.choices >= self._sizes[:, None]).any():
            raise ArchiveError("a beat names a codeword that the codebook lacks")
        self.codewords: Indices = self.choices[0, 1:]  # of the first lead's cycle that starts at the beat

    def _reader(self, section: Section) -> StreamReader:
        return StreamReader(self._sections.get(section, b""))

    @cached_property
    def leads(self) -> list[VqLead]:
        shapes, series = self._reader(Section.CODEBOOK), self._reader(Section.AMPLITUDE)
        width, leads = self._period + MARGIN, []
        for size, choices in zip(self._sizes.tolist(), self.choices, strict=True):
            codebook = read_waveform(shapes, size * width, RowKind.CODEBOOK).reshape(size, width)
            is_escaped = choices == ESCAPE
            escaped = int(np.diff(self._edges)[is_escaped].sum()) if self._has_waveforms else 0
            waveform = read_waveform(shapes, escaped, RowKind.RESIDUAL)
            knots, amplitudes = _read_scaled(series, len(self._edges)), np.zeros_like(choices)
            amplitudes[~is_escaped] = _read_scaled(series, int((~is_escaped).sum()))
            leads.append(VqLead(codebook, choices, amplitudes, knots, waveform))
        return leads

    def codebook_waveforms(self) -> Floats:
        """Return each codeword at the mean amplitude of its cycles. A lead with fewer codewords has zeros."""
        size = min(int(self._sizes.max()), MAX_SPAN_VALUES // (len(self._sizes) * self._period))
        shapes = np.zeros((size, len(self._sizes), self._period))
        for number, lead in enumerate(self.leads):
            count = min(size, len(lead.codebook))
            means = lead.mean_amplitudes()[:count, None]
            shapes[:count, number] = lead.codebook[:count, 1:-2] * means / (16 << UNIT_BITS)
        return shapes

    def render(self, start: int, stop: int) -> Samples:
        segments, offsets, lengths = locate(self._edges, start, stop)
        places = PHASES + rescale(offsets, lengths, self._period)
        signal = np.empty((len(self._sizes), stop - start), np.int32)
        for row, lead in zip(signal, self.leads, strict=True):
            total, choices = baseline(lead.knots, segments, offsets, lengths), lead.choices[segments]
            if len(lead.codebook):  # an escaped segment has the amplitude 0
                shape = interpolate(lead.codebook.ravel(), choices * PHASES * lead.codebook.shape[1] + places)
                total += (shape * lead.amplitudes[segments] + (1 << (UNIT_BITS - 1))) >> UNIT_BITS
            if len(lead.waveform):
                before = np.diff(self._edges.clip(0, start))[lead.choices == ESCAPE].sum()
                is_escaped = choices == ESCAPE
                total[is_escaped] += lead.waveform[before : before + is_escaped.sum()]
            row[:] = total.clip(-LIMIT, LIMIT)
        return signal


def most_codewords(period: int, values: int) -> int:
    """The most codewords that all leads together may have in a span of this many values."""
    return 2 * values // (period + MARGIN)


def _read_scaled(reader: StreamReader, count: int) -> Indices:
    step = int(reader.integers(1, signed=False)[0])
    values: Indices = (read_series(reader, count).clip(-LIMIT, LIMIT) * step).clip(-LIMIT, LIMIT)
    return values


def load(sections: Sections, leads: int, length: int, fs: float) -> VqModel:
    return VqModel(sections, leads, length)
