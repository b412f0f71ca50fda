"""Makes a salvaged float NaN if either of its parts is lost, as the other alone gives a wrong number."""

from collections.abc import Iterable, Iterator

from ecgz.arrays import Samples
from ecgz.container.description import Description, channel_groups_of
from ecgz.formats.arrays.descriptor import ArrayDescriptor, descriptors

_Hole = tuple[int, int, int]  # a channel group, a start and a stop
_Blank = tuple[int, int, int, int, int]  # a track, a lead, a start, a stop and the sample to put there


def _lost_ranges(
    array: ArrayDescriptor, described: Description, holes: Iterable[_Hole]
) -> Iterator[tuple[int, int, int]]:
    """Yield the place among the array's remainders, the start and the stop of each loss."""
    groups = channel_groups_of(described)
    for number, start, stop in holes:
        track, first, count, _ = groups[number]
        for place, lead in enumerate(array.remainders):
            if track == array.remainder_track:
                if first <= place * array.remainder_words < first + count:
                    yield place, start, stop
            elif 0 <= track - array.track < array.tracks and first <= array.lead + lead < first + count:
                origin = (track - array.track) * array.track_length
                yield place, origin + start, origin + stop


def _blanks(array: ArrayDescriptor, place: int, start: int, stop: int) -> Iterator[_Blank]:
    size = array.track_length
    for word in range(array.remainder_words):
        yield array.remainder_track, place * array.remainder_words + word, start, stop, 0
    for number in range(start // size, -(-stop // size)):
        lead = array.lead + array.remainders[place]
        yield array.track + number, lead, start - number * size, stop - number * size, array.invalid


class LostFloats:
    def __init__(self, described: Description, holes: list[_Hole]) -> None:
        self._by_track: dict[int, list[_Blank]] = {}
        for array in descriptors(described.descriptor, described.record) if holes else ():
            for lost in _lost_ranges(array, described, holes):
                for blank in _blanks(array, *lost):
                    self._by_track.setdefault(blank[0], []).append(blank)

    def blanked(self, track: int, start: int, samples: Samples) -> Samples:
        """Return a track's samples from `start` on, with an invalid count and no remainder for each loss."""
        if track in self._by_track:
            samples = samples.copy()
            for _, lead, first, last, value in self._by_track[track]:
                samples[lead, max(first - start, 0) : max(last - start, 0)] = value
        return samples
