"""A literal stream that is one LZMA2 stream, for files that a general compressor makes smallest."""

import lzma
import threading
from collections.abc import Callable, Iterable, Iterator

from ecgz.errors import ArchiveError

_LEAST_WINDOW, _MOST_WINDOW = 1 << 12, 1 << 26  # the most is that of xz -9
_STEP = 1 << 18  # bytes to a call, so that a signal is soon noticed


def _filters(size: int) -> list[dict[str, int]]:
    return [{"id": lzma.FILTER_LZMA2, "preset": 9, "dict_size": min(max(size, _LEAST_WINDOW), _MOST_WINDOW)}]


def compressed(parts: Iterable[bytes], size: int) -> Iterator[bytes]:
    """Yield the LZMA2 code of `size` bytes, in pieces of which some are empty."""
    compressor = lzma.LZMACompressor(lzma.FORMAT_RAW, filters=_filters(size))
    for part in parts:
        for start in range(0, len(part), _STEP):
            yield compressor.compress(part[start : start + _STEP])
    yield compressor.flush()


def _expanded(code: Iterable[bytes], size: int) -> Iterator[bytes]:
    decompressor, left = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_filters(size)), size
    try:
        for part in code:
            while not decompressor.eof and (part or not decompressor.needs_input):
                data, part = decompressor.decompress(part, _STEP), b""
                if (left := left - len(data)) < 0:
                    raise ArchiveError("the literal stream is longer than it claims")
                yield data
    except lzma.LZMAError as exc:
        raise ArchiveError("the literal stream is malformed") from exc


class SolidStream:
    """Reads ranges of an LZMA2 stream. A range before the last one starts the stream again."""

    def __init__(self, code: Callable[[], Iterable[bytes]], size: int) -> None:
        self._code, self._size, self._lock = code, size, threading.Lock()
        self._rewind()

    def _rewind(self) -> None:
        self._parts, self._held, self._held_at = _expanded(self._code(), self._size), b"", 0

    def _from(self, start: int) -> bytes:
        with self._lock:
            if start < self._held_at:
                self._rewind()
            try:
                while start >= self._held_at + len(self._held):
                    self._held_at, self._held = self._held_at + len(self._held), next(self._parts)
            except (ArchiveError, StopIteration) as exc:
                self._rewind()
                if isinstance(exc, StopIteration):
                    raise ArchiveError("the literal stream is shorter than it claims") from None
                raise
            return self._held[start - self._held_at :]

    def read(self, start: int, stop: int) -> Iterator[bytes]:
        while start < stop:
            data = self._from(start)[: stop - start]
            start += len(data)
            yield data
