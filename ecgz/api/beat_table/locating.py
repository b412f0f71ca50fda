"""Where a record's beats are: from an archive's models where it has them, and by detection elsewhere."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgz.api.beat_table.leads import LeadSegment
from ecgz.arrays import Indices, Mask, Samples
from ecgz.beats.detection import bridge_gaps, detect_beats
from ecgz.codecs.beat_index.leads import ecg_leads
from ecgz.formats.source import Source
from ecgz.record import Track
from ecgz.signals.non_ecg import find_non_ecg, stated_runs
from ecgz.store.read.archive_reader import archive_of

PIECE_VALUES = 1 << 21  # read at a time
_OVERLAP = 5.0  # seconds that the detector sees beyond a piece
SAME_BEAT = 0.1  # seconds; two spans may each have the beat that their border cuts


@dataclass(frozen=True)
class Beats:
    segment: LeadSegment
    positions: Indices  # from the track's start
    codewords: Indices
    is_stored: bool  # at least some come from a model


@dataclass(frozen=True)
class Piece:
    """Samples of the measured lead, and the beats that were detected in them."""

    start: int  # in the track
    lead: Samples
    gaps: Mask
    peaks: Indices  # from `start`


def joined(pieces: Iterable[Indices]) -> Indices:
    return np.concatenate([np.empty(0, np.int64), *pieces])


def locate(source: Source, segment: LeadSegment) -> Beats:
    pieces: list[tuple[Indices, Indices]] = []
    reached = 0
    for start, stop, positions, codewords in _stored(source, segment):
        if start >= reached:  # a wide track has a model for each group of leads: the first serves
            pieces += [*_detected(source, segment, reached, start), (positions, codewords)]
            reached = stop
    pieces += _detected(source, segment, reached, segment.length)
    positions, codewords = (joined(piece[field] for piece in pieces) for field in (0, 1))
    is_new = np.diff(positions, prepend=-np.inf) > SAME_BEAT * source.record.tracks[segment.track].fs
    kept = (
        is_new
        & (positions + segment.start >= segment.shown.start)
        & (positions + segment.start < segment.shown.stop)
    )
    return Beats(segment, positions[kept], codewords[kept], reached > 0)


def _stored(source: Source, segment: LeadSegment) -> list[tuple[int, int, Indices, Indices]]:
    """Return each modelled span's start, stop, beats and codewords."""
    archive = archive_of(source)
    models = archive.models(segment.track) if archive else ()
    spans = [(one.start, one.stop, one.start + one.model.positions, one.model.codewords) for one in models]
    return sorted(spans, key=lambda span: span[0])


def _detected(
    source: Source, segment: LeadSegment, start: int, stop: int
) -> Iterator[tuple[Indices, Indices]]:
    for piece in detect_in_pieces(source, segment, start, stop):
        yield piece.start + piece.peaks, np.full(len(piece.peaks), -1)


def detected_leads(track: Track, segment: LeadSegment) -> list[int]:
    """The leads of a track in which beats are sought."""
    leads = [lead for lead in ecg_leads(track.leads) if track.placements[lead]]
    return leads if segment.lead in leads else [segment.lead]


def unusable_samples(source: Source, segment: LeadSegment, start: int, samples: Samples) -> Mask:
    """Mark the samples of the detected leads that are invalid or no ECG."""
    track = source.record.tracks[segment.track]
    leads = detected_leads(track, segment)
    stated = stated_runs(source, segment.track, range(len(samples)), start, start + samples.shape[1])
    non_ecg = find_non_ecg(samples, track, leads, known=stated)
    unusable = np.zeros(samples.shape, np.bool_) if non_ecg is None else non_ecg
    for lead in leads:
        if track.leads[lead].invalid is not None:
            unusable[lead] |= samples[lead] == track.leads[lead].invalid
    return unusable


def pieces_of(
    source: Source, segment: LeadSegment, start: int, stop: int
) -> Iterator[tuple[int, int, int, Samples]]:
    """Read a track in pieces that overlap. Yield a piece's own range, where its samples start, and those."""
    track = source.record.tracks[segment.track]
    overlap = round(_OVERLAP * track.fs)
    step = max(PIECE_VALUES // len(track.leads), 4 * overlap)
    for first in range(start, stop, step):
        last, seen_from = min(first + step, stop), max(first - overlap, 0)
        yield (
            first,
            last,
            seen_from,
            source.read(segment.track, seen_from, min(last + overlap, segment.length)),
        )


def detect_in_pieces(source: Source, segment: LeadSegment, start: int, stop: int) -> Iterator[Piece]:
    """The beats from sample `start` to `stop` of a track, in bounded memory."""
    track = source.record.tracks[segment.track]
    leads = detected_leads(track, segment)
    for first, last, seen_from, piece in pieces_of(source, segment, start, stop):
        samples, gaps = piece[leads], unusable_samples(source, segment, seen_from, piece)[leads]
        bridge_gaps(samples, gaps)
        peaks = detect_beats(samples, track.fs)
        peaks = peaks[(seen_from + peaks >= first) & (seen_from + peaks < last)]
        row = leads.index(segment.lead)
        yield Piece(seen_from, samples[row], gaps[row], peaks)
