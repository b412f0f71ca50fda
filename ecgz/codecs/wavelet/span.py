"""Codes a span lossily: fits the model to the level of distortion, and tries what else might be smaller."""

import math
from dataclasses import dataclass

import numpy as np

from ecgz.arrays import Floats, Samples
from ecgz.codecs.contract import Block, BlockCodec, Goal, ModelKind, Section, Span, Tolerance
from ecgz.codecs.exact import encode_exact
from ecgz.codecs.models.fitter import LOSSLESS_DISTORTION, NO_MODEL, Fitted
from ecgz.codecs.models.loading import template_of
from ecgz.codecs.span_input import SpanInput
from ecgz.codecs.wavelet import rate_distortion
from ecgz.codecs.wavelet.limits import Limits
from ecgz.codecs.wavelet.matrix import STEP_PER_DISTORTION
from ecgz.codecs.wavelet.plans import Plan
from ecgz.codecs.wavelet.residual import ResidualEncoder
from ecgz.codecs.wavelet.search import COARSEST_STEP, code_lead, secant_search

# A window decodes a whole block, and each block costs up to 400 bytes while its coder learns.
_SHORTEST_BLOCK, _LEAST_BLOCK_BYTES = 1 << 17, 12_000
_LONG_TRACK = 1 << 21  # the blocks of a longer one stay short, however few their bytes
# The search for a size needs an argument that rises with it: this / distortion.
_LARGEST_DISTORTION = COARSEST_STEP / 16
_MOST_FITS = 6
_SHORT_SPAN = 1 << 17  # values; up to here a model with no codeword is not taken on trust

# First guesses at the level of distortion
_DISTORTION_PER_MAX_ERROR, _DISTORTION_PER_SECOND_RMS = 0.58, 0.8
_DISTORTION_PER_ESTIMATE = 1.35  # the fitted model leaves less than its first template


@dataclass(frozen=True)
class Outcome:
    fitted: Fitted
    span: Span
    steps: Floats  # each lead's, in counts
    holds: bool

    @property
    def cost(self) -> float:
        return self.span.size if self.holds else math.inf

    def or_better(self, other: "Outcome") -> "Outcome":
        return other if other.cost < self.cost else self


