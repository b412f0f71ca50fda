"""Works out from a sample of a table how its cells are separated and spelled, and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from ecgz.formats.text.cells import BLANKS, PADDING, WHITE_SPACE
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.spelling import is_plain, may_be_grouped, normalised

HEAD_BYTES = 1 << 16
LINE = re.compile(rb"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
COMMENT = re.compile(rb'[ \t"]*(?:#(?!N/A|NV|NUM!|DIV/0!|VALUE!)|%|//)')
MISSING = re.compile(rb"[-+]?(?:nan|inf|infinity)|n/?a|<na>|null|none|#[a-z/0]+!?|[-?.]*", re.IGNORECASE)

_STAMP = re.compile(rb"\[?(?:\d+[-./]\d+[-./]\d+|(?:\d+ days? )?\d+:\d\d)[-+:.,/\dTZAPMUC ]*\]?")
_ONE_DECIMAL = re.compile(rb"(?:[-+]|\xe2\x88\x92)?\d+(?:,(\d+))?(?:[eE][-+]?\d+)?")
_DIGITS = re.compile(rb"\d+")
_SEPARATORS = (b"\t", b";", b"|", b",", WHITE_SPACE)
_SAMPLED_LINES = 48
_SCORED_CELLS = 32
_TELLING_LINES = 100  # among so many fractions, one begins with a zero


class CellKind(Enum):
    NUMBER = "number"
    STAMP = "date or time"
    MISSING = "missing"  # such as NaN
    EMPTY = "empty"
    WORD = "word"


_WEIGHTS = {CellKind.NUMBER: 0.8, CellKind.STAMP: 0.5}


class Dialect(NamedTuple):
    separator: bytes
    mark: bytes
    kinds: tuple[CellKind, ...] = ()  # of the columns
    doubt: str = ""  # what cannot be told without knowing the decimal mark

    def cells(self, line: bytes) -> list[bytes]:
        if self.separator == WHITE_SPACE:
            cells = line.split()
        elif b'"' in line and len(line) < csv.field_size_limit():
            text = line.strip(b"\r\n").replace(b"\0", b"").decode("latin-1")
            row = next(csv.reader([text], delimiter=self.separator.decode(), skipinitialspace=True))
            cells = [cell.encode("latin-1") for cell in row]
        else:
            cells = line.split(self.separator)
        return [cell.strip(PADDING) for cell in cells]

    def kind_of(self, cell: bytes) -> CellKind:
        if not cell:
            return CellKind.EMPTY
        if is_plain(cell, self.mark) or normalised(cell, self.mark):
            return CellKind.NUMBER
        return (
            CellKind.MISSING
            if MISSING.fullmatch(cell)
            else CellKind.STAMP
            if _STAMP.fullmatch(cell)
            else CellKind.WORD
        )

    def value_of(self, cell: bytes) -> float:
        cell = cell if is_plain(cell, self.mark) else normalised(cell, self.mark)
        return float(cell.replace(self.mark, b".").replace("\N{MINUS SIGN}".encode(), b"-"))

    def is_row(self, line: bytes) -> bool:
        """Tell whether a line has a number or NaN, and no word, in the columns of numbers."""
        pairs = zip(self.kinds, self.cells(line), strict=False)
        found = [
            (kind, self.kind_of(cell)) for kind, cell in pairs if kind in (CellKind.NUMBER, CellKind.STAMP)
        ]
        fit = all(own in (kind, CellKind.MISSING, CellKind.EMPTY) for kind, own in found)
        return fit and any(own != CellKind.EMPTY for _, own in found) and not COMMENT.match(line)


class SampledLines(NamedTuple):
    """Whole lines from the start of a file, and from its middle if it is longer than that."""

    head: list[bytes]
    middle: list[bytes]

    @classmethod
    def of(cls, characters: Characters) -> "SampledLines":
        size, head = characters.data.size - characters.start, LINE.findall(characters.head(HEAD_BYTES))
        if size <= HEAD_BYTES:
            return cls(head, [])
        if len(head[-1]) < HEAD_BYTES // 2:
            head.pop()
        middle = characters.read(characters.start + max(size // 8 * 4, HEAD_BYTES), HEAD_BYTES // 4)
        return cls(head, LINE.findall(middle)[1:-1])

    @property
    def lines(self) -> list[bytes]:
        """The sampled lines that may be rows."""
        lines = self.head[len(self.head) // 2 :] + self.middle if self.middle else self.head
        return [line for line in lines if line.strip(PADDING + b",;|") and not COMMENT.match(line)]


def spread(lines: Sequence[bytes]) -> Sequence[bytes]:
    return lines[:: len(lines) // _SAMPLED_LINES | 1]


def find_dialect(sample: SampledLines, mark: bytes | None = None) -> Dialect | None:
    """Find how a table is written, or return None if the lines have no column of numbers."""
    lines = sample.lines
    some = spread([line for line in lines[-4000:] if re.search(rb"\d", line)])
    text = b"".join(some)
    marks = [mark] if mark else [b".", b","] if b"," in text else [b"."]
    candidates = [
        Dialect(separator, each)
        for separator in _SEPARATORS
        for each in marks
        if separator in text and (separator != each or b'"' in text)
    ]
    best, best_score = candidates[0], 0.0
    for candidate in candidates:
        if best_score < 1 and (score := _score(candidate, some)) > best_score:
            best, best_score = candidate, score
    if best.separator == b"," and not mark:
        best = one_column_or_two(best, sample, lines)
    best = best._replace(kinds=_kinds(best, some))
    if not mark and (doubt := _grouping_doubt(best, some)):
        best = best._replace(doubt=doubt)
    return best if CellKind.NUMBER in best.kinds else None


def _grouping_doubt(dialect: Dialect, lines: Sequence[bytes]) -> str:
    rows = [
        cells[:_SCORED_CELLS] for line in lines if len(cells := dialect.cells(line)) == len(dialect.kinds)
    ]
    for column in zip(*rows, strict=True):
        numbers = [cell for cell in column if is_plain(cell, dialect.mark)]
        if len(numbers) >= _SAMPLED_LINES // 2 and may_be_grouped(numbers, dialect.mark):
            return f"{max(numbers, key=len).decode()!r} may have decimals or a mark between its thousands"
    return ""


def _score(dialect: Dialect, lines: Sequence[bytes]) -> float:
    """Return the share of the runs of digits that lie in numbers.

    Those in dates and formatted numbers count less.
    """
    known = runs = 0.0
    for cell in (cell for line in lines for cell in dialect.cells(line)[:_SCORED_CELLS]):
        count = len(_DIGITS.findall(cell))
        runs += count
        known += count * (1 if is_plain(cell, dialect.mark) else _WEIGHTS.get(dialect.kind_of(cell), 0))
    return round(known / max(1, runs), 2)


def one_column_or_two(two: Dialect, sample: SampledLines, lines: Sequence[bytes]) -> Dialect:
    """Decide whether the comma in lines such as 24,307 is a decimal mark or a separator."""
    one = Dialect(WHITE_SPACE, b",")
    matches = [_ONE_DECIMAL.fullmatch(line.strip(BLANKS)) for line in lines]
    rows = [match for match in matches if match]
    numeric = [line for line in lines if line.lstrip(b"-+")[:1].isdigit()]
    if (
        not rows
        or len(rows) < 0.9 * len(numeric)
        or any(re.match(rb"-?\d+,-\d+\s*$", line) for line in numeric)
    ):
        return two
    fractions = [row[1] for row in rows if row[1]]
    if len(fractions) < len(rows) - 1 or any(len(each) > 1 and each.startswith(b"0") for each in fractions):
        return one
    wholes = [row[0].partition(b",")[0] for row in rows[:4]]
    is_counter = (
        all(map(bytes.isdigit, wholes)) and len({int(n[:18]) - at for at, n in enumerate(wholes)}) == 1
    )
    if is_counter or (len(rows) >= _TELLING_LINES and max(map(len, fractions)) > 1):
        return two
    titles = [line for line in sample.head if not _ONE_DECIMAL.match(line.strip()) and line.strip()]
    if titles and not COMMENT.match(titles[-1]):
        return two if len(two.cells(titles[-1])) == 2 else one
    return two._replace(doubt=f"{rows[0][0].decode()!r} may be one number or two")


def _kinds(dialect: Dialect, lines: Sequence[bytes]) -> tuple[CellKind, ...]:
    rows = [[*map(dialect.kind_of, dialect.cells(line))] for line in lines]
    rows = [row for row in rows if CellKind.NUMBER in row]
    if not rows:
        return ()
    if len(rows) < _SAMPLED_LINES // 2:  # in a short table, lines of the header could outnumber the rows
        rows = rows[len(rows) // 2 :]
    width = max(Counter(map(len, rows)).items(), key=lambda counted: counted[::-1])[0]
    kinds = []
    for column in zip(*(row for row in rows if len(row) == width), strict=True):
        counts = Counter(column)
        filled = max((CellKind.NUMBER, CellKind.STAMP, CellKind.WORD), key=counts.__getitem__)
        kinds.append(
            filled if counts[filled] else CellKind.MISSING if counts[CellKind.MISSING] else CellKind.EMPTY
        )
    return tuple(kinds)


def first_row(dialect: Dialect, lines: Sequence[bytes]) -> int | None:
    """Find the first line of the table proper: a row that is as wide as the rest, and that others follow."""
    needed = max(number for number, kind in enumerate(dialect.kinds) if kind == CellKind.NUMBER)
    for number, line in enumerate(lines):
        cells = dialect.cells(line)
        is_too_wide = any(cells[len(dialect.kinds) :]) and needed <= _SCORED_CELLS
        if is_too_wide or len(cells) <= min(needed, _SCORED_CELLS) or not dialect.is_row(line):
            continue
        following = [each for each in lines[number + 1 : number + 9] if each.strip(PADDING + b",;|")][:3]
        rows = [dialect.cells(each) for each in following if dialect.is_row(each)]
        if 2 * len(rows) >= len(following) and not _numbers_columns(cells, rows):
            while number and _is_spoilt_row(dialect, lines[number - 1]):
                number -= 1
            return number
    return None


def _is_spoilt_row(dialect: Dialect, line: bytes) -> bool:
    """Tell a damaged row from a key and its value: it has digits wherever the table has numbers."""
    cells = dialect.cells(line)
    numbers = [cell for cell, kind in zip(cells, dialect.kinds, strict=False) if kind == CellKind.NUMBER]
    fits = len(cells) == len(dialect.kinds) and all(map(_DIGITS.search, numbers))
    has_number = CellKind.NUMBER in map(dialect.kind_of, numbers)
    return fits and has_number and not COMMENT.match(line) and not _numbers_columns(cells, ())


def _numbers_columns(cells: Sequence[bytes], following: Sequence[Sequence[bytes]]) -> bool:
    """Tell whether a line is pandas' titles 0, 1, 2 and so on, after an empty title for its index.

    Just "0,1" could be a row, unless all that follow it have longer numbers.
    """
    numbered = cells[1:] if cells[0] == b"" else cells
    is_clear = len(cells) > 2 or cells[0] == b"" or all(len(cell) > 2 for row in following for cell in row)
    return len(cells) > 1 and is_clear and all(cell == b"%d" % number for number, cell in enumerate(numbered))
