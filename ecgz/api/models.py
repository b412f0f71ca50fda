"""An archive's stored models, as NumPy arrays in counts, samples and milliseconds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ecgz.arrays import Floats, Indices
from ecgz.codecs.contract import Model
from ecgz.codecs.models.beats import hermite_layer
from ecgz.codecs.models.beats.model import BeatModel
from ecgz.codecs.models.hermite import HermiteModel
from ecgz.codecs.models.vq.model import ESCAPE, VqModel
from ecgz.errors import naming
from ecgz.kernels.beats import WEIGHT_BITS
from ecgz.record import Signal
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.store.spans import group_track

_SIXTEENTH = 1 / 16  # models keep their values, and the beat model its times, in sixteenths
_BY_BEAT = ("codewords", "amplitudes", "weights", "baseline", "quantised", "scales")


@dataclass(frozen=True, eq=False, repr=False)
class SpanModel:
    """The model that predicts some leads over one span. What its kind does not store is an empty array."""

    kind: str  # "beats", "vq" or "hermite"
    signals: tuple[Signal, ...]  # the leads, in the order of every `leads` axis
    start: int  # the span, in samples of the recording
    stop: int
    positions: Indices  # (beats,): each R peak, in samples of the recording
    periods: Floats  # (beats − 1,): from each beat to the next, in samples
    codewords: Indices  # (beats, leads): an index into the codebook, or −1
    codebook: Floats  # (codewords, leads, samples), in counts
    peak: int  # the sample of a codeword at which its R peak lies
    amplitudes: Floats  # (beats, leads): the factor of the beat's codeword; 0 with none
    components: tuple[Floats, ...]  # for each codeword (components, leads, samples), in counts
    weights: Floats  # (beats, components): the factors of its codeword's components
    baseline: Floats  # (beats, leads): the VQ model's level at each R peak, in counts
    quantised: Indices  # (beats, leads, orders): Hermite coefficients, in steps; 0 where one is not kept
    steps: Floats  # (leads,), in counts
    scales: Floats  # (beats, leads): λ in milliseconds; NaN where a beat has no Hermite coefficients
    _model: Model = field(kw_only=True)
    _skipped: int = field(default=0, kw_only=True)  # the model's samples before `start`

    @property
    def orders(self) -> Indices:
        """The order of the Hermite function at each place of the coefficients' last axis."""
        return np.arange(self.quantised.shape[2], dtype=np.int64)

    @property
    def coefficients(self) -> Floats:
        """The weights (beats, leads, orders) of Hermite functions whose squares sum to 1, in counts."""
        return self.quantised * self.steps[:, None]

    def prediction(self) -> Floats:
        """Return what the model predicts of its span, (samples, leads), in counts."""
        stop = self._skipped + self.stop - self.start
        return self._model.render(self._skipped, stop).T.astype(np.float64) * _SIXTEENTH

    def __repr__(self) -> str:
        return f"<ecgz.SpanModel {self.kind}: {len(self.positions)} beats in {self.start} to {self.stop}>"


def stored_models(reader: ArchiveReader, part: Mapping[int, range] | None = None) -> Iterator[SpanModel]:
    """Yield each stored model, decoding it only when it is reached.

    `part` has the samples, by signal, of one record of a stack. Times then count from that record's start.
    """
    groups = {(group.track, group.first_lead): group for group in reader.container.head.groups}
    for stored in reader.models():
        track = group_track(reader.record, groups[stored.track, stored.first_lead])
        origin = next((place.start for place in track.placements if place), 0)
        with naming(reader.label):
            model = _as_arrays(stored.model, track.leads, origin + stored.start, origin + stored.stop)
        if part is None:
            yield model
            continue
        own = next((part[at.signal] for at in track.placements if at and at.signal in part), range(0))
        if model.start < own.stop and own.start < model.stop:
            yield _cut_to(own, model)


