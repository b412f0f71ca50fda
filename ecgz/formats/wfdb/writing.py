"""Describes new WFDB records: one segment, one signal file, in the strict form that every reader takes."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgz.formats.packing.binary import sample_bits, value_range
from ecgz.formats.source import Frames, Literal, Packing, Slot, SourceFile
from ecgz.formats.wfdb.signal_line import FORMATS
from ecgz.metadata import Metadata
from ecgz.record import Record, Signal, voltage_unit

# The longest name, unit, description and line that the WFDB library reads
_MOST_NAME, _MOST_UNITS, _MOST_DESCRIPTION, _MOST_LINE = 50, 50, 100, 254


def narrowest_packing(lowest: int, highest: int, preferred: Packing = Packing.INT16) -> Packing:
    """Return the narrowest packing that holds these values above its invalid code."""
    for packing in preferred, Packing.INT16, Packing.INT24:
        invalid, top = value_range(packing)
        if invalid < lowest and highest <= top:
            return packing
    return Packing.INT32


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _folded(comment: str) -> list[str]:
    """Wrap a comment into lines that fit, since a reader would take the overflow for a signal."""
    room = _MOST_LINE - len("# ")
    if len(comment.encode()) <= room:
        return [comment]
    return textwrap.wrap(comment, room if comment.isascii() else room // 4)


def _ascii_word(text: str, allowed: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("°", "deg").replace("Ω", "Ohm")
    return re.sub(f"[^{allowed}]+", "_", re.sub("[\u0300-\u036f]", "", plain), flags=re.ASCII)


def record_name(name: str) -> str:
    """Return the nearest name that the WFDB library accepts for a record."""
    word = _ascii_word(name, r"-\w")
    if len(word) > _MOST_NAME:  # long names, such as UIDs, differ at their ends
        word = word[-_MOST_NAME:]
    return word if word.strip("_") else "record"


def _decimal(value: float) -> str:
    return np.format_float_positional(value, trim="-")  # some readers take no exponent


def stored_signal(signal: Signal, packing: Packing) -> Signal:
    """Return the signal with a name, unit, baseline and range that a header can state."""
    invalid, highest = value_range(packing)
    return replace(
        signal,
        name=_one_line(signal.name).encode()[:_MOST_DESCRIPTION].decode(errors="ignore"),
        units=voltage_unit(signal.units)
        or _ascii_word(signal.units, r"-\w^?%/").strip("_")[:_MOST_UNITS]
        or "NU",
        baseline=round(signal.baseline),
        resolution=min(signal.resolution, sample_bits(packing)),
        lowest=invalid + 1,
        highest=highest,
        invalid=invalid,
    )


def signed_checksum(total: int) -> int:
    return (total + 32768) % 65536 - 32768


@dataclass(frozen=True)
class NewRecord:
    record: Record  # made by Record.of, of stored signals that are all `frames` long
    frame_rate: float
    frames: int
    packing: Packing
    metadata: Metadata
    zeros: Sequence[int]  # the middle of each ADC's range

    @property
    def name(self) -> str:
        return record_name(self.record.name)

    @property
    def signal_file(self) -> SourceFile:
        slots = {
            place.signal: Slot(number, lead, self.per_frame(track.leads[lead]))
            for number, track in enumerate(self.record.tracks)
            for lead, place in enumerate(track.placements)
            if place
        }
        frames = Frames(self.packing, tuple(slots[signal] for signal in sorted(slots)), self.frames)
        return SourceFile(f"{self.name}.dat", (frames,) if slots and self.frames else ())

    @property
    def comments(self) -> list[str]:
        lines = (
            _one_line(line) for comment in self.metadata.comments for line in comment.splitlines() or [""]
        )
        return [part for line in lines for part in _folded(line)]

    def per_frame(self, signal: Signal) -> int:
        return round(signal.fs / self.frame_rate)

    def by_signal(self, values: Sequence[Sequence[int]]) -> list[int]:
        """Put values that are indexed [track][lead] in the order of the signals."""
        places = (place for track in self.record.tracks for place in track.placements)
        flat = (value for track in values for value in track)
        pairs = sorted((place.signal, value) for place, value in zip(places, flat, strict=True) if place)
        return [value for _, value in pairs]

    def _record_line(self) -> str:
        fields = [self.name, str(len(self.record.signals)), _decimal(self.frame_rate), str(self.frames)]
        time, date = self.metadata.acquisition.time, self.metadata.acquisition.date
        if time or date:
            fields.append(f"{time:%H:%M:%S.%f}".rstrip("0").rstrip(".") if time else "00:00:00")
        if date:
            fields.append(f"{date.day:02}/{date.month:02}/{date.year:04}")
        return " ".join(fields)

    def _signal_line(self, signal: Signal, zero: int, first: int, total: int) -> str:
        per_frame = self.per_frame(signal)
        storage = f"{FORMATS[self.packing]}{f'x{per_frame}' if per_frame > 1 else ''}"
        calibration = f"{_decimal(signal.gain)}({signal.baseline})/{signal.units}"
        values = f"{signal.resolution} {zero} {first} {signed_checksum(total)} 0"
        return f"{self.name}.dat {storage} {calibration} {values} {signal.name}".rstrip()

    def header(self, firsts: Sequence[int], sums: Sequence[int]) -> SourceFile:
        signals = map(self._signal_line, self.record.signals, self.zeros, firsts, sums)
        lines = [self._record_line(), *signals, *(f"# {comment}".rstrip() for comment in self.comments)]
        return SourceFile(f"{self.name}.hea", (Literal.of("".join(f"{line}\n" for line in lines).encode()),))
