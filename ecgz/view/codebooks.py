"""The beat shapes that an archive stores, or for another input those that the beat table finds."""

from dataclasses import dataclass

import numpy as np

from ecgz.api.beat_table import BeatTable
from ecgz.arrays import Floats, Indices
from ecgz.codecs.models.vq.model import VqModel
from ecgz.record import count_ratio
from ecgz.store.read.archive_reader import archive_of
from ecgz.view.leads import Lead

_BEFORE, _AFTER = 0.25, 0.45  # seconds of a typical beat
_EXAMPLES = 9  # beats that a typical one is the median of


@dataclass(frozen=True, eq=False)
class Codebook:
    """The beat shapes of one lead, from `start` to `stop`."""

    start: float
    stop: float
    shapes: dict[int, Floats]  # by codeword, in the lead's units
    times: Floats  # of the beats
    codewords: Indices  # −1: the beat has none
    is_stored: bool


def stored_codebooks(lead: Lead) -> list[Codebook]:
    source, codebooks = lead.source, []
    if (archive := archive_of(source)) is None:
        return []
    for track, row in source.record.shown[lead.number]:
        signal, place = source.record.tracks[track].leads[row], source.record.tracks[track].placements[row]
        origin = place.start if place else 0
        for span in archive.models(track):
            shapes, model = span.model.codebook_waveforms(), span.model
            if len(shapes) and 0 <= row - span.first_lead < shapes.shape[1]:
                own = shapes[:, row - span.first_lead] * count_ratio(signal, lead.signal) * lead.per_count
                start, stop = (origin + span.start) / signal.fs, (origin + span.stop) / signal.fs
                times = start + model.positions / signal.fs
                # The VQ model has a codebook for each lead.
                used = (
                    model.choices[row - span.first_lead, 1:]
                    if isinstance(model, VqModel)
                    else model.codewords
                )
                codebooks.append(Codebook(start, stop, dict(enumerate(own)), times, used, True))
    return codebooks


def found_codebook(lead: Lead, table: BeatTable) -> Codebook:
    fs, times, shapes = lead.signal.fs, table.time, {}
    before, after = round(_BEFORE * fs), round(_AFTER * fs)
    for codeword in np.unique(table.codeword[table.codeword >= 0]).tolist():
        peaks = np.rint(times[table.codeword == codeword][: 2 * _EXAMPLES] * fs)
        cuts = (lead.trace((peak - before) / fs, (peak + after + 1) / fs).valid for peak in peaks)
        if whole := [cut - np.median(cut) for cut in cuts if len(cut) > before + after]:
            shapes[codeword] = np.median(whole[:_EXAMPLES], axis=0)
    return Codebook(0, lead.duration, shapes, times, table.codeword, False)
