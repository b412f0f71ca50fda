"""Numbers as programs write them, and as spreadsheets and people format them."""

import re
import unicodedata

import numpy as np

from ecgz.arrays import Indices
from ecgz.formats.fields import decoded_text
from ecgz.formats.text.cells import PADDING
from ecgz.kernels.decimal import NO_NUMBER, Numbers, Spans, parse_numbers

_PLAIN = {
    mark: re.compile(rb"(?:[-+]|\xe2\x88\x92)?(?:\d+[%s]?\d*|[%s]\d+)(?:[eE][-+]?\d{1,3})?" % (mark, mark))
    for mark in (b".", b",")
}
_FORMATTED = {
    mark: re.compile(
        rf"([-+(]?)([1-9]\d?\d?(?:[{groups} '’]\d\d\d)+|\d+)([{mark.decode()}]\d+)?([-)]?),?", re.ASCII
    )
    for mark, groups in ((b".", ","), (b",", "."))
}
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_LONGEST = 200


def is_plain(cell: bytes, mark: bytes) -> bool:
    return len(cell) <= _LONGEST and bool(_PLAIN[mark].fullmatch(cell))


def normalised(cell: bytes, mark: bytes) -> bytes:
    """Normalise a number with grouped thousands, wide digits or an accountant's minus, or return b""."""
    text = unicodedata.normalize("NFKC", decoded_text(cell[: _LONGEST + 1])).translate(_DASHES).strip()
    found = _FORMATTED[mark].fullmatch(text) if len(cell) <= _LONGEST else None
    if not found or found[1] + found[4] not in ("", "+", "-", "()"):
        return b""
    sign = "-" if found[1] + found[4] in ("-", "()") else ""
    return (sign + re.sub(r"\D", "", found[2]) + (found[3] or "")).encode()


def parse_cells(text: bytes, starts: Indices, stops: Indices, mark: bytes) -> Numbers:
    """Parse cells as numbers. Those that the kernel cannot read are normalised, and given to it again."""
    numbers = parse_numbers(text, starts, stops, mark[0])
    odd = np.flatnonzero(~numbers.spellings["is_alone"] & (numbers.spellings["sign"] != NO_NUMBER))
    odd = odd if text.isascii() else np.flatnonzero(~numbers.spellings["is_alone"] & (stops > starts))
    found, plain = [], []
    for place, cell in zip(odd, Spans(text, starts, stops - starts).listed(odd), strict=True):
        if number := normalised(bare := cell.strip(PADDING), mark):
            found.append((place, starts[place] + cell.index(bare), len(bare)))
            plain.append(number)
    if found:
        places, own_starts, sizes = np.array(found).T
        spans = Spans.end_to_end(b"".join(plain), np.array([*map(len, plain)]))
        again = parse_numbers(spans.text, spans.starts, spans.starts + spans.sizes, mark[0])
        for old, new in zip(
            numbers, again._replace(starts=own_starts, stops=own_starts + sizes), strict=True
        ):
            old[places] = new
    return numbers


def may_be_grouped(cells: list[bytes], mark: bytes) -> bool:
    """Tell whether cells such as 998 and 1,024 could be whole numbers, with the mark between thousands."""
    grouped = sum(bool(re.fullmatch(rb"-?[1-9]\d?\d?[%s]\d\d\d" % mark, cell)) for cell in cells)
    small = sum(bool(re.fullmatch(rb"-?[1-9]\d?\d?|0", cell)) for cell in cells)
    return grouped + small == len(cells) and grouped > 0 and 10 * small > len(cells)