def _cut_to(own: range, model: SpanModel) -> SpanModel:
    """Keep what lies within one record, as a span may hold several short ones."""
    start, stop = max(model.start, own.start), min(model.stop, own.stop)
    first, last = np.searchsorted(model.positions, [start, stop]).tolist()
    return replace(
        model,
        start=start - own.start,
        stop=stop - own.start,
        positions=model.positions[first:last] - own.start,
        periods=model.periods[first : max(first, last - 1)],
        _skipped=start - model.start,
        **{name: getattr(model, name)[first:last] for name in _BY_BEAT},
    )


def _as_arrays(model: Model, signals: tuple[Signal, ...], start: int, stop: int) -> SpanModel:
    beats, leads = len(model.positions), len(signals)
    shared = SpanModel(
        kind="",
        signals=signals,
        start=start,
        stop=stop,
        positions=start + model.positions,
        periods=np.diff(model.positions).astype(np.float64),
        codewords=np.repeat(model.codewords[:, None], leads, axis=1),
        codebook=model.codebook_waveforms(),
        peak=0,
        amplitudes=np.zeros((beats, leads)),
        components=(),
        weights=np.zeros((beats, 0)),
        baseline=np.zeros((0, leads)),
        quantised=np.zeros((0, leads, 0), np.int64),
        steps=np.zeros(leads),
        scales=np.zeros((0, leads)),
        _model=model,
    )
    if isinstance(model, BeatModel):
        return _with_beats(shared, model)
    if isinstance(model, VqModel):
        return _with_cycles(shared, model)
    assert isinstance(model, HermiteModel)
    return _with_hermite(shared, model)


def _with_beats(shared: SpanModel, model: BeatModel) -> SpanModel:
    span = replace(shared, kind="beats", periods=np.diff(model.fine_positions) * _SIXTEENTH)
    if len(model.firsts):
        weights = model.weights / 2**WEIGHT_BITS
        vectors = np.split(model.vectors * (2**model.shift * _SIXTEENTH), model.firsts[1:])
        span = replace(
            span,
            peak=model.peak,
            amplitudes=np.repeat(weights[:, :1], len(span.signals), axis=1),
            components=tuple(own[1:] for own in vectors),
            weights=weights[:, 1:],
        )
    for layer in model.layers:
        if isinstance(layer, hermite_layer.HermiteLayer):
            quantised = np.zeros((*layer.scales.shape, hermite_layer.ORDERS), np.int64)
            quantised[layer.scales > 0] = layer.values
            span = replace(
                span,
                quantised=quantised.transpose(1, 0, 2),
                steps=layer.steps * _SIXTEENTH / 64,
                scales=np.array([np.nan, *hermite_layer.SCALES_MS])[layer.scales.T],
            )
    return span


def _with_cycles(shared: SpanModel, model: VqModel) -> SpanModel:
    """Add what the VQ model stores. A beat's cycle is the segment that begins at it."""
    amplitudes = np.zeros(model.choices.shape)
    for own, lead in zip(amplitudes, model.leads, strict=True):
        has_codeword = lead.choices != ESCAPE
        means = lead.mean_amplitudes()[lead.choices[has_codeword]]  # the codebook is given at these
        own[has_codeword] = lead.amplitudes[has_codeword] / np.where(means, means, 1)
    return replace(
        shared,
        kind="vq",
        codewords=model.choices[:, 1:].T.copy(),
        amplitudes=amplitudes[:, 1:].T,
        baseline=np.stack([lead.knots[1:-1] for lead in model.leads], axis=1, dtype=np.float64) * _SIXTEENTH,
    )


def _with_hermite(shared: SpanModel, model: HermiteModel) -> SpanModel:
    milliseconds = np.array(model.window.widths) * _SIXTEENTH * 1000 / shared.signals[0].fs
    return replace(
        shared,
        kind="hermite",
        quantised=np.stack([lead.coefficients for lead in model.leads], axis=1),
        steps=np.array([lead.step for lead in model.leads]) * _SIXTEENTH,
        scales=np.stack([milliseconds[lead.scales] for lead in model.leads], axis=1),
    )
