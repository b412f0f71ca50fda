"""Puts arrays into the tracks of a record, and reads those tracks out of the arrays."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.formats.arrays.axes import Array
from ecgz.formats.arrays.descriptor import ArrayDescriptor
from ecgz.formats.arrays.leads import ArrayLeads
from ecgz.formats.arrays.values import to_counts, to_remainders
from ecgz.record import Placement, Record, Signal, Track

_SHORTEST_TRACK = 1024  # shorter records are not worth a model each
_MOST_TRACK_LEADS = 1 << 19
_MOST_SHARED_LEADS = 64  # in a track that several arrays share


def _track_count(array: ArrayDescriptor, room: int) -> int:
    """Return how many tracks an array gets: one for each record, so that each has its own model and bound."""
    is_split = array.signal >= 0 and array.samples >= _SHORTEST_TRACK and array.records * array.leads <= room
    return array.records if is_split else 1


def _sharing(arrays: Sequence[ArrayLeads]) -> Iterator[list[ArrayLeads]]:
    """Group neighbouring arrays of one lead into tracks, so that one can be predicted from the others."""

    def kind(each: ArrayLeads) -> object:
        array = each.descriptor
        return array.leads, array.records, array.samples, array.record, each.leads[0].fs, each.is_compressed

    group: list[ArrayLeads] = []
    for each in arrays:
        is_lead = each.descriptor.leads == 1 and each.descriptor.signal >= 0
        if group and not (is_lead and kind(each) == kind(group[0]) and len(group) < _MOST_SHARED_LEADS):
            yield group
            group = []
        group.append(each)
    if group:
        yield group


def placed(name: str, arrays: Sequence[ArrayLeads]) -> tuple[Record, list[ArrayDescriptor]]:
    """Lay arrays out in a record, and return it with their descriptors: first those of signals."""
    signals: list[Signal] = []
    tracks: list[Track] = []
    found: list[ArrayDescriptor] = []
    room = _MOST_TRACK_LEADS
    for group in _sharing(sorted(arrays, key=lambda each: each.descriptor.signal < 0)):
        first, leads = group[0].descriptor, [lead for each in group for lead in each.leads]
        count, numbers = (
            _track_count(first, room // len(group)),
            range(len(signals), len(signals) + len(leads)),
        )
        room -= count * len(leads)
        for lead, each in enumerate(group):
            signal = numbers[lead] if first.signal >= 0 else -1
            place = {"track": len(tracks), "tracks": count, "lead": lead, "signal": signal}
            found.append(replace(each.descriptor, **place))  # type: ignore[arg-type]
        length = first.length // count
        cut = tuple(replace(lead, length=length) for lead in leads)
        for start in (number * length for number in range(count)):
            tracks.append(
                Track(cut, tuple(Placement(n, start) if first.signal >= 0 else None for n in numbers))
            )
        signals += leads if first.signal >= 0 else ()
    for number, array in enumerate(found):
        if width := len(array.remainders) * array.remainder_words:
            found[number] = replace(array, remainder_track=len(tracks))
            word = Signal("", tracks[array.track].fs, array.length, resolution=32)
            tracks.append(Track((word,) * width, (None,) * width))
    return Record(name, tuple(signals), tuple(tracks)), found


def tracks_of(array: ArrayDescriptor) -> list[int]:
    tracks = list(range(array.track, array.track + array.tracks))
    return [*tracks, array.remainder_track] if array.remainders else tracks


def track_reader(described: Sequence[ArrayDescriptor], arrays: Sequence[Array]) -> ReadTrack:
    """Return a function that reads tracks out of `arrays`, which have the shapes of their layouts."""
    holders: dict[int, list[int]] = defaultdict(list)
    for number, array in enumerate(described):
        for track in tracks_of(array):
            holders[track].append(number)

    def part(number: int, track: int, start: int, stop: int) -> Samples:
        array = described[number]
        if array.remainders and track == array.remainder_track:
            return to_remainders(array, array.layout.stretch(arrays[number], start, stop))
        origin = (track - array.track) * array.track_length
        return to_counts(array, array.layout.stretch(arrays[number], origin + start, origin + stop))

    def read(track: int, start: int, stop: int) -> Samples:
        parts = [part(number, track, start, stop) for number in holders[track]]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    return read
