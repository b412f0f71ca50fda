"""Prints the text of a cut from its leads, some rows at a time."""

import codecs
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ecgz.arrays import Indices, ReadTrack
from ecgz.errors import ArchiveError
from ecgz.formats.packing.decimal_text.layout import ENCODINGS, Exceptions, TextLayout, parse_layout, require
from ecgz.formats.packing.decimal_text.rules import FROM_COLUMN, FROM_LEAD, FROM_ROW, Ramp, numbers_of
from ecgz.formats.source import Cut, LeadRange
from ecgz.kernels.decimal import Spans, print_numbers

_STEP_CELLS = 1 << 17
_STEP_BYTES = 1 << 22
_STEP_LINES = 256


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    require(len({each.length for each in cut.ranges}) == 1)
    rows = cut.ranges[0].length
    layout = parse_layout(cut.parameters, rows)
    require(len(cut.ranges) == layout.range_count)
    parts = _Printer(layout, rows).parts(cut.ranges, read)
    if layout.wrapping:
        parts = _gathered(layout.wrapping.applied(parts))
    return _transcoded(parts, ENCODINGS[layout.encoding]) if layout.encoding else parts


def _gathered(lines: Iterator[bytes]) -> Iterator[bytes]:
    while some := list(islice(lines, _STEP_LINES)):
        yield b"".join(some)


def _transcoded(parts: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(parts, "utf-8"):
            yield text.encode(encoding)
    except UnicodeError as exc:
        raise ArchiveError("a decimal text is not valid Unicode") from exc


def _read_ranges(ranges: Sequence[LeadRange], read: ReadTrack, start: int, stop: int) -> Iterator[Indices]:
    stretches = dict.fromkeys((each.track, each.start) for each in ranges)
    blocks = {(track, first): read(track, first + start, first + stop) for track, first in stretches}
    return (blocks[each.track, each.start][each.lead].astype(np.int64) for each in ranges)


class _Printer:
    def __init__(self, layout: TextLayout, rows: int) -> None:
        self._layout, self._rows = layout, rows
        self._texts = Spans.end_to_end(b"".join(layout.texts), np.array([*map(len, layout.texts)], np.int64))
        self._sums = [0] * len(layout.columns)  # of the remainders of the rows that are done

    def parts(self, ranges: Sequence[LeadRange], read: ReadTrack) -> Iterator[bytes]:
        yield self._layout.texts[0]
        step = max(1, _STEP_CELLS // len(self._layout.columns))
        for start in range(0, self._rows, step):
            stop = min(start + step, self._rows)
            text, starts, sizes = self._spans(np.arange(start, stop), _read_ranges(ranges, read, start, stop))
            # Long gaps can make these rows far larger than their cut's parameters.
            count = max(1, len(sizes) if sizes.sum() <= _STEP_BYTES else _STEP_BYTES // int(sizes.max()))
            for first in range(0, len(sizes), count):
                yield Spans(text, starts[first : first + count], sizes[first : first + count]).joined()

    def _spans(self, rows: Indices, leads: Iterator[Indices]) -> Spans:
        """Return each cell and the gap after it, in the order of the text."""
        layout, texts = self._layout, self._texts
        starts, sizes = np.empty((2, len(rows), len(layout.columns), 2), np.int64)
        pool, used = [texts.text], len(texts.text)
        ramps: dict[int, Indices] = {}
        for number, (rule, style, gap, limbs) in enumerate(layout.columns):
            if rule.basis == FROM_LEAD:
                integers = next(leads)
            else:
                integers = rows if rule.basis == FROM_ROW else ramps[rule.basis - FROM_COLUMN]
            remainders = np.zeros(len(rows), np.int64)
            for limb in range(limbs):
                remainders += next(leads) << (32 * limb)
            if limbs and rule.basis != FROM_LEAD:
                remainders = np.cumsum(remainders) + self._sums[number]
                self._sums[number] = int(remainders[-1])
            if isinstance(rule, Ramp):
                ramps[number] = rule.integers(rows, remainders)
            printed = print_numbers(numbers_of(rule, integers, remainders), style)
            starts[:, number, 0], sizes[:, number, 0] = printed.starts + used, printed.sizes
            starts[:, number, 1], sizes[:, number, 1] = texts.starts[gap], texts.sizes[gap]
            pool.append(printed.text)
            used += len(printed.text)
            for side, exceptions in enumerate((layout.spellings, layout.gaps)):
                which, places = self._among(exceptions, number, rows)
                chosen = exceptions.texts[which]
                if side == 0 and rule.basis == FROM_LEAD:
                    is_unchanged = integers[places] == layout.spelt_counts[which]
                    places, chosen = places[is_unchanged], chosen[is_unchanged]
                starts[places, number, side], sizes[places, number, side] = (
                    texts.starts[chosen],
                    texts.sizes[chosen],
                )
        return Spans(b"".join(pool), starts.ravel(), sizes.ravel())

    def _among(self, exceptions: Exceptions, column: int, rows: Indices) -> tuple[slice, Indices]:
        """Return the exceptions in these rows of a column, and their places among the rows."""
        first = column * self._rows + int(rows[0])
        which = slice(*exceptions.cells.searchsorted((first, first + len(rows))))
        return which, exceptions.cells[which] - first
