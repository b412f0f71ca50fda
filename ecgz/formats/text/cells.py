"""Splits text into lines and cells, all at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Indices, Mask
from ecgz.formats.packing.decimal_text.lists import split_words

WHITE_SPACE = b""  # as a separator: any run of spaces and tabs
BLANKS = b" \t\r\n\0\x1a"
PADDING = BLANKS + b"\"'"
_LINE_FEED, _RETURN, _QUOTE = b'\n\r"'


class Cells(NamedTuple):
    line_starts: Indices
    line_stops: Indices
    starts: Indices  # of all cells, in order
    stops: Indices
    firsts: Indices  # the number of each line's first cell
    counts: Indices  # of each line's cells

    def column(self, number: int) -> tuple[Indices, Indices]:
        """Return where a column's cells start and stop.

        In a line that is too short, the cell is an empty one at its end.
        """
        is_there = self.counts > number
        if is_there.all():
            return self.starts[self.firsts + number], self.stops[self.firsts + number]
        starts, stops, which = self.line_stops.copy(), self.line_stops.copy(), self.firsts[is_there] + number
        starts[is_there], stops[is_there] = self.starts[which], self.stops[which]
        return starts, stops


def split_cells(text: bytes, separator: bytes) -> Cells:
    size = len(text.rstrip(b"\0\x1a"))
    characters = np.frombuffer(text, np.uint8, size)
    is_end = np.append(_line_ends(text, characters), size and text[size - 1] not in b"\r\n").astype(bool)
    line_stops = np.flatnonzero(is_end)
    line_starts = np.append(0, line_stops + 1)[:-1]
    if separator == WHITE_SPACE:
        starts, stops = split_words(text[:size], BLANKS)
    else:
        is_end[_separators(text, characters, separator, line_starts)] = True
        stops = np.flatnonzero(is_end)
        starts = np.append(0, stops + 1)[:-1]
    firsts = starts.searchsorted(line_starts)
    return Cells(line_starts, line_stops, starts, stops, firsts, np.diff(firsts, append=len(starts)))


def _line_ends(text: bytes, characters: NDArray[np.uint8]) -> Mask:
    """Mark the ends of lines. A carriage return ends a line only where no line feed does."""
    is_end: Mask = characters == _LINE_FEED
    if _RETURN in text:
        returns = np.flatnonzero(characters == _RETURN)
        following = characters[np.minimum(returns + 1, len(characters) - 1)]
        is_last = returns + 1 == len(characters)
        is_end[returns[is_last | ((following != _LINE_FEED) & (following != _RETURN))]] = True
    return is_end


def _separators(
    text: bytes, characters: NDArray[np.uint8], separator: bytes, line_starts: Indices
) -> Indices:
    """Find the separators outside quotes. Quotes are paired within a line, so a stray one spoils no other."""
    places = np.flatnonzero(characters == separator[0])
    if _QUOTE not in text:
        return places
    quotes = np.flatnonzero(characters == _QUOTE)
    before_line = quotes.searchsorted(line_starts)[line_starts.searchsorted(places, "right") - 1]
    outside: Indices = places[(quotes.searchsorted(places) - before_line) % 2 == 0]
    return outside
