"""Reads deflated streams by position, in bounded memory, from saved states of the inflater."""

import threading
import zlib
from collections import OrderedDict
from functools import partial
from typing import Any

from ecgz.errors import InputError
from ecgz.formats.data import Data

RAW, WRAPPED = -zlib.MAX_WBITS, zlib.MAX_WBITS  # as ZIP has a stream, and with zlib's header and checksum

_PAGE = 1 << 22
_KEPT_BYTES = 1 << 26
_FEED = 1 << 14
_MOST_EXPANSION = 1040  # deflate cannot exceed 1,032


class Inflater:
    """The streams of one file. They share a cache of inflated pages."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._states: dict[int, list[tuple[int, Any]]] = {}  # by stream: the place and state at each page
        self._pages: OrderedDict[tuple[int, int], bytes] = OrderedDict()
        self._kept = 0
        self._lock = threading.Lock()

    def stream(self, start: int, stop: int, size: int, kind: int) -> Data:
        """Return what the file's bytes from `start` to `stop` inflate to, which must be `size` bytes."""
        if size > _MOST_EXPANSION * (stop - start):
            raise self._damaged(start)
        return Data(size, self._data.label, partial(self._read, (start, stop, size, kind)))

    def beginning(self, start: int, stop: int, count: int, kind: int) -> bytes:
        return self._inflate(zlib.decompressobj(kind), start, stop, count, start)[0]

    def _damaged(self, start: int) -> InputError:
        return InputError(f"{self._data.label}: the compressed data at byte {start} are damaged or cut short")

    def _inflate(self, state: Any, place: int, stop: int, count: int, start: int) -> tuple[bytes, int]:
        parts = []
        while count and not state.eof:
            feed = self._data.read(place, min(_FEED, stop - place))
            try:
                parts.append(state.decompress(feed, count))
            except zlib.error as exc:
                if self._data.has_holes:
                    break
                raise self._damaged(start) from exc
            if not (feed or parts[-1]):
                break
            count -= len(parts[-1])
            place += len(feed) - len(state.unconsumed_tail)
        return b"".join(parts), place

    def _page(self, stream: tuple[int, int, int, int], number: int) -> bytes:
        start, stop, size, kind = stream
        states = self._states.setdefault(start, [(start, None)])
        for page in () if (start, number) in self._pages else range(min(number, len(states) - 1), number + 1):
            place, saved = states[page]
            state, wanted = (
                saved.copy() if saved else zlib.decompressobj(kind),
                min(_PAGE, size - page * _PAGE),
            )
            is_last = page * _PAGE + wanted == size
            content, place = self._inflate(state, place, stop, wanted + is_last, start)
            if self._data.has_holes:
                content = content[:wanted].ljust(wanted, b"\0")
            elif len(content) != wanted or (is_last and not state.eof):
                raise self._damaged(start)
            states[page + 1 : page + 2] = [] if is_last else [(place, state)]
            if page == number:
                self._pages[start, number] = content
                self._kept += len(content)
        self._pages.move_to_end((start, number))
        while self._kept > _KEPT_BYTES:
            self._kept -= len(self._pages.popitem(last=False)[1])
        return self._pages[start, number]

    def _read(self, stream: tuple[int, int, int, int], offset: int, count: int) -> bytes:
        stop = min(offset + count, stream[2])
        with self._lock:
            return b"".join(
                self._page(stream, page)[max(0, offset - page * _PAGE) : stop - page * _PAGE]
                for page in range(offset // _PAGE, -(-stop // _PAGE))
            )
