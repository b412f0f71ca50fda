"""A list of numbers, as XML elements and JSON strings hold them, taken apart into samples and a layout."""

from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples
from ecgz.errors import InputError
from ecgz.formats.packing.decimal_text.fitting import Fit, encoding_number, layout_of
from ecgz.formats.packing.decimal_text.layout import build_layout
from ecgz.formats.packing.decimal_text.rules import INVALID
from ecgz.formats.packing.decimal_text.scales import NumberStatistics
from ecgz.formats.packing.decimal_text.wrapping import unwrapped
from ecgz.kernels.decimal import parse_numbers

_MARK = ord(".")


class NumberList(NamedTuple):
    samples: Samples  # (leads, n)
    parameters: bytes  # of a cut with a range for each lead; they serve for other samples too
    gain: float  # counts for each unit of the written numbers
    invalid: int | None  # the code of a word that is no number, if there is one


def split_words(text: bytes, separators: bytes = b" \t\r\n,;") -> tuple[Indices, Indices]:
    """Return where each word starts and stops."""
    table = bytes(code not in separators for code in range(256))
    is_word = np.frombuffer(b"\0" + text.translate(table) + b"\0", bool)
    edges = np.flatnonzero(is_word[1:] != is_word[:-1])
    return edges[::2], edges[1::2]


def read_list(data: bytes, label: str, encoding: str = "utf-8", leads: int = 1) -> NumberList:
    """Read a list whose words are samples of `leads` leads in turn.

    White space, commas and semicolons part them.
    """
    number = encoding_number(encoding)
    text, wrapping = unwrapped(data.decode(encoding, "replace").encode() if number else data)
    numbers = parse_numbers(text, *split_words(text), _MARK)
    statistics = NumberStatistics()
    statistics.add(numbers)
    if not statistics.readings:
        raise InputError(f"{label}: a list of samples holds no numbers")
    if len(numbers.starts) % leads:
        raise InputError(
            f"{label}: a list of {len(numbers.starts)} samples does not hold {leads} equal leads"
        )
    scale = statistics.scale(decimal_gain=True).without_remainders()
    fits = [
        Fit.of_lead(numbers.chosen(slice(lead, None, leads)), _MARK, scale, has_remainders=False)
        for lead in range(leads)
    ]
    samples = np.array([fit.integers for fit in fits], np.int32)
    invalid = INVALID if statistics.readings < samples.size else None
    parameters = build_layout(layout_of(text, fits, number)._replace(wrapping=wrapping))
    return NumberList(samples, parameters, scale.gain, invalid)
