"""FLAC frames as their encoder's choices and the samples, so that those can be coded: spec/flac-frames.md."""

from collections.abc import Iterator, Sequence

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import ArchiveError
from ecgz.formats.data import Data
from ecgz.formats.source import Cut, LeadRange, Literal
from ecgz.kernels.binding import BYTES, I32, I64, INT, U8, bind

CODING = 32
_MOST_BYTES = 1 << 22  # of a frame
_MOST_LENGTH = 1 << 16  # of a frame, in samples of each channel
_STEP = 1 << 17

_convert = bind("flac_frames", BYTES, INT, U8, INT, I32, INT, INT, INT, I64)


class _Converter:
    """Turns frames into outlines, or outlines into frames, as many at a time as fit in its buffer."""

    def __init__(self, parts: Iterator[bytes], channels: int, depth: int) -> None:
        self._parts, self._channels, self._depth = parts, channels, depth
        self._input, self._output = b"", np.empty(_MOST_BYTES, np.uint8)
        self.bytes_read = 0

    def convert(self, samples: Samples | None, count: int) -> tuple[int, bytes]:
        """Return how many of `count` samples were done, which is 0 at a bad frame, and their bytes."""
        while len(self._input) < _MOST_BYTES and (more := next(self._parts, None)) is not None:
            self._input += more
        progress, shape = np.zeros(2, np.int64), (self._channels, count, self._depth)
        done = _convert(self._input, len(self._input), self._output, _MOST_BYTES, samples, *shape, progress)
        read, written = progress.tolist()
        self._input, self.bytes_read = self._input[read:], self.bytes_read + read
        return done, self._output[:written].tobytes()


def cut_of(data: Data, offset: int, ranges: Sequence[LeadRange], depth: int) -> Cut | None:
    """Outline the frames from `offset` on, which hold these ranges. None if they cannot be parsed."""
    converter = _Converter(data.chunks(offset, data.size), len(ranges), depth)
    left, outlines = ranges[0].length, []
    while left:
        done, outline = converter.convert(None, left)
        if not done:
            return None
        left -= done
        outlines.append(outline)
    return Cut(CODING, bytes([depth]), tuple(ranges), converter.bytes_read, Literal.of(b"".join(outlines)))


def _channels(ranges: Sequence[LeadRange], read: ReadTrack, start: int, stop: int) -> Samples:
    places = {(each.track, each.start) for each in ranges}
    found = {(track, first): read(track, first + start, first + stop) for track, first in places}
    return np.stack([found[each.track, each.start][each.lead] for each in ranges])


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    ranges, is_depth = cut.ranges, len(cut.parameters) == 1 and 4 <= cut.parameters[0] <= 32
    if not (is_depth and cut.outline and len(ranges) <= 8 and len({each.length for each in ranges}) == 1):
        raise ArchiveError("the parameters of a FLAC file are malformed")
    converter = _Converter(cut.outline.chunks(), len(ranges), cut.parameters[0])
    waiting, length = np.empty((len(ranges), 0), np.int32), ranges[0].length
    for start in range(0, length, _STEP):
        stop = min(length, start + _STEP)
        waiting = np.concatenate([waiting, _channels(ranges, read, start, stop)], axis=1)
        while waiting.shape[1] >= (1 if stop == length else _MOST_LENGTH):
            done, frames = converter.convert(np.ascontiguousarray(waiting), waiting.shape[1])
            if not done:
                raise ArchiveError("the outline of a FLAC frame is malformed")
            waiting = waiting[:, done:]
            yield frames
    if converter.bytes_read != cut.outline.size:
        raise ArchiveError("a FLAC file has more frames than samples")
