"""The sampling rates that the lines above a table state."""

import re
from collections.abc import Iterator, Sequence

from ecgz.formats.plausibility import FASTEST, SLOWEST
from ecgz.formats.text.header import NO_VOLTAGE, RATE_KEY, SECONDS, known_units

_NUMBER = r"\d{1,3}(?:[ '\u2019\xa0\u202f]\d{3}\b)+|\d+(?:[.,]\d+)*(?:e[-+]?\d+)?"
_INTERVAL_KEY = r"sampl\w*[ _]*(?:interval|period)|^interval"
_UNIT = r"k?hz|k?sa?/s|k?sps|[mµμu]?s(?:ec(?:onds?)?)?|milliseconds?"
_STATEMENT = re.compile(
    rf"(?:{RATE_KEY}|sampled to|(?P<interval>{_INTERVAL_KEY}))"
    rf"(?P<between>[\W_]*(?:(?:in|is|of|{_UNIT})[\W_]*)*)(?=\d)",
    re.IGNORECASE,
)
_VALUE = re.compile(rf"({_NUMBER}) *(?:({_UNIT}|k)\b(?!/))?(?:/sample)?", re.IGNORECASE)
_PER_SAMPLE = re.compile(r"^(?=[\d.,]+ *\w+/sample$)", re.IGNORECASE)
_BETWEEN_VALUES = re.compile(r" *[,;\t|/] *")
_THINNED = re.compile(r"(?:down.?sampl|decimat)\w*[ _]*(?:factor|by)?\W*(?:[2-9]|1\d)\b", re.IGNORECASE)
_OF_THE_ECG = re.compile(r"e[ck]g", re.IGNORECASE)
_OF_ANOTHER = re.compile(r"\b(?:orig|raw|native|max|min|audio|video|imu|e[eom]g|eda|gsr)", re.IGNORECASE)


def header_rates(lines: Sequence[str]) -> tuple[list[float], bool]:
    """Return the different rates that may be the ECG's, and whether they may all be another's."""
    own, plain, others = list[float](), list[float](), list[float]()
    for line in lines:
        done = 0
        for found in _STATEMENT.finditer(line):
            subject, done = re.split(r"[;{]|, ", line[done : found.start()])[-1], found.end()
            is_others = NO_VOLTAGE.search(subject) or _OF_ANOTHER.search(subject)
            rates = others if is_others else own if _OF_THE_ECG.search(subject) else plain
            rates += _rates(line[done:], found["between"], is_interval=bool(found["interval"]))
        if _PER_SAMPLE.match(line):
            plain += _rates(line, "", is_interval=True)
    is_doubtful = bool(others and not (own or plain)) or any(map(_THINNED.search, lines))
    return _likely([*dict.fromkeys(own or plain or others)]), is_doubtful


def _likely(rates: list[float]) -> list[float]:
    return [each for each in rates if SLOWEST <= each <= FASTEST] or rates


def _rates(text: str, key: str, *, is_interval: bool) -> Iterator[float]:
    """Yield the rate that a text begins with, or one for each column if it lists them."""
    key_unit = re.search(rf"(?<![a-z])(?:{_UNIT})(?![a-z])", key, re.IGNORECASE)
    if "," in key and re.fullmatch(r"[1-9]\d+(?:,[1-9]\d+)+", text):  # cells, and no decimal comma
        text = text.replace(",", ";")
    while found := _VALUE.match(text):
        unit = found[2] or (key_unit[0] if key_unit else "")
        seconds = SECONDS.get(known_units(unit))
        if is_interval and not seconds:
            return
        factor = 1000 if unit.lower().startswith("k") else 1
        readings = [1 / (n * seconds) if seconds else n * factor for n in _readings(found[1]) if n > 0]
        likely = _likely(readings)
        if likely and 1e-9 <= likely[0] <= 1e12:
            yield float(f"{likely[0]:.12g}")
        separator = _BETWEEN_VALUES.match(text, found.end())
        text = text[separator.end() :] if separator else ""
        if not re.fullmatch(rf"(?:[\d.,;\t|/ ]|{_UNIT})*+", text, re.IGNORECASE):
            return


def _readings(number: str) -> list[float]:
    """List what a number may mean. Of the two readings of "1,000", at most one is an ECG's rate."""
    number = re.sub(r"[^-+.,\deE]", "", number)
    *groups, last = re.split(r"[.,]", number)
    is_grouped = re.fullmatch(r"[1-9]\d?\d?([.,])\d{3}(?:\1\d{3})*", number)
    readings = [float(f"{''.join(groups)}.{last}" if groups else last)]
    whole = [float("".join(groups) + last)] if is_grouped else []
    return [each for each in (whole if is_grouped and len(groups) > 1 else readings + whole) if each < 1e100]
