"""Codes what the model leaves of one block's lossy leads, one lead after another."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Mask, Samples
from ecgz.codecs.contract import Section, Template
from ecgz.codecs.wavelet.block import BlockHeader, Corrections, avoid_invalid
from ecgz.codecs.wavelet.limits import Limits
from ecgz.codecs.wavelet.matrix import MatrixEncoder, Quantised
from ecgz.kernels import wavelet
from ecgz.kernels.integers import StreamWriter
from ecgz.kernels.wavelet.encoder.local_bounds import TrialErrors

_NARROW = 1 << 25  # counts whose sixteenths fit 32 bits, with room for the model
_MOST_FEEDBACK = 1 << 24  # as in local_bounds.c


def levels_for(length: int, rate: int) -> int:
    """The wavelet levels of a residual: so many that the low band holds only the slowest wander."""
    return max(min(rate.bit_length() + 1, length.bit_length() - 3, wavelet.MAX_LEVELS), 0)


class Trial(NamedTuple):
    """The result of quantising one lead with one step."""

    step: float  # in counts
    row: Quantised
    errors: TrialErrors


class ResidualEncoder:
    """Codes a block's residual lead by lead: `begin` a lead, try steps on it, and `keep` one trial."""

    def __init__(
        self,
        samples: Samples,
        is_lossy: Mask,
        part: slice,
        template: Template | None,
        rate: int,
        followed: Collection[int] = (),
    ) -> None:
        """Prepare the leads. `followed` are those whose errors later ones follow."""
        self._followed, self._errors = followed, dict[int, Samples]()
        self.part, self.template, self._samples, self._rate = part, template, samples, rate
        self._numbers, rows = np.flatnonzero(is_lossy).tolist(), samples[is_lossy, part]
        model = template and (template.signal if is_lossy.all() else template.signal[is_lossy])
        length = rows.shape[1]
        some = slice(None, None, length // 1024 | 1)
        offsets = np.rint((rows[:, some] - (0 if model is None else model[:, some] / 16)).mean(axis=1))
        offsets = offsets.clip(1 - 2**30, 2**30 - 1).astype(np.int64)
        self._header = BlockHeader(is_lossy, levels_for(length, rate), offsets)
        matrix = rows if rows.min() > -_NARROW and rows.max() < _NARROW else rows.astype(np.int64)
        matrix -= offsets[:, None].astype(matrix.dtype)
        matrix *= 16
        if model is not None:
            matrix -= model
        self._matrix = MatrixEncoder(matrix, self._header.layout(template, length, rate))
        self._row, self._corrections = 0, StreamWriter()

    def begin(self, step: float, limits: Limits) -> None:
        """Start on the next lead, given its limits over the whole span."""
        number, self._limits = self._numbers[self._row], limits.within(self.part)
        self._source = np.ascontiguousarray(self._samples[number, self.part])
        self._model = self.template.signal[number] if self.template else None
        self._feedback: Samples | None = None
        self._target: Samples | None = None
        self._matrix.begin(16 * step)
        if (shift := limits.shift(self._errors)) is not None:
            moved = (self._source + shift.astype(np.int64)).clip(limits.lead.lowest, limits.lead.highest)
            self._feedback = (
                (16 * (moved - self._source)).clip(-_MOST_FEEDBACK, _MOST_FEEDBACK).astype(np.int32)
            )
            self._source, self._target = moved.astype(np.int32), self._matrix.aim(self._feedback)

    def attempt(self, step: float, feedback: Samples | None = None) -> Trial:
        row = self._matrix.quantise(16 * step, self._target)
        return Trial(step, row, self._limits.measure(self._decoded(row), self._source, feedback))

    def _decoded(self, row: Quantised) -> Samples:
        matrix, lead = self._matrix, self._limits.lead
        return self._header.to_counts(self._row, matrix.decoded(row), matrix.shift, self._model, lead)

    def _error_of(self, trial: Trial) -> Samples:
        """Return a trial's error as a decoder has it."""
        decoded, limits = self._decoded(trial.row), self._limits
        if trial.errors.corrections is not None:
            moved = decoded + limits.step * trial.errors.corrections.astype(np.int64)
            decoded = moved.clip(limits.lead.lowest, limits.lead.highest).astype(np.int32)
        return limits.without_gaps(avoid_invalid(decoded, limits.lead) - self._source)

    def learn(self, step: float) -> tuple[float, TrialErrors]:
        """Try a step, and return its bits and errors.

        Later attempts know the coder's probabilities, and aim beyond the source where errors were too large.
        """
        feedback = np.zeros(len(self._source), np.int32) if self._feedback is None else self._feedback
        trial = self.attempt(step, feedback)
        if trial.errors.has_feedback:
            self._feedback, self._target = feedback, self._matrix.aim(feedback)
        return self._matrix.learn(trial.row), trial.errors._replace(corrections=None)

    def keep(self, trial: Trial) -> None:
        if (number := self._numbers[self._row]) in self._followed:
            self._errors[number] = self._error_of(trial)
        self._matrix.keep(trial.row)
        if trial.errors.corrections is None:
            self._corrections.number(0)
        else:
            corrections = Corrections(self._limits.step, trial.errors.corrections)
            corrections.write(self._corrections, self._matrix.layout.row.phases, self._rate)
        self._row, self._feedback, self._target = self._row + 1, None, None

    def sections(self) -> dict[int, bytes]:
        residual = StreamWriter()
        self._header.write(residual)
        self._matrix.write(residual)
        return {Section.RESIDUAL: residual.finish(), Section.CORRECTIONS: self._corrections.finish()}
