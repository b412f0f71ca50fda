"""Annotation files. The MIT format has 16-bit words, each a code of 6 bits above a value of 10.

The older AHA format, which is only read, has 16 bytes for each annotation.
"""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

import numpy as np

NOTE = 22
_LAST_LABEL = 49
_SKIP, _NUMBER, _SUBTYPE, _CHANNEL, _TEXT = range(59, 64)
_MOST_VALUE = 1023
MOST_TEXT = 255
_STANDARD = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
SYMBOLS = {code: symbol for code, symbol in enumerate(_STANDARD) if symbol != " "}
CODES = {symbol: code for code, symbol in SYMBOLS.items()}
_RESOLUTION = re.compile(rb"## time resolution: *([0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]{1,2})?)")
_AHA_CODES = {ord(aha): CODES[mit] for aha, mit in zip("EFNOPQRUV[]", 'EFN"/Qr~V[]', strict=True)}
_AHA_ENTRY = struct.Struct("<BBhHHBB6s")  # 0, code, time in two halves, serial, subtype, MIT code, text
_AHA_END = 0xFF
_DEFINITION = re.compile(rb"([0-9]{1,2}) (\S+)")


@dataclass(slots=True)
class MitAnnotation:
    time: int
    code: int
    subtype: int = 0
    channel: int = 0
    number: int = 0
    text: bytes = b""


@dataclass(frozen=True)
class AnnotationSet:
    entries: Iterable[MitAnnotation]  # those of a file are parsed as they are taken, once
    rate: float | None = None  # of the times; None: the record's frames
    definitions: tuple[bytes, ...] = ()  # of labels: a code, a symbol and a description each

    def symbols(self) -> dict[int, str]:
        found = filter(None, map(_DEFINITION.match, self.definitions))
        return SYMBOLS | {int(match[1]): match[2].decode("utf-8", "replace") for match in found}


def _begins_as_aha(word: bytes) -> bool:
    """Tell whether the WFDB library would take a file that begins with these two bytes for AHA."""
    return len(word) > 1 and word[0] == 0 and word[1] in _AHA_CODES and word[1] not in b"[]"


def is_aha_file(start: bytes) -> bool:
    """Tell whether these first bytes are AHA entries. Some writers begin MIT files in the same way."""
    if not _begins_as_aha(start) or len(start) < _AHA_ENTRY.size:
        return False
    firsts = start[:: _AHA_ENTRY.size].partition(bytes([_AHA_END]))[0]
    codes = start[1 :: _AHA_ENTRY.size][: len(firsts)]
    return not any(firsts) and all(code in _AHA_CODES for code in codes) and any(start[6:8])


def is_annotation_file(chunks: Iterable[bytes]) -> bool:
    """Tell whether the MIT words are all valid and lead to an end word that only padding follows.

    All chunks but the last hold whole words. A large file of another kind is seldom read beyond its first.
    """
    remaining, resume = iter(chunks), 0
    for chunk in remaining:
        words = np.frombuffer(chunk, "<u2", len(chunk) // 2)
        codes = words >> 10
        is_unusual = (words == 0) | (codes > _LAST_LABEL) & (codes < _NUMBER) | (codes == _TEXT)
        for place in map(int, np.flatnonzero(is_unusual)):
            if place >= resume:
                word = int(words[place])
                if word >> 10 not in (_SKIP, _TEXT):
                    rest = chain([chunk[2 * place :]], remaining)
                    return word == 0 and not any(part.strip(b"\0\x1a") for part in rest)
                resume = place + 1 + (2 if word >> 10 == _SKIP else ((word & MOST_TEXT) + 1) // 2)
        resume -= len(words)
    return False


def _parse_aha(data: bytes) -> Iterator[MitAnnotation]:
    whole = data[: len(data) - len(data) % _AHA_ENTRY.size]
    for first, code, high, low, _, subtype, mit_code, text in _AHA_ENTRY.iter_unpack(whole):
        if first == _AHA_END:
            return
        code = mit_code if 0 < mit_code <= _LAST_LABEL else _AHA_CODES.get(code, 0)
        yield MitAnnotation((high << 16) | low, code, subtype, text=text.rstrip(b"\0"))


def _parse_mit(data: bytes) -> Iterator[MitAnnotation]:
    """Yield the entries of an MIT file, up to any damage."""
    words = np.frombuffer(data, "<u2", len(data) // 2).astype(np.uint16).data
    place, end, time, entry = 0, len(words), 0, MitAnnotation(0, 0)
    while place < end and (word := words[place]):
        code, value = word >> 10, word & _MOST_VALUE
        place += 1
        if code < _SKIP:
            yield entry
            time += value
            entry = MitAnnotation(time, code, 0, entry.channel, entry.number)
        elif code == _SKIP:
            high, low = [*words[place : place + 2], 0, 0][:2]
            time += (((high ^ 0x8000) - 0x8000) << 16) | low
            place += 2
        elif code == _TEXT:
            entry.text = data[2 * place : 2 * place + (value & MOST_TEXT)]
            place += (len(entry.text) + 1) // 2
        else:
            setattr(entry, {_NUMBER: "number", _SUBTYPE: "subtype", _CHANNEL: "channel"}[code], value)
    yield entry


def parse_annotations(data: bytes) -> AnnotationSet:
    """Parse an annotation file. Notes at time 0 can state the rate of the times, and define labels."""
    entries = filter(attrgetter("code"), (_parse_aha if is_aha_file(data) else _parse_mit)(data))
    leading, rate, definitions, is_defining = [], None, [], False
    for entry in entries:
        is_preamble = entry.time == 0 and entry.code == NOTE
        if is_preamble and entry.text.startswith(b"## "):
            is_defining = entry.text.startswith(b"## annotation type definitions")
            if found := _RESOLUTION.match(entry.text):
                rate = float(found[1]) or None
        elif is_preamble and is_defining:
            definitions.append(entry.text)
        else:
            leading.append(entry)
            if entry.time > 0:
                break
    return AnnotationSet(chain(leading, entries), rate, tuple(definitions))


def _word(code: int, value: int) -> bytes:
    return ((code << 10) | value).to_bytes(2, "little")


def _skip(ticks: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", ticks >> 16, ticks & 0xFFFF)


def build_annotations(annotations: AnnotationSet) -> bytes:
    """Return the bytes of an annotation file in the MIT format."""
    texts = [f"## time resolution: {annotations.rate:.12g}".encode()] if annotations.rate else []
    if annotations.definitions:
        texts += b"## annotation type definitions", *annotations.definitions, b"## end of definitions"
    data, last = bytearray(), MitAnnotation(0, 0)
    for entry in chain((MitAnnotation(0, NOTE, text=text) for text in texts), annotations.entries):
        step = entry.time - last.time
        while not 0 <= step <= _MOST_VALUE:
            ticks = max(-(2**31), min(2**31 - 1, step))
            data += _skip(ticks)
            step -= ticks
        data += _word(entry.code, step)
        if entry.subtype:
            data += _word(_SUBTYPE, entry.subtype)
        if entry.channel != last.channel:
            data += _word(_CHANNEL, entry.channel)
        if entry.number != last.number:
            data += _word(_NUMBER, entry.number)
        if text := entry.text[:MOST_TEXT]:
            data += _word(_TEXT, len(text)) + text + bytes(len(text) % 2)
        last = entry
    # An empty skip keeps the WFDB library from taking the file for AHA.
    return (_skip(0) if _begins_as_aha(bytes(data[:2])) else b"") + data + _word(0, 0)
