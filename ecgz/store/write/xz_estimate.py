"""Tells cheaply whether xz might beat an archive, so that it is run only on the few files where it can."""

import math
from collections.abc import Iterable, Iterator

import zstandard

from ecgz.container.solid import compressed
from ecgz.kernels.repeats import RepeatCounter

_XZ_FRAMING = 52  # bytes, at least
_ALWAYS_TRIED = 1 << 12  # bytes of source; framing decides here, and xz takes a millisecond
_LEAST_WINDOW, _MOST_WINDOW, _MOST_WINDOWS = 1 << 12, 1 << 15, 8
_QUICK_SHARE, _SLOW_SHARE = 32, 8  # a file is so many times as large as its sample for Zstandard, and for xz
_GOLDEN = (math.sqrt(5) - 1) / 2
_MATCH_LENGTHS = (10, 20, 48)  # typical of the repeats of at least 8, 16 and 32 bytes that are no longer
# The least that xz of a whole file may be, beside Zstandard's fastest level and beside xz on the windows
_ZSTANDARD_MARGIN, _XZ_MARGIN = 0.55, 0.85
_SHORT_WINDOW_MARGIN = 0.6  # xz has not finished learning in windows of less than the full length
_NOISE_MARGIN, _STEADY = 0.93, 0.035  # the margin where a sample's halves differ from it by less than this
_TEXT_DOUBT = 2  # on regular text xz can be several times as good as Zstandard, so text counts thrice
_REGULAR_RATIO = 16  # of text that shrinks so much, as counters do, no sample tells what xz makes


def is_close_enough(archive_bytes: int, xz_bytes: float) -> bool:
    """The promise is 2% and 128 bytes. Some of each is kept in hand for other versions of xz."""
    return archive_bytes <= 1.015 * (xz_bytes + _XZ_FRAMING) + 104


def _xz_ratio(data: bytes) -> float:
    return min(1, sum(map(len, compressed([data], len(data)))) / len(data))


def _is_steady(sample: bytes, ratio: float) -> bool:
    """Whether each half shrinks as the whole does, as in noise: more of it would teach xz little."""
    halves = sample[: len(sample) // 2], sample[len(sample) // 2 :]
    return all(abs(_xz_ratio(half) / ratio - 1) < _STEADY for half in halves)


class _Sample:
    """Windows that make up about one part in `share` of a file."""

    def __init__(self, size: int, share: int, wanted_window: int) -> None:
        count = min(_MOST_WINDOWS, max(2, size // (share * wanted_window)))
        self.window = min(max(size // (share * count), _LEAST_WINDOW), _MOST_WINDOW)
        # Uneven, or a file that repeats beyond xz's reach could give the same window twice.
        slack = max(0, size // count - self.window)
        self._starts = [size * n // count + int(slack * ((0.5 + n * _GOLDEN) % 1)) for n in range(count)]
        self.data = bytearray()

    def add(self, part: bytes, position: int) -> None:
        for start in self._starts:
            if (stop := start + self.window - position) > 0:
                self.data += part[max(0, start - position) : stop]


class XzEstimate:
    """Watches a source's bytes go by. It keeps a few windows of them, and counts distant repeats."""

    def __init__(self, size: int) -> None:
        self._size, self._repeats = size, RepeatCounter(size)
        self._quick = _Sample(size, _QUICK_SHARE, _MOST_WINDOW)
        self._slow = _Sample(size, _SLOW_SHARE, _LEAST_WINDOW)
        self._position = 0

    def passing(self, parts: Iterable[bytes]) -> Iterator[bytes]:
        for part in parts:
            self._repeats.add(part)
            self._quick.add(part, self._position)
            self._slow.add(part, self._position)
            self._position += len(part)
            yield part

    def _least_size(self, local_ratio: float) -> float:
        """A repeat costs about the bits of its distance, and a long one next to nothing."""
        shares = self._repeats.shares()
        shares[0] = min(1, 2 * shares[0])  # a repeat of up to 16 bytes is seen from only half of its places
        match_bytes = math.log2(min(self._size, 1 << 26)) / 8
        ratio = (1 - shares[0]) * local_ratio
        for share, longer, length in zip(shares, shares[1:], _MATCH_LENGTHS, strict=False):
            ratio += max(0, share - longer) * min(local_ratio, match_bytes / length)
        return self._size * ratio

    def may_beat(self, archive_bytes: int, literal_bytes: int = 0) -> bool:
        """`literal_bytes` are those of the archive that hold no samples."""
        if is_close_enough(archive_bytes, 0):
            return False
        is_regular_text = 2 * literal_bytes > archive_bytes and _REGULAR_RATIO * archive_bytes < self._size
        if self._size <= _ALWAYS_TRIED or is_regular_text:
            return True
        sample = bytes(self._quick.data)
        quick = len(zstandard.compress(sample, 1)) / len(sample)
        if is_close_enough(
            archive_bytes + _TEXT_DOUBT * literal_bytes, self._least_size(_ZSTANDARD_MARGIN * quick)
        ):
            return False
        return self._may_beat_by_its_sample(archive_bytes)

    def _may_beat_by_its_sample(self, archive_bytes: int) -> bool:
        """Judged by xz itself, on the larger sample."""
        sample = bytes(self._slow.data)
        slow = _xz_ratio(sample)
        margin = _SHORT_WINDOW_MARGIN if self._slow.window < _MOST_WINDOW else _XZ_MARGIN
        # What does not shrink in a window will not in the whole file, apart from its repeats.
        if is_close_enough(archive_bytes, self._least_size(max(margin * slow, 3 * slow - 2))):
            return False
        return not (
            self._slow.window == _MOST_WINDOW
            and is_close_enough(archive_bytes, self._least_size(_NOISE_MARGIN * slow))
            and _is_steady(sample, slow)
        )
