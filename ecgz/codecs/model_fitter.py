"""Finds a span's beats once, and fits the chosen kind of model to them as often as asked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgz.arrays import Floats, Samples
from ecgz.beats.analysis import BeatAnalysis
from ecgz.beats.detection import detect_beats
from ecgz.codecs.beat_model import fitting
from ecgz.codecs.beat_model.hum import read_tones
from ecgz.codecs.beat_model.hum_fitting import Candidate, code_tones, find_tones
from ecgz.knobs import K
from ecgz.beats.baseline import without_baseline
from ecgz.codecs.contract import Model, ModelKind, Section, Sections, Settings
from ecgz.codecs.models import decode_model, whole_rate
from ecgz.record import Track

EXACT_NOISE = 0.3  # the level of distortion that stands for lossless coding, in counts
_WIDEST_RANGE = 1 << 24
_HIGHEST_RATE = 32768


@dataclass(frozen=True)
class Fitted:
    """A model's sections, and what a decoder makes of them."""

    kind: int
    sections: Sections
    model: Model | None


NO_MODEL = Fitted(ModelKind.NONE, {}, None)


class ModelFitter:
    def __init__(self, samples: Samples, track: Track, settings: Settings) -> None:
        self._samples, self._track, self._settings = samples, track, settings
        self._peaks, self._hum = np.empty(0, np.int64), b""
        ranges = samples.max(axis=1).astype(np.int64) - samples.min(axis=1)
        if ranges.max() < _WIDEST_RANGE and track.fs <= _HIGHEST_RATE:
            voltages = [lead.is_voltage for lead in track.leads]
            self._peaks = detect_beats(samples[voltages] if 0 < sum(voltages) < len(voltages) else samples, track.fs)

    @property
    def _has_beats(self) -> bool:
        return len(self._peaks) > 1

    @cached_property
    def _analysis(self) -> BeatAnalysis:
        return BeatAnalysis(self._samples, self._peaks, whole_rate(self._track))

    @cached_property
    def _tones(self) -> list[Candidate]:
        analysis = self._analysis
        residual = np.multiply(analysis.sketch(), np.float32(-1 / 16), dtype=np.float32)
        residual += analysis.signal
        return find_tones(residual, analysis.rate)

    def sketch(self) -> Samples | None:
        """About what the model will predict, in sixteenths."""
        return self._analysis.sketch() if self._has_beats and self._settings.method != "hermite" else None

    def _remove_hum(self, noise: Floats, *, with_hum: bool) -> bytes:
        """The hum section. The beats are then cut from what it leaves, without baseline."""
        analysis = self._analysis
        data = code_tones(self._tones, noise, analysis.rate) if with_hum else b""
        others = analysis.sketch() if K("fb", 0) else None
        if others is not None: analysis.signal = without_baseline(self._samples, analysis.rate, others)
        elif self._hum: analysis.signal = without_baseline(self._samples, analysis.rate)
        self._hum = data
        if data:
            hum = np.zeros_like(self._samples)
            for tone in read_tones(data, *hum.shape, analysis.rate):
                tone.add_to(hum, 0)
            analysis.signal -= np.multiply(hum, np.float32(1 / 16), dtype=np.float32)
        return data

    def fit(self, noise: Floats | None, effort: fitting.Effort) -> Fitted:
        """`noise` is each lead's level of distortion in counts; None if no residual will follow."""
        method, size = self._settings.method, self._settings.codebook_size
        if method == "vq":
            from ecgz.codecs import vq

            return self.load(ModelKind.VQ, vq.fit(self._samples, self._peaks, self._track.fs, noise, size))
        if method == "hermite":
            from ecgz.codecs import hermite

            return self.load(ModelKind.HERMITE, hermite.fit(self._samples, self._peaks, self._track.fs, noise))
        if not self._has_beats or noise is None:
            return NO_MODEL
        effort = replace(effort, classes=size or effort.classes)
        hum = self._remove_hum(noise, with_hum=bool(K("hum", 1)))
        return self.load(ModelKind.BEATS, {**fitting.fit(self._analysis, noise, effort), Section.HUM: hum})

    def load(self, kind: int, sections: Sections) -> Fitted:
        if not any(sections.values()):
            return NO_MODEL
        return Fitted(kind, sections, decode_model(kind, sections, self._track, self._samples.shape[1]))
