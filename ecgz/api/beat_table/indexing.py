"""Gets a record's BeatIndex: from an archive's index sections, or by analysing the signal."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.api.beat_table.breaks import are_off_joints, follow_breaks
from ecgz.api.beat_table.index import BeatIndex
from ecgz.api.beat_table.leads import LeadSegment, choose_segments
from ecgz.api.beat_table.locating import SAME_BEAT, detect_in_pieces
from ecgz.codecs.beat_index.descriptors import HIGHEST_RATE, SCALES, Descriptors, describe
from ecgz.codecs.beat_index.leads import rhythm_lead
from ecgz.container.limits import GROUP_LEADS
from ecgz.errors import naming
from ecgz.formats.source import Source
from ecgz.hermite.complexes import PERIOD
from ecgz.kernels.beat_index import COEFFICIENTS, ORDERS, SCALE, SHIFT, WIDE
from ecgz.record import Record, count_ratio
from ecgz.store.read.archive_reader import ArchiveReader, archive_of
from ecgz.store.read.beat_index import IndexReader

_NO_BEATS: tuple[NDArray[Any], ...] = (
    *np.empty((3, 0), np.int64),
    *np.empty((2, 0)),
    np.empty(0, np.bool_),
    np.empty((0, ORDERS), np.float32),
)


class _Run(NamedTuple):
    """Beats of one lead of a track, counted from its sample `start`."""

    segment: LeadSegment
    start: int
    beats: Descriptors


def stored_index(source: Source, start: float = 0, stop: float = math.inf) -> BeatIndex | None:
    """An archive's own index, read without decoding any signal; None if there is none.

    It has at least the beats from `start` to `stop` seconds.
    """
    signal = rhythm_lead(source.record.signals)
    if signal is None or (archive := archive_of(source)) is None:
        return None
    segments = choose_segments(source.record, signal, stand_ins=True)
    with naming(source.label):
        index = _assemble(source, signal, segments, _stored_runs(archive, segments, signal, start, stop))
    return index if len(index) else None


def computed_index(
    source: Source, signal: int | None = None, start: float = 0, stop: float = math.inf
) -> BeatIndex:
    """The beats from `start` to `stop` seconds, found in the samples. The default signal is lead II."""
    record = source.record
    number = rhythm_lead(record.signals) if signal is None else signal
    if number is None or record.signals[number].fs > HIGHEST_RATE:
        return BeatIndex(record.signals, math.nan, *_NO_BEATS)
    segments = choose_segments(record, number, stand_ins=signal is None)
    runs = _computed_runs(source, segments, record.signals[number].fs, start, stop)
    return _assemble(source, number, segments, runs)


def beat_index(source: Source) -> BeatIndex:
    """The stored index, or else a computed one."""
    return stored_index(source) or computed_index(source)


def _track_range(segment: LeadSegment, fs: float, start: float, stop: float) -> tuple[int, int]:
    first, last = (int(min(max(time * fs - segment.start, 0), segment.length)) for time in (start, stop))
    return first, last


def _stored_runs(
    archive: ArchiveReader, segments: Iterable[LeadSegment], signal: int, start: float, stop: float
) -> Iterator[_Run]:
    container, record, reader = archive.container, archive.record, IndexReader(archive.container)
    groups = {(group.track, group.first_lead): number for number, group in enumerate(container.head.groups)}
    for segment in segments:
        first_lead = segment.lead - segment.lead % GROUP_LEADS
        wanted = _track_range(segment, record.signals[signal].fs, start, stop)
        if (group := groups.get((segment.track, first_lead))) is not None:  # an undescribed archive has none
            for first, beats in reader.spans(group, *wanted):
                yield _Run(segment, first, beats._replace(lead=first_lead + beats.lead))


def _computed_runs(
    source: Source, segments: Iterable[LeadSegment], fs: float, start: float, stop: float
) -> Iterator[_Run]:
    for segment in segments:
        for piece in detect_in_pieces(source, segment, *_track_range(segment, fs, start, stop)):
            if len(piece.peaks):
                codewords = np.full(len(piece.peaks), -1, np.int64)
                beats = describe(piece.lead, piece.gaps, segment.lead, fs, piece.peaks, codewords)
                yield _Run(segment, piece.start, beats)


def _assemble(
    source: Source, signal: int, segments: Sequence[LeadSegment], runs: Iterable[_Run]
) -> BeatIndex:
    record = source.record
    fs, pieces, last = record.signals[signal].fs, [_NO_BEATS], -math.inf
    for segment, start, beats in runs:
        samples = segment.start + start + beats.peaks
        is_new = np.diff(samples, prepend=last) > SAME_BEAT * fs
        kept = is_new & (samples >= segment.shown.start) & (samples < segment.shown.stop)
        kept &= are_off_joints(source, signal, samples)
        if kept.any():
            columns = samples, *_columns(record, segment, beats)
            pieces.append(columns if kept.all() else tuple(column[kept] for column in columns))
            last = pieces[-1][0][-1]
    index = BeatIndex(record.signals, fs, *map(np.concatenate, zip(*pieces, strict=True)))
    return replace(index, _follows_break=follow_breaks(source, signal, segments, index.sample))


def _columns(record: Record, segment: LeadSegment, beats: Descriptors) -> tuple[NDArray[Any], ...]:
    """The fields of a BeatIndex from `lead` on."""
    track, rows = record.tracks[segment.track], beats.rows
    place = track.placements[beats.lead]
    assert place is not None  # only a lead that is a signal is described
    signal = record.signals[place.signal]
    step = beats.step * count_ratio(track.leads[beats.lead], signal) / (signal.gain or 1)
    coefficients = np.multiply(rows[:, COEFFICIENTS], step, dtype=np.float32) + np.float32(0)  # no −0
    coefficients[~rows[:, COEFFICIENTS].any(axis=1)] = np.nan
    lead, scale, shift = np.full(len(rows), place.signal), SCALES[rows[:, SCALE]], PERIOD * rows[:, SHIFT]
    return lead, beats.codewords, scale, shift, rows[:, WIDE] > 0, coefficients
