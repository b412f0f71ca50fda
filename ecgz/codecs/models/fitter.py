"""Finds a span's beats once, and fits the chosen kind of model to them as often as asked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgz.arrays import Floats, Samples
from ecgz.beats.analysis import BeatAnalysis
from ecgz.beats.detection import detect_beats
from ecgz.codecs.contract import Model, ModelKind, Section, Sections, Settings
from ecgz.codecs.models.beats import fitting
from ecgz.codecs.models.beats.effort import BEST_LOSSLESS_EFFORT, LOSSLESS_EFFORT, Effort
from ecgz.codecs.models.beats.hum import Tone, read_tones
from ecgz.codecs.models.beats.hum_fitting import Candidate, code_tones, find_tones
from ecgz.codecs.models.loading import decode_model, whole_rate
from ecgz.record import Track
from ecgz.system.blas import one_blas_thread

LOSSLESS_DISTORTION = 0.3  # the level of distortion that stands for lossless coding, in counts
_WIDEST_RANGE = 1 << 24
_HIGHEST_RATE = 32768
_CACHED_LENGTH = 1 << 15  # samples of each lead that are worked on at once
_SIXTEENTH = np.float32(1 / 16)


@dataclass(frozen=True)
class Fitted:
    """A model's sections, and what a decoder makes of them."""

    kind: int
    sections: Sections
    model: Model | None

    @property
    def size(self) -> int:
        return sum(map(len, self.sections.values()))


NO_MODEL = Fitted(ModelKind.NONE, {}, None)


class ModelFitter:
    def __init__(self, samples: Samples, track: Track, settings: Settings) -> None:
        self._samples, self._track, self._settings = samples, track, settings
        self._peaks = np.empty(0, np.int64)
        self._candidates: list[Candidate] | None = None
        self._tones: list[Tone] = []  # those that the analysed signal is now without
        ranges = samples.max(axis=1).astype(np.int64) - samples.min(axis=1)
        if ranges.max() < _WIDEST_RANGE and track.fs <= _HIGHEST_RATE:
            voltages = [lead.is_voltage for lead in track.leads]
            leads = samples[voltages] if 0 < sum(voltages) < len(voltages) else samples
            self._peaks = detect_beats(leads, track.fs)

    @cached_property
    def _analysis(self) -> BeatAnalysis:
        return BeatAnalysis(self._samples, self._peaks, whole_rate(self._track))

    def first_template(self, *, hum: bool = True) -> Samples | None:
        """Estimate the model's prediction, in sixteenths, from the mean beat of each class.

        Call it before `fit`, if at all: the baseline and the hum are then taken from what it leaves.
        """
        if len(self._peaks) < 2 or self._settings.method == "hermite":
            return None
        analysis = self._analysis
        template = analysis.refine_baseline()
        if hum:
            left = np.multiply(template, -_SIXTEENTH, dtype=np.float32)
            left += analysis.signal
            self._candidates = find_tones(left, analysis.rate)
        return template

    def fit(self, distortion: Floats | None, effort: Effort) -> Fitted:
        """Fit the model to each lead's level of `distortion` in counts; None if no residual will follow."""
        method, size, fs = self._settings.method, self._settings.codebook_size, self._track.fs
        if method == "vq":
            from ecgz.codecs.models import vq

            return self.load(ModelKind.VQ, vq.fit(self._samples, self._peaks, fs, distortion, size))
        if method == "hermite":
            from ecgz.codecs.models import hermite

            return self.load(ModelKind.HERMITE, hermite.fit(self._samples, self._peaks, fs, distortion))
        if len(self._peaks) < 2 or distortion is None or not effort.classes:
            return NO_MODEL
        hum = self._remove_hum(distortion) if effort.hum else b""
        sections = fitting.fit(self._analysis, distortion, replace(effort, classes=size or effort.classes))
        return self.load(ModelKind.BEATS, {**sections, Section.HUM: hum})

    @one_blas_thread()
    def fit_lossless(self) -> Fitted:
        """The model for exact coding at the level of the settings."""
        is_best = self._settings.level == "best"
        if is_best:
            self.first_template()
        distortion = np.full(len(self._samples), LOSSLESS_DISTORTION)
        return self.fit(distortion, BEST_LOSSLESS_EFFORT if is_best else LOSSLESS_EFFORT)

    def release(self) -> None:
        """Free the analysis, which is large. A later fit makes it again."""
        self.__dict__.pop("_analysis", None)
        self._tones = []

    def load(self, kind: int, sections: Sections) -> Fitted:
        if not any(sections.values()):
            return NO_MODEL
        return Fitted(kind, sections, decode_model(kind, sections, self._track, self._samples.shape[1]))

    def _remove_hum(self, distortion: Floats) -> bytes:
        """Code the hum and return its section. The beats are then cut from what it leaves."""
        analysis = self._analysis
        if self._candidates is None:
            self._candidates = find_tones(analysis.signal, analysis.rate)
        data = code_tones(self._candidates, distortion, analysis.rate)
        tones = read_tones(data, len(self._samples), self._samples.shape[1], analysis.rate)
        if changes := [*self._tones, *(tone._replace(phasors=-tone.phasors) for tone in tones)]:
            for start in range(0, self._samples.shape[1], _CACHED_LENGTH):
                part = analysis.signal[:, start : start + _CACHED_LENGTH]
                change = np.zeros(part.shape, np.int32)
                for tone in changes:
                    tone.add_to(change, start)
                part += np.multiply(change, _SIXTEENTH, dtype=np.float32)
        self._tones = tones
        return data
