"""Reads a table's rows as blocks of numbers, and notes the lines and cells that are no part of it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ecgz.arrays import Indices, Mask
from ecgz.caveats import Caveat
from ecgz.errors import OptionError
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.fields import decoded_text
from ecgz.formats.lossy_marks import LOSSY_WORDS
from ecgz.formats.text.cells import PADDING, WHITE_SPACE, Cells, split_cells
from ecgz.formats.text.cutting import Block, Series
from ecgz.formats.text.dialect import COMMENT, LINE, MISSING, CellKind
from ecgz.formats.text.header import bare, parse_title
from ecgz.formats.text.spelling import parse_cells
from ecgz.formats.text.table import Role, Table
from ecgz.kernels.decimal import NO_NUMBER, Numbers, Spans, parse_numbers
from ecgz.leads import TWELVE_LEADS

_FIRST_WORD = re.compile(rb"[^\W\d_]+")
_SIZE = re.compile(rb"\d+ *[xX] *\d+")
_MOST_SPOILT = 256
_MOST_FIELDS = 16  # before the samples in a line
_LETTERS = np.array([chr(code).isalpha() for code in range(128)] + [False] * 128)


@dataclass
class Oddities:
    """For each kind of oddity: how often it occurs, and in which line first."""

    found: dict[str, tuple[int, int]] = field(default_factory=dict)
    spoilt_rows: list[int] = field(default_factory=list)  # the first ones with a word for a sample

    def note(self, kind: str, line: int, count: int = 1) -> None:
        before, line = self.found.get(kind, (0, line))
        self.found[kind] = before + count, line

    def caveats(self, rows: int, options: ArrayOptions) -> Iterator[Caveat]:
        for kind, (count, line) in self.found.items():
            text = f"{kind} ({count}, the first in line {line})"
            if kind == _HEADING and options.skip is None:
                yield Caveat.doubt(
                    f"another block of rows seems to begin in line {line}, but all are read as one;"
                    " --skip N reads only the block after line N"
                )
            elif kind == _REST:
                yield Caveat.unread(f"the block of rows from line {line} on is kept, but not read")
            elif count > _MOST_SHARES.get(kind, math.inf) * rows + 1 and not options.columns:
                yield Caveat.doubt(f"{text}; give --columns if that is right")
            else:
                yield Caveat.note(text)


_HEADING, _REST = "headings lie among the rows", "later blocks are not read"
_WORDS = "cells that are no numbers are read as missing samples"
_SKIPPED = "lines among or after the rows hold no samples, and are kept as text"
_EMPTY_LINES = "empty lines among the rows are skipped, not read as missing samples"
_SHORT = "rows are cut short, and their last samples are read as missing"
_LONG = "rows have more cells than the table has columns, and the rest is kept as text"
_MOST_SHARES = {_LONG: 0.05, _WORDS: 0.5}  # of the rows: more are no accident, but another layout


class Rows:
    """A table's rows as blocks of numbers. Each iteration is a pass over the file.

    `is_legacy` takes any line with a number for a row, as release 1.1 did.
    """

    def __init__(self, table: Table, *, is_legacy: bool) -> None:
        self._table, self._mark, self._is_legacy = table, table.dialect.mark[0], is_legacy
        self._header = {_text_of(line) for line in LINE.findall(table.header.text)}
        self._keys = {_first_word(text) for text in self._header if text != _first_word(text)} - {b""}
        self.invalid: float | None = None  # a number that counts as an empty cell
        self._leads = table.leads
        self._titles = {line.strip(PADDING) for line in table.header.title_lines}
        self.oddities, self._line, self._rows = Oddities(), 0, 0

    def _chunks(self, ends: bytes) -> Iterator[tuple[int, bytes, Cells, bool]]:
        table = self._table
        self.oddities, self._line, self._rows = Oddities(), table.first_line, 0
        for offset, text, is_last in table.characters.chunks(table.offset, ends):
            cells = split_cells(text, table.dialect.separator)
            yield offset, text, cells, is_last
            if _REST in self.oddities.found:
                return
            self._line += len(cells.line_starts) - (text[-1:] not in b"\r\n")

    def _samples(self, text: bytes, starts: Indices, stops: Indices) -> Numbers:
        numbers = parse_cells(text, starts, stops, self._table.dialect.mark)
        if self.invalid is not None:
            numbers.spellings["is_alone"] &= numbers.values != self.invalid
        return numbers

    def _note_words(self, cells: Spans, numbers: Numbers, lines: Indices) -> None:
        odd = np.flatnonzero(~numbers.are_readings & (cells.sizes > 0))
        odd = odd if self.invalid is None else odd[numbers.values[odd] != self.invalid]
        texts = cells.listed(odd)
        words = {text for text in set(texts) if not MISSING.fullmatch(text.strip(PADDING))}
        if found := [place for place, text in enumerate(texts) if text in words]:
            self.oddities.note(_WORDS, self._line + int(lines[odd[found[0]]]), len(found))
            self.oddities.spoilt_rows += (self._rows + odd[found]).tolist()
            del self.oddities.spoilt_rows[_MOST_SPOILT:]

    def __iter__(self) -> Iterator[Block]:
        for offset, text, cells, is_last in self._chunks(b"\r\n"):
            spans = {number: cells.column(number) for number in self._leads}
            leads = {number: self._samples(text, *span) for number, span in spans.items()}
            is_whole = np.logical_and.reduce([numbers.are_readings for numbers in leads.values()])
            lines = np.flatnonzero(self._are_rows(text, cells, is_whole, is_last))
            if not len(lines):
                continue
            self._note_widths(text, cells, lines)
            series: list[Series] = []
            for number, column in enumerate(self._table.columns):
                if column.role == Role.LEAD:
                    numbers = leads[number] if len(lines) == len(is_whole) else leads[number].chosen(lines)
                    if not is_whole.all():
                        starts, stops = (each[lines] for each in spans[number])
                        self._note_words(Spans(text, starts, stops - starts), numbers, lines)
                    series.append(Series(numbers, self._mark, self._leads.index(number)))
                elif column.role != Role.TEXT:
                    series += self._clock(text, number, *(each[lines] for each in cells.column(number)))
            self._rows += len(lines)
            ends_here = is_last or _REST in self.oddities.found
            yield Block(offset, text[: cells.line_stops[lines[-1]] + 1] if ends_here else text, series)

    def _clock(self, text: bytes, number: int, starts: Indices, stops: Indices) -> Iterator[Series]:
        """Yield the series of a column that is no lead. A date and time has one for each number in it."""
        column = self._table.columns[number]
        if not column.stamp_parts:
            yield Series(parse_cells(text, starts, stops, self._table.dialect.mark), self._mark, None)
        for _ in range(column.stamp_parts):
            numbers = parse_numbers(text, starts, stops, column.stamp_mark[0], plain=True)
            yield Series(numbers, column.stamp_mark[0], None)
            starts = numbers.stops

    def _are_rows(self, text: bytes, cells: Cells, is_whole: Mask, is_last: bool) -> Mask:
        """Mark the lines that are rows. Only those that are not plainly rows are looked at one by one."""
        all_lines = Spans(text, cells.line_starts, cells.line_stops - cells.line_starts)
        are_rows = is_whole.copy()
        initials = np.frombuffer(text, np.uint8)[cells.line_starts]
        is_marked = np.isin(initials, list(b"#%/"))
        if not self._is_legacy and self._table.columns[0].role != Role.TEXT:
            is_marked |= _LETTERS[initials]
        end = self._end(all_lines) if is_last else len(are_rows)
        are_rows[end:] = False
        doubted = np.flatnonzero(~are_rows | is_marked)
        if self._table.having(Role.CLOCK) and len(doubted) > len(are_rows) // 64:
            doubted = self._without_times(text, cells, doubted, are_rows, end)
        verdicts: dict[bytes, bool] = {}
        for number, line in zip(doubted.tolist(), all_lines.listed(doubted), strict=True):
            if line not in verdicts:
                verdicts[line] = self._has_place_for_samples(line)
            are_rows[number] = number < end and verdicts[line]
            if not are_rows[number] and number < end and self._is_heading(line):
                self.oddities.note(_REST if self._table.is_one_block else _HEADING, self._line + number)
                if self._table.is_one_block:
                    are_rows[number:] = False
                    break
            elif not are_rows[number] and line.strip(PADDING + b",;|") and not COMMENT.match(line):
                self.oddities.note(_SKIPPED, self._line + number)
            elif not line.strip() and number < end and len(self._table.columns) == 1:
                self.oddities.note(_EMPTY_LINES, self._line + number)
        return are_rows

    def _without_times(
        self, text: bytes, cells: Cells, doubted: Indices, are_rows: Mask, end: int
    ) -> Indices:
        """Accept the doubted lines that begin with a digit and have their time, and return the others."""
        starts, stops = (each[doubted] for each in cells.column(self._table.having(Role.CLOCK)[0]))
        has_time = parse_numbers(text, starts, stops, self._mark).spellings["sign"] != NO_NUMBER
        first = np.frombuffer(text, np.uint8)[cells.line_starts[doubted]]
        has_time &= (first >= ord("0")) & (first <= ord("9")) & (doubted < end)
        are_rows[doubted[has_time]] = True
        others: Indices = doubted[~has_time]
        return others

    def _end(self, lines: Spans) -> int:
        """Return the number of lines before the totals, notes and empty lines that follow the last row."""
        end = len(lines.starts)
        while end and not self._table.dialect.is_row(lines.listed(np.array([end - 1]))[0]):
            end -= 1
        return end

    def _has_place_for_samples(self, line: bytes) -> bool:
        table, dialect = self._table, self._table.dialect
        if not line.strip(b" \r") or COMMENT.match(line) or (line.strip(PADDING) or b" ") in self._titles:
            return False
        cells = dialect.cells(line)
        kinds = [*map(dialect.kind_of, cells)]
        if not self._is_legacy and kinds[:1] == [CellKind.WORD] and self._is_text(line, cells):
            return False
        if table.having(Role.CLOCK) or len(kinds) < len(table.columns):
            return CellKind.NUMBER in kinds or CellKind.STAMP in kinds
        return len(kinds) == 1 or CellKind.NUMBER in kinds or CellKind.WORD not in kinds

    def _is_text(self, line: bytes, cells: list[bytes]) -> bool:
        """Tell a line of text that begins with a word from a row whose first cell is spoilt."""
        columns = self._table.columns
        if columns[0].role == Role.TEXT:
            return len(cells) != len(columns) and self._is_heading(line)
        lacks_time = columns[0].role != Role.LEAD and not re.search(rb"\d", cells[0])
        is_known = _text_of(line) in self._header or self._is_heading(line)
        return len(cells) != len(columns) or lacks_time or cells[0].endswith((b":", b"=")) or is_known

    def _is_heading(self, line: bytes) -> bool:
        """Tell whether a line begins another block: it has titles or a size, or restates the header."""
        text = _text_of(line)
        if self._is_legacy or text in self._header or LOSSY_WORDS.encode() in text:
            return False
        names_a_lead = parse_title(decoded_text(text[:64]).strip(":")).name in TWELVE_LEADS
        cells = self._table.dialect.cells(line)
        are_titles = 1 < len(set(cells)) == len(self._table.columns) and not re.search(rb"\d", line)
        if are_titles and self._table.header.title_lines and self._table.dialect.separator != WHITE_SPACE:
            return not any(map(MISSING.fullmatch, cells))
        return names_a_lead or _first_word(text) in self._keys or bool(_SIZE.search(text[:256]))

    def _note_widths(self, text: bytes, cells: Cells, lines: Indices) -> None:
        width, counts = len(self._table.columns), cells.counts[lines]
        short, long = lines[counts <= max(self._leads)], lines[counts > width]
        if len(long):
            rest = cells.starts[cells.firsts[long] + width], cells.line_stops[long]
            long = long[parse_numbers(text, *rest, self._mark).spellings["sign"] != NO_NUMBER]
        for kind, odd in (_SHORT, short), (_LONG, long):
            if len(odd):
                self.oddities.note(kind, self._line + int(odd[0]), len(odd))


def _text_of(line: bytes) -> bytes:
    return bare(line).strip(PADDING + b",;|").lower()


def _first_word(text: bytes) -> bytes:
    return found[0] if (found := _FIRST_WORD.search(text, 0, 64)) else b""


class LeadsInLines(Rows):
    """A table that has a line for each lead, which may begin with its name."""

    names: list[str]
    chosen: slice | None = None  # the cells of each line that are samples, where the user has said so

    def __iter__(self) -> Iterator[Block]:
        separator, characters = self._table.dialect.separator, self._table.characters
        self.names, self._passed, continues = [], 0, False
        ends = b"\r\n" + (b" \t" if separator == WHITE_SPACE else separator)
        for offset, chunk, cells, _ in self._chunks(ends):
            done = 0
            for line, (start, stop) in enumerate(zip(cells.line_starts, cells.line_stops, strict=True)):
                offset += len(characters.in_file(chunk[done:start]))
                done, text = start, chunk[start:stop]
                own = slice(cells.firsts[line], cells.firsts[line] + cells.counts[line])
                spans = Spans(text, cells.starts[own] - start, cells.stops[own] - cells.starts[own])
                if numbers := self._line_of_samples(spans, line, is_new=line > 0 or not continues):
                    yield Block(offset, text, [Series(numbers, self._mark, len(self.names) - 1)])
            continues = chunk[-1:] not in b"\r\n"

    def _line_of_samples(self, cells: Spans, line: int, *, is_new: bool) -> Numbers | None:
        if not cells.text.strip(PADDING) or (is_new and COMMENT.match(cells.text)):
            return None
        first, last = (cell.strip(PADDING) for cell in cells.listed(np.array([0, -1])))
        is_named = is_new and self._table.dialect.kind_of(first) == CellKind.WORD
        which = slice(int(is_named), len(cells.starts) - (not last))
        passed = 0 if is_new else self._passed
        self._passed = passed + which.stop
        if self.chosen:
            start, stop, _ = self.chosen.indices(self._passed)
            which = slice(max(which.start, start - passed), max(0, stop - passed))
        cells = Spans(cells.text, cells.starts[which], cells.sizes[which])
        numbers = self._samples(cells.text, cells.starts, cells.starts + cells.sizes)
        if is_new and not numbers.are_readings.any():
            self.oddities.note(_SKIPPED, self._line + line)
            return None
        if is_new and not (self._is_legacy or self.chosen):
            self._refuse_words_among_numbers(cells, line)
        if is_new:
            self.names.append(decoded_text(first) if is_named else "")
        self._note_words(cells, numbers, np.full(len(cells.starts), line))
        return numbers if len(cells.starts) else None

    def _refuse_words_among_numbers(self, cells: Spans, line: int) -> None:
        """Refuse a line that begins with fields, such as a rate and a gain, of which some are words."""
        texts = cells.listed(np.arange(min(_MOST_FIELDS, len(cells.starts))))
        kinds = [self._table.dialect.kind_of(text.strip(PADDING)) for text in texts]
        if CellKind.WORD in kinds or CellKind.STAMP in kinds:
            raise OptionError(
                f"{self._table.label}: line {self._line + line} begins with words and numbers, so its first"
                " sample is not known; give --columns N-, where N cells come before the samples"
            )
