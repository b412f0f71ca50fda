"""A span's samples as the encoders take them: gaps filled, and beats found when first needed."""

from functools import cached_property

from ecgz.arrays import Mask, Samples
from ecgz.codecs import gaps
from ecgz.codecs.contract import Block, Section, Settings
from ecgz.codecs.exact import encode_exact
from ecgz.codecs.models.fitter import ModelFitter
from ecgz.codecs.models.loading import whole_rate
from ecgz.record import Track

_BLOCK_LENGTH = 1 << 17  # pays for a block's fixed costs, and is quick to seek in
_LONG_TRACK = 1 << 24  # from here on, blocks of twice that length are still a small share of the track
_EXACT_BLOCK_VALUES = 1 << 20  # bounds the predictive codec's memory
_ALIGNMENT = 8192


class SpanInput:
    """`samples` are what a codec must code. In `ecg`, which has the beats, `non_ecg` is filled as gaps are.

    A lossy span codes `ecg`, and keeps the samples that it lacks beside it.
    """

    def __init__(
        self,
        samples: Samples,
        start: int,
        track: Track,
        settings: Settings,
        non_ecg: Mask | None = None,
        *,
        is_lossy: bool = False,
    ) -> None:
        self.start, self.track, self.settings = start, track, settings
        self.samples, self._invalid = gaps.split(samples, [lead.invalid for lead in track.leads])
        self.ecg, self.gaps, self._non_ecg = self.samples, self._invalid, non_ecg
        self._kept = samples if is_lossy else None
        if non_ecg is not None:
            self.gaps = non_ecg if self._invalid is None else non_ecg | self._invalid
            self.ecg = gaps.fill(samples, self.gaps)
            if is_lossy:
                self.samples = self.ecg
        self.length, self.rate = samples.shape[1], whole_rate(track)

    @cached_property
    def fitter(self) -> ModelFitter:
        return ModelFitter(self.ecg, self.track, self.settings)

    def gaps_of(self, lead: int) -> Mask | None:
        return self.gaps[lead] if self.gaps is not None and self.gaps[lead].any() else None

    def is_within_range(self, lead: int) -> bool:
        """Lossy decoding keeps to the format's range, so a lead that leaves it has to stay exact."""
        samples, signal, missing = self.samples[lead], self.track.leads[lead], self.gaps_of(lead)
        valid = samples if missing is None else samples[~missing]
        return not len(valid) or bool(signal.lowest <= valid.min() and valid.max() <= signal.highest)

    @property
    def block_length(self) -> int:
        """The most samples of each lead in one block."""
        return 2 * _BLOCK_LENGTH if self.track.length >= _LONG_TRACK else _BLOCK_LENGTH

    def exact_parts(self) -> list[slice]:
        """The ranges of the span's lossless blocks."""
        fitting = _EXACT_BLOCK_VALUES // len(self.samples) // _ALIGNMENT * _ALIGNMENT
        return self.parts(min(self.block_length, fitting))

    def parts(self, longest: int) -> list[slice]:
        return [slice(start, min(start + longest, self.length)) for start in range(0, self.length, longest)]

    def block(self, codec: int, part: slice, sections: dict[int, bytes]) -> Block:
        if self._invalid is not None and self._invalid[:, part].any():
            sections = {**sections, Section.GAPS: gaps.pack(self._invalid[:, part])}
        if self._non_ecg is not None and (marks := self._non_ecg[:, part]).any():
            sections = {**sections, Section.NON_ECG: gaps.pack(marks)}
            if self._kept is not None:
                exact_codec, data = encode_exact(
                    self._kept[:, part][marks][None], None, "fast", self.track.fs
                )
                sections[Section.EXACT_SAMPLES] = bytes([exact_codec]) + data
        return Block(codec, part.stop - part.start, sections)
