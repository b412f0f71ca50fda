"""Coding 5: plain integers in regular lines: spec/cuts.md.

Decimal text (coding 8) can describe these too, but takes ten times as long over the short lists of an ECG.
"""

import re
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import ArchiveError
from ecgz.formats.packing.base64_text import LONGEST_BREAK, LONGEST_LINE, Lines
from ecgz.formats.packing.cuts import samples_of
from ecgz.formats.source import Cut
from ecgz.kernels.binding import I32, I64, INT, U8, bind

CODING = 5

_parse = bind("parse_integer_list", U8, INT, I32)
_print = bind("print_integer_list", I32, INT, INT, INT, INT, U8, INT, I64, U8)

_RULE = struct.Struct("<B?")
_LONGEST_VALUE = 12  # characters, with its sign and separator
_SEPARATOR, _GAP = re.compile(rb"[^-0-9]"), re.compile(rb"[^-0-9]+")


class ListLayout(NamedTuple):
    separator: int
    by_width: bool  # whether the lines' sizes count characters, and not values
    lines: Lines

    def parameters(self) -> bytes:
        return _RULE.pack(self.separator, self.by_width) + self.lines.stored()

    def write(self, parts: Iterable[Samples]) -> Iterator[bytes]:
        """Yield the text, with a byte for each character."""
        line_break, room = np.frombuffer(self.lines.line_break, np.uint8), None
        rule = self.separator, self.by_width, self.lines.width, line_break, len(line_break)
        for part in parts:
            values = np.ascontiguousarray(part, np.int32)
            if room is None:  # nothing goes before the first value
                yield (first := b"%d" % values[0])
                values, room = (
                    values[1:],
                    np.array([self.lines.first - (len(first) if self.by_width else 1)], np.int64),
                )
            out = np.empty(len(values) * (_LONGEST_VALUE + len(line_break)), np.uint8)
            yield out[: _print(values, len(values), *rule, room, out)].tobytes()


def parse(text: bytes) -> Samples | None:
    """Parse the integers between commas and white space, or return None if there is anything else."""
    values = np.empty((len(text) + 1) // 2, np.int32)
    count = _parse(np.frombuffer(text, np.uint8), len(text), values)
    return values[:count].copy() if count > 0 else None


def layout_of(text: bytes, values: Samples, encoding: str) -> ListLayout | None:
    """Return a layout that gives the text, which begins and ends with a value."""
    return next((each for each in _guesses(text, encoding) if b"".join(each.write([values])) == text), None)


def _guesses(text: bytes, encoding: str) -> Iterator[ListLayout]:
    found = _SEPARATOR.search(text)
    separator = found[0] if found else b" "
    if (end := max(text.find(b"\n"), text.find(b"\r"))) < 0:
        yield ListLayout(separator[0], False, Lines(encoding))
        return
    gap = _GAP.search(text, len(text[:end].rstrip(b", \t\r\n")))
    if gap and len(gap[0]) <= LONGEST_BREAK:
        first, *later = text.split(gap[0])
        counts = first.count(separator) + 1, later[0].count(separator) + 1
        for by_width, sizes in (False, counts), (True, (len(first), max(map(len, later)))):
            if 0 < min(sizes) <= max(sizes) <= LONGEST_LINE:
                yield ListLayout(separator[0], by_width, Lines(encoding, sizes[0], sizes[1], gap[0]))


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    lines = Lines.parse(cut.parameters[_RULE.size :])
    if cut.parameters[1] > 1:
        raise ArchiveError("the layout of a file's list of integers is malformed")
    layout = ListLayout(cut.parameters[0], bool(cut.parameters[1]), lines)
    return map(lines.encoded, layout.write(part for each in cut.ranges for part in samples_of(each, read)))
