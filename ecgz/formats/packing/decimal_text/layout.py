"""The parameters of a decimal-text cut, to and from bytes."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from construct import GreedyBytes, Prefixed, PrefixedArray, Struct, VarInt, ZigZag

from ecgz.arrays import Indices
from ecgz.errors import ArchiveError
from ecgz.formats.packing.decimal_text.rules import (
    FROM_COLUMN,
    FROM_LEAD,
    MOST_DIGITS,
    Binary,
    Printing,
    Ramp,
    Rule,
    Scaled,
)
from ecgz.formats.packing.decimal_text.wrapping import LONGEST_LINE, Wrapping
from ecgz.kernels.decimal import MOST_PLACES, MOST_WIDTH, Style
from ecgz.kernels.integers import StreamReader, StreamWriter

ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")  # the first stands for any bytes
MOST_COLUMNS = 1 << 16
MOST_EXCEPTIONS = 1 << 22
MOST_DECIMALS = 400

_RULES = (Scaled, Ramp, Binary)
_DOUBLE_FIELDS = 3  # the last of Binary's
_VARINT = re.compile(rb"[\x80-\xff]{0,9}[\0-\x7f]")
_FIELDS = Struct(
    "numbers" / PrefixedArray(VarInt, ZigZag),
    "texts" / PrefixedArray(VarInt, Prefixed(VarInt, GreedyBytes)),
    "stream" / GreedyBytes,
)


class PrintedColumn(NamedTuple):
    rule: Rule
    style: Style
    gap: int  # the text that usually follows a cell
    limbs: int = 0  # how many leads hold the remainder, 32 bits each


class Exceptions(NamedTuple):
    """Cells, counted down one column after another, that have other texts than their columns give."""

    cells: Indices
    texts: Indices


class TextLayout(NamedTuple):
    encoding: int
    texts: Sequence[bytes]  # the first precedes all cells
    columns: Sequence[PrintedColumn]
    gaps: Exceptions
    spellings: Exceptions
    spelt_counts: Indices  # a lead's cell has its odd spelling only while it has this count
    wrapping: Wrapping | None = None

    @property
    def range_count(self) -> int:
        return sum(column.limbs + (column.rule.basis == FROM_LEAD) for column in self.columns)


def build_layout(layout: TextLayout) -> bytes:
    """Serialise a layout. One beyond the limits gives no bytes, with which no cut rebuilds."""
    if max(len(layout.gaps.cells), len(layout.spellings.cells)) > MOST_EXCEPTIONS:
        return b""
    numbers = [layout.encoding, len(layout.columns), len(layout.gaps.cells), len(layout.spellings.cells)]
    for rule, style, gap, limbs in layout.columns:
        fields = [_pattern(field) if isinstance(field, float) else int(field) for field in rule]
        numbers += [_RULES.index(type(rule)), gap, limbs, *style, *fields]
    texts = list(layout.texts)
    if layout.wrapping:
        numbers += layout.wrapping[:2]
        texts += layout.wrapping[2:]
    stream = StreamWriter()
    for cells, chosen in (layout.gaps, layout.spellings):
        if len(cells):
            stream.integers(np.diff(cells, prepend=-1) - 1, signed=False)
            stream.integers(chosen, signed=False)
    if len(layout.spelt_counts):
        stream.integers(layout.spelt_counts)
    data: bytes = _FIELDS.build({"numbers": numbers, "texts": texts, "stream": stream.finish()})
    return data


def _pattern(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little", signed=True)


def require(holds: object) -> None:
    if not holds:
        raise ArchiveError("the layout of a decimal text is malformed")


def _parse_fields(data: bytes) -> tuple[list[int], list[bytes], bytes]:
    """Parse _FIELDS by hand, since construct takes a varint of any length, and in quadratic time."""
    place = 0

    def varint() -> int:
        nonlocal place
        found = _VARINT.match(data, place)
        value = sum((byte & 127) << (7 * at) for at, byte in enumerate(found[0])) if found else 2**64
        require(value < 2**64)
        place += len(found[0]) if found else 0
        return value

    numbers = [(value >> 1) ^ -(value & 1) for value in (varint() for _ in range(varint()))]
    texts = []
    for _ in range(varint()):
        size = varint()
        texts.append(data[place : (place := place + size)])
        require(place <= len(data))
    require(texts)
    return numbers, texts, data[place:]


def parse_layout(data: bytes, rows: int) -> TextLayout:
    listed, texts, code = _parse_fields(data)
    numbers, text_count = iter(listed), len(texts)
    encoding, column_count, *counts = _take(numbers, 4)
    require(0 <= encoding < len(ENCODINGS) and 0 < column_count <= MOST_COLUMNS)
    columns: list[PrintedColumn] = []
    for _ in range(column_count):
        columns.append(_column(numbers, columns, text_count))
    wrapping = _wrapping(list(numbers), texts)
    cell_count, stream = rows * column_count, StreamReader(code)
    gaps, spellings = (_exceptions(stream, count, cell_count, text_count) for count in counts)
    spelt_counts = stream.integers(counts[1]) if counts[1] else spellings.cells
    return TextLayout(encoding, texts, columns, gaps, spellings, spelt_counts, wrapping)


def _wrapping(widths: Sequence[int], texts: Sequence[bytes]) -> Wrapping | None:
    if not widths:
        return None
    require(len(widths) == 2 <= len(texts) and all(0 < width <= LONGEST_LINE for width in widths))
    require(len(texts[-2]) <= LONGEST_LINE)
    return Wrapping(widths[0], widths[1], texts[-2], texts[-1])


def _take(numbers: Iterator[int], count: int) -> list[int]:
    taken = list(islice(numbers, count))
    require(len(taken) == count)
    return taken


def _column(numbers: Iterator[int], earlier: Sequence[PrintedColumn], text_count: int) -> PrintedColumn:
    kind, gap, limbs = _take(numbers, 3)
    require(0 <= kind < len(_RULES) and 0 <= gap < text_count and 0 <= limbs <= 2)
    style = Style(*_take(numbers, len(Style._fields)))
    places = (style.decimals, style.whole_digits, style.scientific_decimals, style.exponent_digits)
    require(all(0 <= each <= MOST_PLACES for each in (*places, -style.plain_from, style.plain_below)))
    require(0 <= style.width <= MOST_WIDTH and 0 <= style.mark < 128 and 0 <= style.letter < 128)
    fields = _take(numbers, len(_RULES[kind]._fields))
    rule: Rule
    if _RULES[kind] is Scaled:
        rule = Scaled(*fields)
        require(abs(rule.decimals) <= MOST_DECIMALS and all(0 <= each <= MOST_DIGITS for each in fields[1:]))
    elif _RULES[kind] is Ramp:
        rule = Ramp(*fields)
        require(abs(rule.decimals) <= MOST_DECIMALS and rule.run > 0 and rule.modulus >= 0)
    else:
        rule = _binary(fields, earlier)
    return PrintedColumn(rule, style, gap, limbs)


def _binary(fields: Sequence[int], earlier: Sequence[PrintedColumn]) -> Binary:
    doubles = struct.unpack("<3d", struct.pack("<3q", *fields[-_DOUBLE_FIELDS:]))
    rule = Binary._make([*fields[:-_DOUBLE_FIELDS], *doubles])
    require(rule.size in (4, 8) and 0 <= rule.printing < len(Printing) and all(map(math.isfinite, doubles)))
    is_significant = rule.printing == Printing.SIGNIFICANT
    require(is_significant <= rule.precision <= MOST_DIGITS + 1 and rule.divisor)
    source = rule.basis - FROM_COLUMN
    require(
        rule.basis >= 0 and source < len(earlier) and (source < 0 or isinstance(earlier[source].rule, Ramp))
    )
    return rule


def _exceptions(stream: StreamReader, count: int, cell_count: int, text_count: int) -> Exceptions:
    require(0 <= count <= min(cell_count, MOST_EXCEPTIONS))
    if not count:
        return Exceptions(np.empty(0, np.int64), np.empty(0, np.int64))
    cells = np.cumsum(stream.integers(count, signed=False) + 1) - 1
    texts = stream.integers(count, signed=False)
    require(cells[-1] < cell_count and texts.max() < text_count)
    return Exceptions(cells, texts)
