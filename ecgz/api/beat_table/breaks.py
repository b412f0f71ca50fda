"""Where the time between two beats is no RR interval: across a gap, what is no ECG, or a stack's records."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgz.api.beat_table.leads import LeadSegment
from ecgz.api.beat_table.locating import detected_leads, pieces_of, unusable_samples
from ecgz.arrays import Indices, Mask
from ecgz.codecs import gaps
from ecgz.codecs.contract import Section
from ecgz.container.limits import GROUP_LEADS
from ecgz.container.reader import Container, DamageError
from ecgz.formats.source import Source
from ecgz.signals.non_ecg import record_length
from ecgz.store.read.archive_reader import archive_of

_LEAST_BREAK = 0.04  # seconds; a shorter gap can hide no complex
_JOINT_REACH = 0.1  # seconds; a nearer complex is of two records, or is only the step between them
_FEW_SAMPLES = 1 << 17  # of a track, which are all looked at
_HIDING_RATIO, _HIDING_SECONDS, _NEIGHBOURS = 1.6, 2, 4  # a break that hides a beat about doubles an interval


def _long_runs(mask: Mask, start: int, fs: float) -> Indices:
    """Return the (start, stop) of each long run in which all leads are marked."""
    runs = np.flatnonzero(np.diff(mask.all(axis=0), prepend=False, append=False)).reshape(-1, 2)
    long: Indices = start + runs[runs[:, 1] - runs[:, 0] >= _LEAST_BREAK * fs]
    return long


def _in_blocks(
    container: Container, segment: LeadSegment, leads: Sequence[int], ranges: Sequence[Sequence[int]]
) -> Iterator[Indices]:
    """Yield the breaks that a track's blocks state, without decoding them. A lost block is one too."""
    first_lead = segment.lead - segment.lead % GROUP_LEADS
    rows = [lead - first_lead for lead in leads if 0 <= lead - first_lead < GROUP_LEADS]
    fs = container.description.record.tracks[segment.track].fs
    for number, group in enumerate(container.head.groups):
        if (group.track, group.first_lead) != (segment.track, first_lead):
            continue
        reached = 0
        for start, stop in ranges:
            reached = max(reached, start)
            for block in container.directory.blocks.within(number, reached, stop) if reached < stop else ():
                with suppress(DamageError):
                    chunk = container.chunk(block)
                    if chunk.start > reached:
                        yield np.array([[reached, chunk.start]])
                    reached = chunk.start + chunk.length
                    if stated := [*filter(None, map(chunk.sections.get, (Section.GAPS, Section.NON_ECG)))]:
                        masks = [gaps.unpack(each, group.leads, chunk.length)[rows] for each in stated]
                        yield _long_runs(masks[0] | masks[-1], chunk.start, fs)
            if reached < stop:
                yield np.array([[reached, stop]])


def _long_intervals(peaks: Indices, fs: float) -> list[list[int]]:
    """List the intervals that are long enough to hide a beat, so that an archive is read only there."""
    lengths = np.diff(peaks)
    about = sliding_window_view(np.pad(lengths, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    usual = np.sort(about)[:, _NEIGHBOURS]
    rows = np.flatnonzero(lengths > np.minimum(_HIDING_RATIO * usual, _HIDING_SECONDS * fs))
    return [peaks[row : row + 2].tolist() for row in rows]


def _breaks(source: Source, segment: LeadSegment, peaks: Indices) -> Iterator[Indices]:
    """Yield the breaks in a track between the first and the last of these samples of it."""
    track, archive = source.record.tracks[segment.track], archive_of(source)
    leads, ranges = detected_leads(track, segment), [[int(peaks[0]), int(peaks[-1])]]
    if archive and (segment.track in archive.embedded or track.length > _FEW_SAMPLES):
        ranges = _long_intervals(peaks, track.fs)
    if archive and segment.track not in archive.embedded:
        yield from _in_blocks(archive.container, segment, leads, ranges)
        return
    for start, stop in ranges:
        for _, _, first, samples in pieces_of(source, segment, start, stop):
            yield _long_runs(unusable_samples(source, segment, first, samples)[leads], first, track.fs)


def follow_breaks(source: Source, signal: int, segments: Sequence[LeadSegment], peaks: Indices) -> Mask:
    """Tell for each R peak, in the samples of `signal`, whether the one before is unknown."""
    follows = np.zeros(len(peaks) + 1, np.bool_)  # the last place takes breaks after all beats
    follows[0], reached = True, 0
    for segment in segments:
        if segment.shown.start > reached:
            follows[np.searchsorted(peaks, segment.shown.start)] = True
        reached = segment.shown.stop
        first, last = np.searchsorted(peaks, [segment.shown.start, segment.shown.stop]).tolist()
        if len(about := peaks[max(first - 1, 0) : last + 1]) > 1:
            for runs in _breaks(source, segment, (about - segment.start).clip(0, segment.length)):
                follows[np.searchsorted(peaks, segment.start + runs)] = True
    if length := record_length(source, signal):
        follows[1:-1] |= np.diff(peaks // length) > 0
    return follows[:-1]


def are_off_joints(source: Source, signal: int, peaks: Indices) -> Mask:
    """Tell which R peaks are clear of the places where one record of a stack meets the next."""
    whole, length = source.record.signals[signal], record_length(source, signal)
    if not length:
        return np.ones(len(peaks), np.bool_)
    joints = np.rint(peaks / length) * length
    are_off: Mask = (abs(peaks - joints) > _JOINT_REACH * whole.fs) | (joints == 0) | (joints == whole.length)
    return are_off
