"""Reads a table's rows as blocks of numbers, and notes the lines and cells that are no part of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ecgz.arrays import Indices, Mask
from ecgz.formats.fields import decoded_text
from ecgz.formats.text.cells import PADDING, WHITE_SPACE, Cells, split_cells
from ecgz.formats.text.cutting import Block, Series
from ecgz.formats.text.dialect import COMMENT, LINE, MISSING, CellKind
from ecgz.formats.text.spelling import parse_cells
from ecgz.formats.text.table import Role, Table
from ecgz.kernels.decimal import NO_NUMBER, Numbers, Spans, parse_numbers

_SHOWN = 24  # characters of a cell in a message


@dataclass
class Oddities:
    """For each kind of oddity: how often it occurs, and where first."""

    found: dict[str, tuple[int, int, bytes]] = field(default_factory=dict)

    def note(self, kind: str, line: int, text: bytes, count: int = 1) -> None:
        before, line, text = self.found.get(kind, (0, line, text))
        self.found[kind] = before + count, line, text

    def messages(self, label: str) -> list[str]:
        return [
            f"{label}: {kind} ({count}, the first in line {line}: {decoded_text(text.strip())[:_SHOWN]!r})"
            for kind, (count, line, text) in self.found.items()
        ]


_WORDS = "cells that are no numbers are read as missing samples"
_SKIPPED = "lines among or after the rows hold no samples, and are kept as text"
_EMPTY_LINES = "empty lines among the rows are skipped, not read as missing samples"
_SHORT = "rows are cut short, and their last samples are read as missing"
_LONG = "rows have more cells than the table has columns, and the rest is kept as text"


class Rows:
    """A table's rows as blocks of numbers. Each iteration is a pass over the file."""

    def __init__(self, table: Table) -> None:
        self._table, self._mark = table, table.dialect.mark[0]
        self.invalid: float | None = None  # a number that counts as an empty cell
        self._leads = table.leads
        self._titles = {line.strip(PADDING) for line in table.header.title_lines}
        self.oddities, self._line = Oddities(), 0

    def _chunks(self, ends: bytes) -> Iterator[tuple[int, bytes, Cells, bool]]:
        table = self._table
        self.oddities, self._line = Oddities(), len(LINE.findall(table.header.text)) + 1
        for offset, text, is_last in table.characters.chunks(table.offset, ends):
            cells = split_cells(text, table.dialect.separator)
            yield offset, text, cells, is_last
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
            self.oddities.note(_WORDS, self._line + int(lines[odd[found[0]]]), texts[found[0]], len(found))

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
            yield Block(offset, text[: cells.line_stops[lines[-1]] + 1] if is_last else text, series)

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
        is_marked = np.isin(np.frombuffer(text, np.uint8)[cells.line_starts], list(b"#%/"))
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
            if not are_rows[number] and line.strip(PADDING + b",;|") and not COMMENT.match(line):
                self.oddities.note(_SKIPPED, self._line + number, line)
            elif not line.strip() and number < end and len(self._table.columns) == 1:
                self.oddities.note(_EMPTY_LINES, self._line + number, line)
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
        kinds = [*map(dialect.kind_of, dialect.cells(line))]
        if table.having(Role.CLOCK) or len(kinds) < len(table.columns):
            return CellKind.NUMBER in kinds or CellKind.STAMP in kinds
        return len(kinds) == 1 or CellKind.NUMBER in kinds or CellKind.WORD not in kinds

    def _note_widths(self, text: bytes, cells: Cells, lines: Indices) -> None:
        width, counts = len(self._table.columns), cells.counts[lines]
        short, long = lines[counts <= max(self._leads)], lines[counts > width]
        if len(long):
            rest = cells.starts[cells.firsts[long] + width], cells.line_stops[long]
            long = long[parse_numbers(text, *rest, self._mark).spellings["sign"] != NO_NUMBER]
        for kind, odd in (_SHORT, short), (_LONG, long):
            if len(odd):
                line = text[cells.line_starts[odd[0]] : cells.line_stops[odd[0]]]
                self.oddities.note(kind, self._line + int(odd[0]), line, len(odd))


class LeadsInLines(Rows):
    """A table that has a line for each lead, which may begin with its name."""

    names: list[str]

    def __iter__(self) -> Iterator[Block]:
        separator, characters = self._table.dialect.separator, self._table.characters
        self.names, continues = [], False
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
        cells = Spans(cells.text, cells.starts[which], cells.sizes[which])
        numbers = self._samples(cells.text, cells.starts, cells.starts + cells.sizes)
        if is_new and not numbers.are_readings.any():
            self.oddities.note(_SKIPPED, self._line + line, cells.text)
            return None
        if is_new:
            self.names.append(decoded_text(first) if is_named else "")
        self._note_words(cells, numbers, np.full(len(cells.starts), line))
        return numbers if len(cells.starts) else None
