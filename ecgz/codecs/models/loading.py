"""Loads a span's model, and tells the coder of a block what it predicts."""

import numpy as np
from numpy.typing import NDArray

from ecgz.codecs.contract import Model, ModelKind, Sections, Template
from ecgz.errors import ArchiveError
from ecgz.record import Track

_HIGHEST_RATE = 1 << 20


def whole_rate(track: Track) -> int:
    return int(min(max(track.fs + 0.5, 1), _HIGHEST_RATE))


def decode_model(kind: int, sections: Sections, track: Track, length: int) -> Model | None:
    """The model of a span of `length` samples, if it has one."""
    leads = len(track.leads)
    if kind == ModelKind.NONE:
        return None
    if kind == ModelKind.BEATS:
        from ecgz.codecs.models.beats import model

        return model.load(sections, leads, length, whole_rate(track))
    if kind == ModelKind.HERMITE:
        from ecgz.codecs.models import hermite

        return hermite.load(sections, leads, length, track.fs)
    if kind == ModelKind.VQ:
        from ecgz.codecs.models import vq

        return vq.load(sections, leads, length, track.fs)
    raise ArchiveError(f"model {kind} is unknown: a newer ecgz may read it")


def phases_of(model: Model, track: Track, start: int, stop: int) -> NDArray[np.uint8]:
    from ecgz.beats.geometry import beat_phases

    return beat_phases(model.positions, whole_rate(track), start, stop)


def template_of(model: Model | None, track: Track, start: int, stop: int) -> Template | None:
    if model is None:
        return None
    return Template(model.render(start, stop), phases_of(model, track, start, stop))
