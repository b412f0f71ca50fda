"""A header's text, in whatever encoding and line ends it has, such that it turns back into the same bytes."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ecgz.formats.encoding import encoding_of

_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_FILLERS = "\0\x1a"  # tape padding and the end-of-file mark of DOS
BLANKS = " \t\r\n\f\v\xa0\udca0\ufeff" + _FILLERS
FIELD = re.compile(f"[^{BLANKS}]+")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_LONGEST_NUMBER = 400


def number(text: str) -> float | None:
    """A field's finite value. A decimal comma is taken, unless it could separate thousands."""
    if not (text.isascii() and text.isdigit()):
        text = text.replace("−", "-")
        text = text if _THOUSANDS.fullmatch(text) else text.replace(",", ".")
        if not _NUMBER.fullmatch(text):
            return None
    return value if len(text) < _LONGEST_NUMBER and math.isfinite(value := float(text)) else None


def integer(text: str) -> int | None:
    value = number(text)
    return int(value) if value is not None and value.is_integer() else None


def readable(text: str) -> str:
    """The text with its bytes that are not UTF-8 decoded as Windows Latin."""
    if text.isascii():
        return text
    try:
        data = text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return text.encode("utf-8", "replace").decode()
    for encoding in "utf-8", "cp1252":
        with suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("latin-1")


class Text(NamedTuple):
    lines: tuple[str, ...]  # with their ends
    encoding: str

    @classmethod
    def of(cls, data: bytes) -> "Text":
        encoding, _ = encoding_of(data)
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
        return cls(tuple(_LINE.findall(text)), encoding)

    def edited(self, changes: Mapping[int, str], added: Sequence[str]) -> bytes:
        """Return the text with some lines replaced, and others added in the manner of the first."""
        whole = "".join(changes.get(place, line) for place, line in enumerate(self.lines))
        text, first = whole.rstrip(_FILLERS), self.lines[0]
        end = first[len(first.rstrip("\r\n")) :] or "\n"
        text += "" if text.endswith(("\r", "\n")) else end
        text += "".join(line + end for line in added)
        return text.encode(self.encoding, "surrogateescape")


def with_fields(line: str, changes: Mapping[int, str]) -> str:
    """Replace those of the numbered fields that the line has."""
    for place, field in reversed(list(enumerate(FIELD.finditer(line)))):
        if place in changes:
            line = line[: field.start()] + changes[place] + line[field.end() :]
    return line