class LossySpanEncoder:
    def __init__(self, source: SpanInput, goal: Goal, limits: dict[int, Limits], plan: Plan) -> None:
        """Prepare to code a span. Only the leads that have an entry in `limits` may change."""
        self._source, self._goal, self._limits, self._plan = source, goal, limits, plan
        self._is_lossy = np.isin(np.arange(len(goal.tolerances)), list(limits))
        self._cut_into_blocks(0)

    def _cut_into_blocks(self, size: float) -> None:
        """Choose the shortest blocks that pay for themselves in a span of about `size` bytes."""
        source = self._source
        length = _SHORTEST_BLOCK
        while length < source.length and size * length / source.length < _LEAST_BLOCK_BYTES:
            length *= 2
        self._parts = source.parts(
            min(length, source.block_length) if source.track.length > _LONG_TRACK else length
        )

    def encode(self) -> Outcome:
        if self._goal.size is not None:
            self._cut_into_blocks(self._goal.size)
            return self._at_size(self._goal.size)
        if any(limits.is_bounded for limits in self._limits.values()):
            return self._within_bounds()
        fitted = self._source.fitter.fit(None, self._plan.model)
        return self._code(fitted, np.full(len(self._is_lossy), COARSEST_STEP))

    def _within_bounds(self) -> Outcome:
        curves = self._curves()
        distortion = np.full(len(curves), LOSSLESS_DISTORTION)
        for number, limits in self._limits.items():
            distortion[number] = _first_distortion(curves[number], limits.tolerance)
        self._cut_into_blocks(rate_distortion.size_at(curves[self._is_lossy], distortion[self._is_lossy]))
        fitted = self._source.fitter.fit(distortion, self._plan.model)
        if not self._plan.refits:
            self._source.fitter.release()
        best = self._code(fitted, STEP_PER_DISTORTION * distortion)
        refits = self._plan.refits if best.fitted.kind == ModelKind.BEATS else ()
        for effort in refits:
            fitted = self._source.fitter.fit(self._distortion_of(best.steps), effort)
            best = best.or_better(self._code(fitted, best.steps))
        doubtful = self._plan.doubtful_values if Section.CODEBOOK in best.fitted.sections else _SHORT_SPAN
        if best.fitted.kind == ModelKind.BEATS and self._source.samples.size <= doubtful:
            best = best.or_better(self._code(NO_MODEL, best.steps))
        return best

    def _at_size(self, size: int) -> Outcome:
        """Code the span in `size` bytes, at one level of distortion for all leads, refitting the model."""
        weights = np.array([tolerance.weight if tolerance else 1.0 for tolerance in self._goal.tolerances])
        weights /= weights[self._is_lossy].min()
        fitted, fitted_at, fits = NO_MODEL, 0.0, 0

        def attempt(fineness: float) -> tuple[float, Outcome]:
            nonlocal fitted, fitted_at, fits
            steps = STEP_PER_DISTORTION * _LARGEST_DISTORTION / fineness / weights
            if not 1 / 1.25 < fitted_at / fineness < 1.25:
                fitted = self._source.fitter.fit(self._distortion_of(steps), self._plan.model)
                fitted_at, fits = fineness, fits + 1
                if fits > _MOST_FITS and fitted.size > size / 2:
                    fitted = NO_MODEL
            outcome = self._code(fitted, steps)
            return (outcome.span.size if outcome.holds else size + 1) / size, outcome

        unit = min(limits.tolerance.weight for limits in self._limits.values())
        first = rate_distortion.scale_for_size(self._curves(), self._goal.tolerances, size) / unit
        return secant_search(attempt, _LARGEST_DISTORTION / first, 0.008)

    def _curves(self) -> Floats:
        source = self._source
        return rate_distortion.estimate(
            source.samples, source.gaps, source.rate, source.fitter.first_template(hum=self._plan.model.hum)
        )

    def _distortion_of(self, steps: Floats) -> Floats:
        return np.where(
            self._is_lossy, np.maximum(steps / STEP_PER_DISTORTION, LOSSLESS_DISTORTION), LOSSLESS_DISTORTION
        )

    def _code(self, fitted: Fitted, steps: Floats) -> Outcome:
        """Code the residual of a fitted model. Under a bound, `steps` are only where the search starts."""
        source, steps, holds = self._source, steps.copy(), True
        encoders = [
            ResidualEncoder(
                source.samples,
                self._is_lossy,
                part,
                template_of(fitted.model, source.track, part.start, part.stop),
                source.rate,
                {each.follows[0] for each in self._goal.tolerances if each and each.follows},
            )
            for part in self._parts
        ]
        for number, limits in self._limits.items():
            may_grow = limits.is_bounded and self._goal.size is None
            steps[number], is_kept = code_lead(
                encoders, limits, float(steps[number]), self._plan, may_grow=may_grow
            )
            holds &= is_kept
        return Outcome(
            fitted, Span(fitted.kind, fitted.sections, tuple(map(self._block, encoders))), steps, holds
        )

    def _block(self, encoder: ResidualEncoder) -> Block:
        source, part, template, sections = self._source, encoder.part, encoder.template, encoder.sections()
        if not self._is_lossy.all():
            samples: Samples = np.ascontiguousarray(source.samples[~self._is_lossy, part])
            template = template and template._replace(signal=template.signal[~self._is_lossy])
            codec, data = encode_exact(samples, template, source.settings.level, source.track.fs)
            sections[Section.EXACT_LEADS] = bytes([codec]) + data
        return source.block(BlockCodec.WAVELET, part, sections)


def _first_distortion(curves: Floats, tolerance: Tolerance) -> float:
    distortion = COARSEST_STEP
    if tolerance.rms is not None:
        distortion = _DISTORTION_PER_ESTIMATE * rate_distortion.distortion_for_rms(curves, tolerance.rms)
    for bound, share in (
        (tolerance.max_error, _DISTORTION_PER_MAX_ERROR),
        (tolerance.second_rms, _DISTORTION_PER_SECOND_RMS),
    ):
        if bound is not None:
            distortion = min(distortion, share * (bound + 0.5))
    return max(distortion, LOSSLESS_DISTORTION)
