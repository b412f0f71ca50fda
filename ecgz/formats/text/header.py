"""What the lines above a table say: the titles of its columns, its rate, its unit and other named values."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ecgz.formats.fields import decoded_text
from ecgz.formats.lossy_marks import LOSSY_WORDS
from ecgz.formats.text.cells import PADDING, WHITE_SPACE
from ecgz.formats.text.dialect import COMMENT, CellKind, Dialect
from ecgz.formats.units import mended_units
from ecgz.leads import bare_name
from ecgz.record import voltage_unit

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "sekunden"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond"), "ms"),
    **dict.fromkeys(("us", "μs", "micros", "microsecond"), "us"),
    **dict.fromkeys(("ns", "nanosecond"), "ns"),
    **dict.fromkeys(("min", "minute"), "min"),
}
_LONGEST_UNIT = 16
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?: in |\s*[ _/,]\s*)(\w+)")
_FIELD = re.compile(r"([^:=,;\t|]+?)\s*(?:[:=,;\t|]+\s*(.*))?")
_KEY_END = re.compile(rb"[:=,;\t]")
_NAMED_RATE_KEY = (
    r"sampl\w*[ _]*(?:rate|freq\w*)|\b(?:fs|srate|sfreq)\b|abtast\w+|samples per second|sampled at"
)
# A bare "rate" or "frequency" below 100 is the heart's, or that of the mains.
_BARE_RATE_KEY = r"^(?:rate|frequency)(?=\D*(?:\d{3}|[\d.,]+ ?khz))(?!.*(?:bpm|min))"
RATE_KEY = f"{_NAMED_RATE_KEY}|{_BARE_RATE_KEY}"
_RATE = re.compile(rf"(?:{RATE_KEY})[\W_]*(?:(?:in|is|of|k?hz)[\W_]*)*\d", re.IGNORECASE)
NO_VOLTAGE = re.compile(
    r"label|mark|event|annot|class|target|beat|peak|trigger|flag|status|quality|valid|lead.?off|heart|pulse|bpm"
    r"|acc|gyr|magn|resp|temp|spo2|ppg|pleth|press|batt|subject|patient"
    r"|(^|[ _])(hr|rr|ibi|id|abp|age|sex)($|[ _])",
    re.IGNORECASE,
)


class Title(NamedTuple):
    name: str = ""
    units: str = ""


def known_units(text: str) -> str:
    """Return a unit of voltage or time in its usual spelling, or nothing."""
    word = text.strip(" ()[]").casefold()
    singular = word.removesuffix("s") if len(word) > 3 else word
    return voltage_unit(mended_units(text)) or _TIME_UNITS.get(word) or _TIME_UNITS.get(singular, "")


def parse_title(cell: str) -> Title:
    cell = unicodedata.normalize("NFKC", cell) if cell.endswith("\N{FULLWIDTH RIGHT PARENTHESIS}") else cell
    if found := _BRACKETED.fullmatch(cell):
        return Title(bare_name(found[1]), known_units(found[2]) or found[2].strip())
    if (found := _SUFFIXED.fullmatch(cell)) and known_units(found[2]) and found[1].lower() != "lead":
        return Title(bare_name(found[1]), known_units(found[2]))
    return Title(bare_name(cell), known_units(cell) if len(cell) > 1 else "")


def bare(line: bytes) -> bytes:
    """Strip the sign of a comment from a line."""
    found = COMMENT.match(line)
    return line[found.end() :].lstrip(b"#% ") if found else line


class Header:
    def __init__(self, lines: Sequence[bytes], dialect: Dialect, *, has_rows: bool = False) -> None:
        """Read the header.

        `has_rows` says that rows of numbers, or whole blocks of them, have been skipped.
        """
        self.text = b"".join(lines)
        lines = _without_rows(lines, dialect) if has_rows else lines
        kept = [
            line
            for line in lines
            if bare(line).strip(PADDING + b",;|-=") and LOSSY_WORDS.encode() not in line[:16]
        ]
        self.titles, count = _titles(kept, dialect)
        self.title_lines = kept[len(kept) - count :]
        above = kept[: len(kept) - count]
        self.lines = [decoded_text(bare(line).replace(b'"', b"").strip(PADDING + b",;|")) for line in above]
        fields = filter(None, map(_FIELD.fullmatch, self.lines))
        self.fields = [(field[1], (field[2] or "").strip()) for field in fields]

    def values(self, key: str) -> list[str]:
        """List the values of the fields whose names match this pattern."""
        return [value for name, value in self.fields if value and re.fullmatch(key, name, re.IGNORECASE)]

    def value(self, key: str) -> str:
        return next(iter(self.values(key)), "")


def _without_rows(lines: Sequence[bytes], dialect: Dialect) -> list[bytes]:
    """Drop the lines of numbers, and what an earlier block's heading said and a later one's says again."""
    kept, heading = list[bytes](), list[bytes]()
    for line in lines:
        if numbers_in_order(dialect.cells(line)) and not (kept or heading):
            heading.append(line)
        elif dialect.is_row(line) or re.fullmatch(rb"[^A-Za-z\x80-\xff]*\d[^A-Za-z\x80-\xff]*", line[:256]):
            kept, heading = _superseded(kept, heading), []
        else:
            heading.append(line)
    return _superseded(kept, heading)


def _superseded(earlier: list[bytes], later: list[bytes]) -> list[bytes]:
    keys = {_KEY_END.split(line)[0] for line in later}
    return [line for line in earlier if _KEY_END.split(line)[0] not in keys] + later if later else earlier


def numbers_in_order(cells: Sequence[bytes]) -> bool:
    """Tell whether cells number the columns, from 0 or from 1."""
    numbers = [cell for cell in cells if cell]
    return any(numbers == [b"%d" % (first + n) for n in range(len(numbers) or 1)] for first in (0, 1))


def number_in(text: str) -> float:
    return float(text.replace(",", "."))


def _titles(lines: Sequence[bytes], dialect: Dialect) -> tuple[list[Title], int]:
    """Return the title of each column, and how many of the last lines they take."""
    width = len(dialect.kinds)
    last = _title_cells(lines[-1], dialect) if lines else None
    if last is None:
        return [Title()] * width, 0
    units = [known_units(cell) or cell.strip("()[]-") for cell in last]
    are_units = all(len(cell) < _LONGEST_UNIT for cell in last) and (
        any(map(known_units, last)) or not any(units)
    )
    if are_units and len(lines) > 1 and (names := _title_cells(lines[-2], dialect)):
        return [
            Title(name, own or unit) for (name, own), unit in zip(map(parse_title, names), units, strict=True)
        ], 2
    return [*map(parse_title, last)], 1


def _title_cells(line: bytes, dialect: Dialect) -> list[str] | None:
    width, text = len(dialect.kinds), bare(line).strip(b"\r\n")
    if re.search(rb"=|:\s|^\[\w+\][\s,;]*$", text) or _RATE.search(decoded_text(text)):
        return None
    ways = [dialect.cells(text)]
    if dialect.separator == WHITE_SPACE:
        words = re.findall(rb'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', text)
        ways = [[text]] if width == 1 else [re.split(rb"\t|  +", text.strip()), words, text.split(b",")]
    for cells in ways:
        if (
            len(cells) == width - 1 > 0
        ):  # R leaves out the title of its row names; others end rows with a separator
            cells.insert(width if dialect.kinds[-1] == CellKind.EMPTY else 0, b"")
        if len(cells) >= width and not any(cells[width:]) and (width == 1 or any(cells[1:])):
            return [decoded_text(cell.strip(PADDING)) for cell in cells[:width]]
    return None
