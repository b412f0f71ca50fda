"""Codes a span lossily: fits the model to the level of distortion, and tries what else might be smaller."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecgz.arrays import Floats, Samples
from ecgz.codecs.beat_model.fitting import Effort
from ecgz.codecs.beat_model.hermite_fitting import fit_layer
from ecgz.codecs.contract import Block, BlockCodec, Goal, Guide, Level, ModelKind, Section, Span, Tolerance
from ecgz.codecs.lossless import encode_exact
from ecgz.codecs.lossy import survey
from ecgz.codecs.lossy.limits import Limits
from ecgz.codecs.lossy.residual import ResidualEncoder
from ecgz.codecs.lossy.search import COARSEST_STEP, search_lead, settle
from ecgz.codecs.matrix import STEP_PER_NOISE
from ecgz.codecs.model_fitter import EXACT_NOISE, NO_MODEL, Fitted
from ecgz.codecs.models import guide_of
from ecgz.codecs.span_input import SpanInput
from ecgz.knobs import K

_LONG_TRACK, _SEEKABLE_BLOCK = 1 << 21, 1 << 17  # a long track is cut finer, so that seeking is quick
_SHORT_SPAN = 1 << 17  # values; alternatives are cheap to try up to here
_NOISE_PER_MAX_ERROR = K("npm", 0.46)


@dataclass(frozen=True)
class Plan:
    """How hard one level tries."""

    model: Effort
    rounds: int  # of learning the coder's odds
    window: float  # how far under an RMS bound is near enough
    refits: int
    hermite: bool


PLANS: dict[Level, Plan] = {
    "fast": Plan(Effort(8, 4, 1, 1), 1, 0.015, 0, hermite=False),
    "default": Plan(Effort(K("classes", 32), K("shapes", 16), K("frounds", 1), K("care", 2)), K("rounds", 3), 0.003, K("refits", 0), hermite=bool(K("hermite", 1))),
    "best": Plan(Effort(48, 24, 2, 2), 4, 0.001, 2, hermite=True),
}


@dataclass(frozen=True)
class Outcome:
    fitted: Fitted
    span: Span
    steps: Floats  # each lead's, in counts
    holds: bool

    @property
    def cost(self) -> float:
        return self.span.size if self.holds else math.inf


class LossySpanEncoder:
    def __init__(self, source: SpanInput, goal: Goal, limits: dict[int, Limits], plan: Plan) -> None:
        """`limits` has the leads that may change."""
        self._source, self._goal, self._limits, self._plan = source, goal, limits, plan
        self._is_lossy = np.isin(np.arange(len(goal.tolerances)), list(limits))
        self._parts = source.parts(_SEEKABLE_BLOCK if source.track.length > _LONG_TRACK else source.length)

    def encode(self) -> Outcome:
        if self._goal.size is not None:
            return self._at_size(self._goal.size)
        if any(limits.is_bounded for limits in self._limits.values()):
            return self._within_bounds()
        fitted = self._source.fitter.fit(None, self._plan.model)
        return self._code(fitted, np.full(len(self._is_lossy), COARSEST_STEP))

    def _within_bounds(self) -> Outcome:
        curves = self._survey()
        noise = np.full(len(curves), EXACT_NOISE)
        for number, limits in self._limits.items():
            noise[number] = _first_noise(curves[number], limits.tolerance)
        fitted = self._fit(noise)
        best = last = self._code(fitted, STEP_PER_NOISE * noise)
        if K("show", 0): print("noise", noise, best.steps / STEP_PER_NOISE)
        for _ in range(self._plan.refits if fitted.model else 0):
            last = self._code(self._fit(self._noise_of(last.steps)), last.steps)
            best = min(best, last, key=lambda outcome: outcome.cost)
        if fitted.kind == ModelKind.BEATS and self._source.samples.size <= _SHORT_SPAN:
            best = min(best, self._code(NO_MODEL, best.steps), key=lambda outcome: outcome.cost)
        return best

    def _at_size(self, size: int) -> Outcome:
        """One level of distortion serves all leads. The model is fitted anew until that level is near."""
        weights = np.array([tolerance.weight if tolerance else 1.0 for tolerance in self._goal.tolerances])
        weights /= weights[self._is_lossy].min()
        fitted, fitted_at, fits = NO_MODEL, 0.0, 0

        def attempt(noise: float) -> tuple[float, Outcome]:
            nonlocal fitted, fitted_at, fits
            steps = STEP_PER_NOISE * noise / weights
            if not 1 / 1.25 < fitted_at / noise < 1.25:
                fitted, fitted_at, fits = self._fit(self._noise_of(steps)), noise, fits + 1
                if fits > 6 and sum(map(len, fitted.sections.values())) > size:
                    fitted = NO_MODEL
            outcome = self._code(fitted, steps)
            return outcome.cost / size, outcome

        unit = min(limits.tolerance.weight for limits in self._limits.values())
        first = survey.scale_for_size(self._survey(), self._goal.tolerances, size) / unit
        return settle(lambda fineness: attempt(COARSEST_STEP / 16 / fineness), COARSEST_STEP / 16 / first, 0.006)

    def _survey(self) -> Floats:
        source = self._source
        return survey.survey(source.samples, source.gaps, source.rate, source.fitter.sketch())

    def _noise_of(self, steps: Floats) -> Floats:
        return np.where(self._is_lossy, np.maximum(steps / STEP_PER_NOISE, EXACT_NOISE), EXACT_NOISE)

    def _fit(self, noise: Floats) -> Fitted:
        source = self._source
        fitted = source.fitter.fit(noise * K("mnoise", 1.0), self._plan.model)
        if not (self._plan.hermite and fitted.kind == ModelKind.BEATS and fitted.model):
            return fitted
        signal, noise = fitted.model.render(0, source.length), np.where(self._is_lossy, noise, COARSEST_STEP)
        layer = fit_layer(source.samples, signal, fitted.model.positions, noise, source.rate)
        return source.fitter.load(fitted.kind, {**fitted.sections, Section.HERMITE: layer.to_bytes()}) if layer else fitted

    def _code(self, fitted: Fitted, steps: Floats) -> Outcome:
        """With an RMS bound or no size to meet, `steps` are only where the search starts."""
        source, steps, holds = self._source, steps.copy(), True
        guides = [guide_of(fitted.model, source.track, part.start, part.stop) for part in self._parts]
        encoder = ResidualEncoder(source.samples, self._is_lossy, self._parts, guides, source.rate)
        for row, (number, limits) in enumerate(self._limits.items()):
            encoder.begin(row, steps[number], source.track.leads[number], limits)
            may_grow = limits.is_bounded and self._goal.size is None
            trial = search_lead(encoder, steps[number], self._plan.rounds, self._plan.window, may_grow=may_grow)
            holds &= encoder.keep(trial)
            steps[number] = trial.step
        blocks = tuple(map(self._block, self._parts, guides, encoder.sections()))
        return Outcome(fitted, Span(fitted.kind, fitted.sections, blocks), steps, holds)

    def _block(self, part: slice, guide: Guide | None, sections: dict[int, bytes]) -> Block:
        source = self._source
        if not self._is_lossy.all():
            samples: Samples = np.ascontiguousarray(source.samples[~self._is_lossy, part])
            guide = guide and replace(guide, signal=guide.signal[~self._is_lossy])
            codec, data = encode_exact(samples, guide, source.settings.level, source.track.fs)
            sections[Section.EXACT_LEADS] = bytes([codec]) + data
        return source.block(BlockCodec.WAVELET, part, sections)


def _first_noise(curves: Floats, tolerance: Tolerance) -> float:
    noise = COARSEST_STEP
    if tolerance.rms is not None:
        noise = K("guess", 1.35) * survey.noise_for_rms(curves, tolerance.rms)
    for bound, share in (tolerance.max_error, _NOISE_PER_MAX_ERROR), (tolerance.second_rms, 0.8):
        if bound is not None:
            noise = min(noise, share * (bound + 0.5))
    return max(noise, EXACT_NOISE)
