"""The text in EDF+ annotation channels: when each data record starts, and what was noted."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ecgz.formats.edf.header import decode_text
from ecgz.record import Annotation

_NUMBER = rb"(?:\d{1,18}\.?\d*|\.\d+)"
_STAMP = re.compile(rb"([+-]%s)(?:\x15(%s)?)?\x14" % (_NUMBER, _NUMBER))
_LIST = re.compile(rb"[^\0]+")
_SEPARATORS = dict.fromkeys((0x00, 0x14, 0x15), " ")


@dataclass(frozen=True)
class RecordRun:
    """A stretch of data records with no gap between them."""

    first: int
    count: int
    onset: float  # seconds after the first record's


def record_onset(data: bytes) -> float | None:
    stamp = _STAMP.match(data)
    return float(stamp[1]) if stamp else None


def parse_annotations(data: bytes, origin: float) -> Iterator[Annotation]:
    """Yield the annotations in the text of whole data records, timed from `origin`."""
    for entry in _LIST.findall(data):
        if stamp := _STAMP.match(entry):
            time, duration = round(float(stamp[1]) - origin, 9), float(stamp[2] or 0)
            for text in filter(None, entry[stamp.end() :].split(b"\x14")):
                yield Annotation(time, "", decode_text(text), duration=duration)


def build_stamp(onset: float) -> bytes:
    """Return the time-keeping annotation that opens a data record's text."""
    return f"{_decimal(onset, '+')}\x14\x14\0".encode()


def build_annotation(annotation: Annotation, origin: float) -> bytes:
    duration = f"\x15{_decimal(annotation.duration)}" if annotation.duration > 0 else ""
    text = (
        f"{annotation.symbol} {annotation.text}"
        if annotation.symbol and annotation.text
        else annotation.symbol or annotation.text
    )
    if not text.isprintable():
        text = text.translate(_SEPARATORS)
    return f"{_decimal(annotation.time + origin, '+')}{duration}\x14{text}\x14\0".encode(errors="replace")


def find_runs(onsets: list[float | None], duration: float, slack: float) -> list[RecordRun] | None:
    """Split the data records at gaps longer than `slack`. Return None if they are not in order of time."""
    known = [onset for onset in onsets if onset is not None]
    if len(known) < len(onsets):
        return None
    firsts = [0]
    for index, onset in enumerate(known):
        gap = onset - known[firsts[-1]] - (index - firsts[-1]) * duration
        if gap < -slack:
            return None
        if gap > slack:
            firsts.append(index)
    stops = [*firsts[1:], len(known)]
    return [
        RecordRun(first, stop - first, known[first] - known[0])
        for first, stop in zip(firsts, stops, strict=True)
    ]


def _decimal(value: float, sign: str = "") -> str:
    return f"{value:{sign}.7f}".rstrip("0").rstrip(".")
