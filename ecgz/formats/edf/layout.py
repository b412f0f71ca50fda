"""Arranges the channels of an EDF file into tracks and signals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgz.arrays import ReadTrack
from ecgz.formats.edf.header import Channel, EdfHeader, number
from ecgz.formats.edf.timeline import RecordRun
from ecgz.formats.source import Frames, Packing, Slot
from ecgz.record import Placement, Record, Signal, Track, gap_code

_STEP_SAMPLES = 1 << 20


def arrange(
    name: str,
    header: EdfHeader,
    channels: Sequence[Channel],
    leads: Sequence[Signal],
    runs: Sequence[RecordRun],
) -> tuple[Record, list[tuple[int, Frames]]]:
    """Return the record, and each run's frames with their offset from the first data record.

    Each run has a track for each rate and one for each annotation channel.
    """
    shown = [index for index, channel in enumerate(channels) if not channel.is_annotation]
    numbers = {index: place for place, index in enumerate(shown)}
    groups: dict[int, list[int]] = {}
    for index, channel in enumerate(channels):
        groups.setdefault(-1 - index if channel.is_annotation else channel.count, []).append(index)
    packing = Packing.INT24 if header.width == 3 else Packing.INT16
    tracks, stored, ends = list[Track](), [], [0] * len(channels)
    for run in runs:
        slots: dict[int, Slot] = {}
        for group in groups.values():
            count = channels[group[0]].count
            start = max(ends[group[0]], math.floor(run.onset * leads[group[0]].fs + 0.5))
            for row, index in enumerate(group):
                slots[index], ends[index] = Slot(len(tracks), row, count), start + count * run.count
            places = (Placement(numbers[index], start) if index in numbers else None for index in group)
            tracks.append(
                Track(tuple(replace(leads[i], length=count * run.count) for i in group), tuple(places))
            )
        if run.count:
            frames = Frames(packing, tuple(slots[index] for index in range(len(channels))), run.count)
            stored.append((run.first * header.record_size, frames))
    signals = (
        replace(leads[index], length=ends[index], invalid=gap_code(leads[index]) if len(runs) > 1 else None)
        for index in shown
    )
    return Record(name, tuple(signals), tuple(tracks)), stored


def narrowed(
    record: Record, read: ReadTrack, channels: Sequence[Channel], leads: Sequence[Signal], warnings: list[str]
) -> list[Signal]:
    """Give each lead its declared range, widened to its samples, so that lossy coding keeps within it."""
    ranged, shown = list(leads), [index for index, each in enumerate(channels) if not each.is_annotation]
    for index in shown:
        lead, ends = leads[index], (channels[index].digital_minimum, channels[index].digital_maximum)
        low, high = (number(end) or 0 for end in ends)
        if lead.lowest <= low < high <= lead.highest:
            ranged[index] = replace(lead, lowest=int(low), highest=int(high))
    strays = set()
    for place, track in enumerate(record.tracks):
        indices = [shown[placement.signal] for placement in track.placements if placement]
        if track.length and any(ranged[index] != leads[index] for index in indices):
            for index, (least, most) in zip(indices, _extents(read, place, track), strict=True):
                lead = ranged[index]
                if least < lead.lowest or most > lead.highest:
                    ranged[index] = replace(
                        lead, lowest=min(least, lead.lowest), highest=max(most, lead.highest)
                    )
                    strays.add(index)
    warnings += (f"signal {leads[i].name!r} has samples outside its declared range" for i in sorted(strays))
    return ranged


def _extents(read: ReadTrack, place: int, track: Track) -> list[tuple[int, int]]:
    step = max(1, _STEP_SAMPLES // len(track.leads))
    parts = (read(place, start, min(start + step, track.length)) for start in range(0, track.length, step))
    ends = np.array([(part.min(axis=1), part.max(axis=1)) for part in parts])
    return list(zip(ends.min(axis=(0, 1)).tolist(), ends.max(axis=(0, 1)).tolist(), strict=True))
