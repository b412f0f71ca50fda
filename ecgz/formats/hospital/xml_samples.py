"""Reads the samples in an XML element, and notes the cut that gives its text back."""

import binascii
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Indices, Samples
from ecgz.formats.held_leads import Calibration, Leads
from ecgz.formats.hospital.xml_tree import Content, Document, unescaped
from ecgz.formats.packing import base64_text, integer_list
from ecgz.formats.packing.base64_text import LONGEST_BREAK, LONGEST_LINE, Lines
from ecgz.formats.packing.cuts import Site
from ecgz.formats.source import Cut, LeadRange

DECIMAL_TEXT = 8

# Some libraries save a carriage return as a character reference.
_BREAK = r"(?:[ \t\r\n]|&#(?:13|10|x0?[dDaA]);)++"
_FIRST_LINES = re.compile(rf"(?:{_BREAK})?([^\s&]*)(?:({_BREAK})([^\s&]+))?")
_LAST_BREAK = re.compile(rf"{_BREAK}\Z")
_SEPARATORS = b", \t\r\n"
_END_CHARACTERS = 200  # in which white space before the end tag is looked for


class Base64(NamedTuple):
    """Decoded base64 text, its layout, and its place without the white space around it."""

    data: bytes
    lines: Lines
    offset: int
    size: int

    def site(self, coding: int, parameters: bytes, ranges: Sequence[LeadRange]) -> Site:
        return Site(self.offset, Cut(coding, parameters, tuple(ranges), self.size))


def read_base64(document: Document, content: Content, what: str) -> Base64:
    offset, text = content
    code = "".join(unescaped(text).split())
    try:
        data = binascii.a2b_base64(code + "=" * (-len(code) % 4), strict_mode=True)
    except ValueError:
        document.refuse(f"the base64 text of {what} is malformed")
    start, lines = 0, Lines(document.encoding)
    if found := _FIRST_LINES.match(text):
        start, (first, line_break, second) = found.start(1), found.groups("")
        width = len(second) if len(first) + len(second) < len(code) else max(len(first), len(second))
        if first and second and max(len(first), width) <= LONGEST_LINE and len(line_break) <= LONGEST_BREAK:
            lines = Lines(document.encoding, len(first), width, line_break.encode())
    last = _LAST_BREAK.search(text, max(start, len(text) - _END_CHARACTERS))
    size = document.size_of(text[start : last.start() if last else None])
    return Base64(data, lines, offset + document.size_of(text[:start]), size)


def integers_of(
    document: Document, found: Base64, what: str, size: int = 2, *, is_signed: bool = True
) -> Samples:
    if size not in base64_text.SAMPLE_BYTES or len(found.data) % size:
        document.refuse(f"{what} has {len(found.data)} bytes, which are not whole samples of {size}")
    return np.frombuffer(found.data, f"<{'i' if is_signed else 'u'}{size}").astype(np.int32)


def integer_site(found: Base64, ranges: Sequence[LeadRange], size: int = 2) -> Site:
    return found.site(base64_text.CODING, base64_text.parameters(size, found.lines), ranges)


class NumberList(NamedTuple):
    """A list of decimal numbers, its layout and its place."""

    samples: Samples
    gain: float  # counts for each unit of the written numbers
    invalid: int | None
    coding: int
    parameters: bytes
    offset: int
    size: int
    stated_invalid: int | None = None  # the file's own code for a missing sample

    @property
    def bits(self) -> int:
        ends = self.samples.min(), self.samples.max(), self.stated_invalid or 0
        is_narrow = min(ends) >= -(2**15) and max(ends) < 2**15
        return 16 if is_narrow else 32

    def add_to(
        self,
        leads: Leads,
        name: str,
        fs: Fraction | None,
        scale: Calibration,
        group: str = "",
        start: int = 0,
    ) -> None:
        if self.invalid is not None:
            leads.note(f"lead {name} has words that are no numbers, which are read as invalid samples")
        if scale.step and self.gain != 1:
            scale = scale._replace(step=scale.step / Fraction(str(self.gain)))
        invalid = self.stated_invalid if self.invalid is None else self.invalid
        each = leads.add(
            name, fs, self.samples, scale, group=group, bits=self.bits, invalid=invalid, start=start
        )
        leads.sites.append(self.site(each))

    def site(self, each: LeadRange) -> Site:
        return Site(self.offset, Cut(self.coding, self.parameters, (each,), self.size))


def word_edges(text: str) -> tuple[Indices, Indices]:
    """Return the positions at which each word of an ASCII list starts and stops."""
    from ecgz.formats.packing.decimal_text.lists import split_words

    return split_words(text.encode())


def read_numbers(document: Document, offset: int, text: str) -> NumberList | None:
    """Parse a list of decimal numbers that lies at `offset`. Return None if it is empty."""
    return _read_integers(document, offset, text) or _read_any_numbers(document, offset, text)


def _read_integers(document: Document, offset: int, text: str) -> NumberList | None:
    spaced = text.encode("ascii", "replace")
    words = spaced.strip(_SEPARATORS)
    values = integer_list.parse(words)
    if values is None or not (layout := integer_list.layout_of(words, values, document.encoding)):
        return None
    width, skipped = document.size_of(" "), len(spaced) - len(spaced.lstrip(_SEPARATORS))
    return NumberList(
        values,
        1,
        None,
        integer_list.CODING,
        layout.parameters(),
        offset + skipped * width,
        len(words) * width,
    )


def _read_any_numbers(document: Document, offset: int, text: str) -> NumberList | None:
    from ecgz.formats.packing.decimal_text.lists import read_list

    if not (words := unescaped(text)) or words.isspace():
        return None
    found = read_list(words.encode(document.encoding, "replace"), document.label, document.encoding)
    return NumberList(
        found.samples[0],
        found.gain,
        found.invalid,
        DECIMAL_TEXT,
        found.parameters,
        offset,
        document.size_of(text),
    )


def check_count(leads: Leads, name: str, declared: str, found: int) -> None:
    if declared.isdecimal() and declared.lstrip("0") != str(found).lstrip("0"):
        leads.note(f"lead {name} declares {declared} samples and has {found}")
