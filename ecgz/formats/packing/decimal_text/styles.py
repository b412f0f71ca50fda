"""Finds the style that prints most of a column's numbers as they were written."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgz.kernels.decimal import (
    LONG_MINUS,
    MOST_PLACES,
    MOST_WIDTH,
    NEGATIVE,
    NO_NUMBER,
    PLUS_SIGN,
    POSITIVE,
    Numbers,
    Style,
)

_SAMPLE = 512


def style_of(numbers: Numbers, mark: int) -> Style:
    numbers = _sample(numbers)
    spellings = numbers.spellings
    if not len(spellings):
        return Style(mark)
    is_scientific = spellings["letter"] > 0
    plain, scientific = spellings[~is_scientific], spellings[is_scientific]
    style = Style(
        mark,
        decimals=_least(plain["decimals"], np.maximum(-plain["exponent"], 0)),
        whole_digits=_least(plain["whole_digits"], _whole_digits(plain), default=1),
        width=_width(numbers),
        signs=_signs(spellings),
    )
    return _with_exponents(style, plain, scientific) if len(scientific) else style


def _sample(numbers: Numbers) -> Numbers:
    """Return some of the numbers, evenly spread, and some of those with an exponent, which may be few."""
    count, letters = len(numbers.starts), numbers.spellings["letter"]
    which = np.arange(0, count, (count // _SAMPLE) | 1)
    if letters.any():
        scientific = np.flatnonzero(letters)
        which = np.union1d(which, scientific[:: len(scientific) // _SAMPLE + 1])
    return numbers.chosen(which[numbers.spellings["sign"][which] != NO_NUMBER])


def _signs(spellings: NDArray[Any]) -> int:
    special = ((PLUS_SIGN, POSITIVE), (LONG_MINUS, NEGATIVE))
    signs, kinds = np.bincount(spellings["signs"], minlength=3), np.bincount(spellings["sign"], minlength=2)
    return sum(flag for flag, sign in special if 2 * signs[flag] > kinds[sign])


def _leading(spellings: NDArray[Any]) -> NDArray[Any]:
    """Return the place of each number's first digit; 0 for zero."""
    places: NDArray[Any] = spellings["exponent"] + np.maximum(spellings["digits"], 1) - 1
    return places


def _whole_digits(spellings: NDArray[Any]) -> NDArray[Any]:
    needed: NDArray[Any] = np.maximum(spellings["exponent"] + spellings["digits"], spellings["decimals"] == 0)
    return needed


def _least(written: NDArray[Any], needed: NDArray[Any], default: int = 0) -> int:
    """Return the least number of digits to which most numbers were filled with zeros."""
    written, size = np.minimum(written, MOST_PLACES), MOST_PLACES + 1
    is_filled = written > needed
    unfilled = np.bincount(written[~is_filled], minlength=size)
    matches = np.bincount(written[is_filled], minlength=size) + np.cumsum(unfilled[::-1])[::-1]
    best = int(matches.argmax())
    return default if matches[default] == matches[best] else best


def _width(numbers: Numbers) -> int:
    """Return the width of numbers that are aligned to the right, or 0.

    One space stays in the gap, to part wider ones.
    """
    spaces = numbers.spellings["spaces"].astype(np.int64)
    if (spaces.max() < 2 and 4 * spaces.sum() > 3 * len(spaces)) or not spaces.any():
        return 0
    widths = np.bincount(spaces + numbers.stops - numbers.starts)
    if widths.max() <= np.bincount(spaces).max():
        return 0
    return min(int(widths.argmax()) - bool(spaces.min()), MOST_WIDTH)


def _with_exponents(style: Style, plain: NDArray[Any], scientific: NDArray[Any]) -> Style:
    leading = _leading(scientific).astype(np.int64)
    small, large = leading[leading < 0], leading[leading >= 0]
    is_all = len(scientific) > len(plain) and len(large) > (_leading(plain) >= 0).sum()
    exponent_digits = 1 + (np.abs(leading) > 9) + (np.abs(leading) > 99)
    signs = scientific["exponent_sign"]
    return style._replace(
        plain_from=0 if is_all else max(int(small.max(initial=-MOST_PLACES - 1)) + 1, -MOST_PLACES),
        plain_below=0 if is_all else int(large.min(initial=MOST_PLACES)),
        letter=int(np.bincount(scientific["letter"]).argmax()),
        scientific_decimals=_least(scientific["decimals"], np.maximum(scientific["digits"] - 1, 0)),
        exponent_digits=_least(scientific["exponent_digits"], exponent_digits),
        exponent_plus=int((signs == ord("+")).sum() >= (signs == 0).sum()),
    )
