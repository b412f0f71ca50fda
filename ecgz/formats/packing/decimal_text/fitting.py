"""Describes a stretch of text by its columns of numbers, and lists whatever they do not explain."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples
from ecgz.formats.packing.decimal_text.layout import (
    ENCODINGS,
    Exceptions,
    PrintedColumn,
    TextLayout,
)
from ecgz.formats.packing.decimal_text.rules import FROM_LEAD, INVALID, Rule, numbers_of
from ecgz.formats.packing.decimal_text.scales import CountScale
from ecgz.formats.packing.decimal_text.styles import style_of
from ecgz.kernels.decimal import Numbers, Spans, print_numbers

_GAPS_SAMPLED = 15


class Fit(NamedTuple):
    """A column's numbers, and what its rule needs in order to give them."""

    numbers: Numbers
    mark: int
    rule: Rule
    integers: Indices  # the counts, row numbers or other column's values that the rule starts from
    remainders: Indices
    is_rounded: bool = False  # for a lossy file: the rule holds even where the text has other digits

    @classmethod
    def of_lead(cls, numbers: Numbers, mark: int, scale: CountScale, *, has_remainders: bool = True) -> "Fit":
        counts = scale.counts(numbers)
        remainders = scale.remainders(numbers, counts) if has_remainders else np.zeros_like(counts)
        numbers = numbers._replace(stops=np.where(counts == INVALID, numbers.starts, numbers.stops))
        return cls(numbers, mark, scale.rule, counts, remainders)

    def limbs(self) -> list[Samples]:
        """Return the leads that hold the remainders: none, one or two."""
        if not self.remainders.any():
            return []
        stored = self.remainders if self.rule.basis == FROM_LEAD else np.diff(self.remainders, prepend=0)
        low = stored.astype(np.int32)
        high = ((stored - low) >> 32).astype(np.int32)
        return [low, high] if high.any() else [low]


def encoding_number(encoding: str) -> int:
    """Return an encoding's number in the layout. Text in single bytes is handled as it is, like UTF-8."""
    return ENCODINGS.index(encoding) if encoding in ENCODINGS else 0


class _Texts:
    def __init__(self, first: bytes) -> None:
        self.numbers = {first: 0}

    def number(self, text: bytes) -> int:
        return self.numbers.setdefault(text, len(self.numbers))

    def exceptions(self, spans: Spans, rows: Indices, first_cell: int) -> Exceptions:
        return Exceptions(rows + first_cell, np.array([*map(self.number, spans.listed(rows))], np.int64))


def layout_of(text: bytes, fits: Sequence[Fit], encoding: int) -> TextLayout:
    styles = [style_of(fit.numbers, fit.mark) for fit in fits]
    starts = [_padded_starts(fit.numbers, style.width) for fit, style in zip(fits, styles, strict=True)]
    rows = len(starts[0])
    texts = _Texts(text[: starts[0][0]])
    following = [*starts[1:], np.append(starts[0][1:], len(text))]
    columns, gaps, spellings, spelt_counts = [], [], [], []
    for number, (fit, style) in enumerate(zip(fits, styles, strict=True)):
        stops, is_lead = fit.numbers.stops, fit.rule.basis == FROM_LEAD
        after = Spans(text, stops, following[number] - stops)
        usual, odd = _usual_gap(after)
        columns.append(PrintedColumn(fit.rule, style, texts.number(usual), len(fit.limbs())))
        gaps.append(texts.exceptions(after, odd, number * rows))
        cells = Spans(text, starts[number], stops - starts[number])
        odd = cells.differing(print_numbers(numbers_of(fit.rule, fit.integers, fit.remainders), style))
        odd = odd[:0] if fit.is_rounded else odd
        spellings.append(texts.exceptions(cells, odd, number * rows))
        spelt_counts.append(fit.integers[odd] if is_lead else np.zeros_like(odd))
    all_gaps, all_spellings = (
        Exceptions(*map(np.concatenate, zip(*each, strict=True))) for each in (gaps, spellings)
    )
    return TextLayout(
        encoding, [*texts.numbers], columns, all_gaps, all_spellings, np.concatenate(spelt_counts)
    )


def _padded_starts(numbers: Numbers, width: int) -> Indices:
    if not width:
        return numbers.starts
    padded = np.clip(numbers.stops - width, numbers.starts - numbers.spellings["spaces"], numbers.starts)
    return np.where(numbers.stops > numbers.starts, padded, numbers.starts)


def _usual_gap(gaps: Spans) -> tuple[bytes, Indices]:
    """Return the most common gap of a column, and the rows that have another."""
    rows = len(gaps.starts)
    # The rows are at no regular distance, unlike line ends.
    sampled = np.arange(min(rows, _GAPS_SAMPLED)) ** 2 * 7919 % rows
    usual = Counter(gaps.listed(sampled)).most_common(1)[0][0]
    return usual, gaps.differing(Spans(usual, np.zeros(rows, np.int64), np.full(rows, len(usual))))
