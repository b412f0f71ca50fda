"""The CSV that Apple's Health app exports. Its keys are in the phone's language, so fields go by position."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.dates import dates_of, time_of
from ecgz.formats.entry import Request
from ecgz.formats.fields import (
    decoded_text,
    lines_of,
    named_patient,
)
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.cuts import Edit
from ecgz.formats.source import Described, Guesses, Source
from ecgz.formats.text.cells import PADDING
from ecgz.formats.text.characters import Characters
from ecgz.formats.text.dialect import LINE, CellKind, Dialect
from ecgz.formats.text.header import Header, known_units, number_in
from ecgz.formats.text.metadata import start_of
from ecgz.formats.text.reader import comment_mark, open_table
from ecgz.formats.text.table import Column, Role, Table
from ecgz.metadata import Acquisition, Metadata

_HEAD_BYTES = 4096
_MOST_LINES = 32
_SAMPLE = re.compile(rb"[\s\"']*(?:[-+]|\xe2\x88\x92)?\d[\d.]*[ \"']*(?:[,;\t\r\n]|$)")
_FIELD = re.compile(r'\s*"?([^,;\t"]*)"?\s*[,;\t]?(.*)')
_RATE = re.compile(r"(\d{2,5}(?:[.,]\d+)?)\s*[^\d\s][^\d]*")
_WATCH = re.compile(r"Watch\d+,\d+")
# Lines above the rate's
_DEVICE, _SOFTWARE, _SYMPTOMS, _CLASSIFICATION, _RECORDED, _BIRTH, _NAME = range(1, 8)
_DATE = r"\d{4}|\d+[-./]\d+[-./]\d+"
_SYMPTOM = re.compile(r"s[iíy][mn]p?t[oô]m|sinto|oire|objaw|симптом|症[状狀]|증상", re.IGNORECASE)
# What a value looks like, so that a deleted line does not move the others
_LOOKS = {
    _DEVICE: r"(?i)watch|phone",
    _SOFTWARE: r"^\d{1,2}(?:[.,]\d+)*(?: \(.*)?$",
    _SYMPTOMS: rf"^(?!.*(?:{_DATE}))",
    _CLASSIFICATION: rf"^(?!.*(?:{_DATE}))",
    _RECORDED: r"\d:\d\d|\d\.\d\d\.\d\d ",
    _BIRTH: r"\d|^$",
    _NAME: "",
}


class _Field(NamedTuple):
    line: int
    key: str
    value: str


_NO_FIELD = _Field(-1, "", "")


class _Head(NamedTuple):
    """The lines above the samples, which end with the rate, the lead and the unit."""

    lines: Sequence[bytes]
    fields: Sequence[_Field]
    body: Sequence[bytes]

    @classmethod
    def of(cls, characters: Characters) -> "_Head":
        lines = LINE.findall(characters.head(_HEAD_BYTES))
        count = len([*takewhile(lambda line: not _SAMPLE.match(line), lines[:_MOST_LINES])])
        fields = []
        for number, line in enumerate(lines[:count]):
            found = _FIELD.match(decoded_text(line))
            if found and found[1].strip() and not found[1].startswith("#"):
                fields.append(_Field(number, found[1].strip(), found[2].strip(' \t\r,;"')))
        return cls(lines[:count], fields, lines[count:])

    @property
    def rate(self) -> float | None:
        found = _RATE.fullmatch(self.fields[-3].value) if len(self.fields) >= 3 else None
        return number_in(found[1]) if found else None

    def field(self, above: int) -> _Field:
        """Return the field that a whole header has so many lines above the rate, as users delete lines."""
        rest = list(self.fields[:-3])
        if len(rest) >= _NAME or not above:
            return self.fields[-3 - above]
        for place, look in _LOOKS.items():
            is_there = bool(rest and re.search(look, rest[-1].value))
            if is_there and place == _SYMPTOMS and len(rest) > 1 and re.search(_DATE, rest[-2].value):
                is_there = not rest[-1].value or bool(_SYMPTOM.match(rest[-1].key))  # one line of the two
            found = rest.pop() if is_there else _NO_FIELD
            if place == above:
                return found
        return _NO_FIELD


def is_apple_watch(_start: bytes, data: Data) -> bool:
    characters = Characters.of(data)
    head = _Head.of(characters) if characters.is_text() else None
    if not head or not head.rate:
        return False
    is_in_microvolts = known_units(head.fields[-1].value) == "uV"
    is_one_column = all(len(re.findall(rb"\d+", line)) <= 2 for line in head.body[:8])
    has_look = is_in_microvolts and is_one_column and "hertz" in head.field(0).value.lower()
    return bool(_WATCH.search(head.field(_DEVICE).value)) or has_look


def open_apple_watch(data: Data, request: Request) -> Source:
    characters = Characters.of(data)
    head = _Head.of(characters)
    body = b"".join(head.body)
    has_commas = len(re.findall(rb"\d,\d", body)) > len(re.findall(rb"\d\.\d", body))
    if not re.search(rb"\d[.,]\d", body):  # a flat beginning; the rate is spelled as the samples are
        has_commas = "," in head.field(0).value
    separator = b"\t" if b"\t" in body else b";" if has_commas or b";" in body else b","
    dialect = Dialect(separator, b"," if has_commas else b".", (CellKind.NUMBER,))
    if not head.rate:
        raise InputError(f"{data.label}: states no sampling rate")
    column = Column(Role.LEAD, "I", known_units(head.fields[-1].value) or "uV")
    table = Table(characters, dialect, Header(head.lines, dialect), [], (column,), [head.rate])
    request = request._replace(options={"axes": "samples,leads"})
    source = open_table("apple-watch", table, request, partial(_marked, table, head))
    source.guesses = Guesses()
    return source


def _marked(table: Table, head: _Head, note: str) -> list[Edit]:
    """Put the lossy mark after the software's version, so that every line keeps its number and key."""
    software = head.field(_SOFTWARE)
    if not re.match(r"\d", software.value):
        return comment_mark(table, note)
    before = b"".join(head.lines[: software.line]) + head.lines[software.line].rstrip(PADDING + b",;")
    place = table.characters.offset_of(before)
    return [
        Edit(place, place, table.characters.in_file(f" ({LOSSY_MARK} {note.replace(',', ' and')})".encode()))
    ]


def describe_apple_watch(source: Source) -> Described:
    head = _Head.of(start_of(source))
    recorded, symptoms, device = head.field(_RECORDED).value, head.field(_SYMPTOMS), head.field(_DEVICE)
    (date, birth_date), doubts = dates_of([recorded, head.field(_BIRTH).value])
    statements = head.field(_CLASSIFICATION).value, symptoms.value and f"{symptoms.key}: {symptoms.value}"
    metadata = Metadata(
        replace(named_patient(head.field(_NAME).value), birth_date=birth_date),
        Acquisition(date, time_of(recorded), manufacturer="Apple", model=device.value),
        statements=lines_of(statements),
        comments=tuple(f"{each.key}: {each.value}" for each in (head.field(_SOFTWARE), device) if each.value),
    )
    return Described(metadata, header_text=lambda _: decoded_text(b"".join(head.lines)), doubts=doubts)
