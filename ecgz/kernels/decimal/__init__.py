"""Parses and prints many decimal numbers at once, and joins and compares the spans of text between them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Floats, Indices, Mask
from ecgz.kernels.binding import F64, I32, I64, INT, U8, array_of, bind

POSITIVE, NEGATIVE, NO_NUMBER = range(3)
PLUS_SIGN, LONG_MINUS = 1, 2
MOST_PLACES = 40
MOST_WIDTH = 64
_LONGEST_NUMBER = 200

SPELLING = np.dtype(
    [
        ("exponent", "i2"),  # of the last significant digit
        ("exponent_digits", "i2"),
        ("digits", "i2"),  # significant ones: none for zero
        ("whole_digits", "i2"),  # as written
        ("decimals", "i2"),  # as written
        ("sign", "u1"),
        ("signs", "u1"),  # PLUS_SIGN or LONG_MINUS, if it has one
        ("letter", "u1"),  # of the exponent, or 0
        ("exponent_sign", "u1"),
        ("spaces", "u1"),  # before the number
        ("is_alone", "?"),  # its cell holds nothing else but white space and quotes
    ]
)

_U64 = array_of(np.uint64)
_parse = bind("parse_numbers", U8, I64, I64, INT, INT, INT, _U64, F64, U8)
_print = bind("print_numbers", _U64, I32, U8, INT, I64, U8, I64)
_join = bind("join_spans", U8, I64, I64, INT, U8)
_compare = bind("compare_spans", U8, I64, I64, U8, I64, I64, INT, U8)


class Style(NamedTuple):
    """How numbers are printed. spec/decimal-text.md explains each field."""

    mark: int = ord(".")
    decimals: int = 0
    whole_digits: int = 1
    width: int = 0
    signs: int = 0
    plain_from: int = -MOST_PLACES
    plain_below: int = MOST_PLACES
    letter: int = ord("e")
    scientific_decimals: int = 0
    exponent_digits: int = 2
    exponent_plus: int = 1


class Decimals(NamedTuple):
    """Numbers of the form ± magnitude × 10^exponent."""

    magnitudes: NDArray[np.uint64]
    exponents: NDArray[np.int32]
    signs: NDArray[np.uint8]


class Numbers(NamedTuple):
    """The first number of each cell: where it is, what it is worth and how it was written."""

    starts: Indices
    stops: Indices
    magnitudes: NDArray[np.uint64]
    values: Floats
    spellings: NDArray[Any]

    @property
    def decimals(self) -> Decimals:
        return Decimals(
            self.magnitudes, self.spellings["exponent"].astype(np.int32), self.spellings["sign"].copy()
        )

    @property
    def are_readings(self) -> Mask:
        """Tell which cells are one finite number."""
        readings: Mask = self.spellings["is_alone"] & np.isfinite(self.values)
        return readings

    def chosen(self, which: Mask | Indices | slice) -> "Numbers":
        return Numbers._make(field[which] for field in self)


class Spans(NamedTuple):
    """Stretches of a text, each of which lies inside it."""

    text: bytes
    starts: Indices
    sizes: Indices

    @classmethod
    def end_to_end(cls, text: bytes, sizes: Indices) -> "Spans":
        return cls(text, np.cumsum(sizes) - sizes, sizes)

    def joined(self) -> bytes:
        out = np.empty(int(self.sizes.sum()), np.uint8)
        _join(*self._arguments(), len(self.starts), out)
        return out.tobytes()

    def differing(self, other: "Spans") -> Indices:
        differs = np.empty(len(self.starts), np.uint8)
        _compare(*self._arguments(), *other._arguments(), len(self.starts), differs)
        return np.flatnonzero(differs.view(bool))

    def listed(self, which: Indices) -> list[bytes]:
        spans = zip(self.starts[which].tolist(), self.sizes[which].tolist(), strict=True)
        return [self.text[start : start + size] for start, size in spans]

    def _arguments(self) -> tuple[NDArray[np.uint8], Indices, Indices]:
        text = np.frombuffer(self.text, np.uint8)
        return text, np.ascontiguousarray(self.starts), np.ascontiguousarray(self.sizes)


def parse_numbers(text: bytes, starts: Indices, stops: Indices, mark: int, *, plain: bool = False) -> Numbers:
    """Parse the first number of each cell. A `plain` one has no sign or exponent, as in a date."""
    count = len(starts)
    starts, stops = np.array(starts, np.int64), np.array(stops, np.int64)
    magnitudes, values, spellings = np.empty(count, np.uint64), np.empty(count), np.empty(count, SPELLING)
    characters = np.frombuffer(text, np.uint8)
    _parse(characters, starts, stops, count, mark, plain, magnitudes, values, spellings.view(np.uint8))
    return Numbers(starts, stops, magnitudes, values, spellings)


def print_numbers(numbers: Decimals, style: Style) -> Spans:
    count = len(numbers.signs)
    out, sizes = np.empty(count * _LONGEST_NUMBER, np.uint8), np.empty(count, np.int64)
    size = _print(*numbers, count, np.array(style, np.int64), out, sizes)
    return Spans.end_to_end(out[:size].tobytes(), sizes)
