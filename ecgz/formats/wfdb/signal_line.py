"""The line that a header has for each signal."""

import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

from ecgz.formats.source import Packing
from ecgz.formats.units import mended_units
from ecgz.formats.wfdb.text import BLANKS, FIELD, integer, number, readable

PACKINGS = {
    8: Packing.DIFFERENCE8,
    16: Packing.INT16,
    24: Packing.INT24,
    32: Packing.INT32,
    61: Packing.INT16_BIG,
    80: Packing.OFFSET8,
    160: Packing.OFFSET16,
    212: Packing.WFDB_212,
    310: Packing.WFDB_310,
    311: Packing.WFDB_311,
    508: Packing.FLAC8,
    516: Packing.FLAC16,
    524: Packing.FLAC24,
}
FORMATS = {packing: number for number, packing in PACKINGS.items()}
NO_FILE = "~"
MOST_SAMPLES = 1 << 40

# The fields of the line
FILE, FORMAT, _GAIN, _RESOLUTION, _ZERO, INITIAL, CHECKSUM, _BLOCK_SIZE, _DESCRIPTION = range(9)

STORAGE = re.compile(r"([0-9]{1,9})((?:[xX:+]-?[0-9]{1,18})*)")
_MOST_PER_FRAME = 1 << 24
_CALIBRATION = re.compile(r"([^(/]*)(?:\(([^)]*)\))?/?(.*)")
# A line with all its fields, in ASCII, as nearly every writer spells it. One match reads it.
_USUAL = re.compile(
    rf"([!-~]+) ({'|'.join(map(str, PACKINGS))})(?:x1)?(?:\+([0-9]{{1,9}}))? "
    r"([0-9]{1,15}(?:\.[0-9]{0,20})?)(?:\((-?[0-9]{1,9})\))?(?:/([A-Za-z]+))? ([12]?[0-9]|3[0-2]) "
    r"(-?[0-9]{1,9}) (-?[0-9]{1,9}) (-?[0-9]{1,9}) [0-9]{1,9} +([!-~]+(?: +[!-~]+)*) *\r?\n?"
)


class SignalLine(NamedTuple):
    line: int
    file: str
    format: int
    per_frame: int
    skew: int  # in frames
    offset: int
    gain: float
    baseline: float
    units: str
    resolution: int  # 0: not given
    zero: int
    initial: int
    has_initial: bool
    checksum: int | None
    name: str


def usual_signal_line(line: int, text: str) -> SignalLine | None:
    """Parse a line of the usual kind, ten times as fast as `parse_signal_line`. Return None for others."""
    if not (found := _USUAL.fullmatch(text)):
        return None
    file, storage, offset, gain, baseline, units, resolution, zero, initial, checksum, name = found.groups()
    scale = float(gain), int(baseline or zero), units or "mV", int(resolution), int(zero)
    return SignalLine(
        line, file, int(storage), 1, 0, int(offset or 0), *scale, int(initial), True, int(checksum), name
    )


def parse_signal_line(line: int, text: str, warn: Callable[[str], None]) -> SignalLine:
    """Parse any signal line. Raise ValueError with the cause if the samples cannot be found from it."""
    found = list(islice(FIELD.finditer(text), _DESCRIPTION + 1))
    fields = [match[0] for match in found]
    storage = _storage(fields, warn)
    numbers: dict[int, int] = {}
    name = ""
    for place in range(_RESOLUTION, len(fields)):
        value = integer(readable(fields[place])) if place < _DESCRIPTION else None
        if value is not None:
            numbers[place] = value
        elif place == _DESCRIPTION or not _is_spoilt_number(fields[place]):
            name = readable(text[found[place].start() :].strip(BLANKS))
            break
    zero, resolution = _wrapped(numbers.get(_ZERO, 0)), numbers.get(_RESOLUTION, 0)
    return SignalLine(
        line,
        fields[FILE],
        *storage,
        *_calibration(readable(fields[_GAIN]) if len(fields) > _GAIN else "", zero, warn),
        resolution if 0 <= resolution <= 32 else 0,
        zero,
        _wrapped(numbers.get(INITIAL, zero)),
        INITIAL in numbers,
        numbers.get(CHECKSUM),
        name,
    )


def _storage(fields: Sequence[str], warn: Callable[[str], None]) -> tuple[int, int, int, int]:
    """Parse the format field into the format, the samples per frame, the skew and the offset."""
    found = STORAGE.fullmatch(fields[FORMAT]) if len(fields) > FORMAT else None
    if not found:
        raise ValueError("is not a signal's file name and format")
    if int(found[1]) not in (0, *PACKINGS):
        raise ValueError(f"{found[1]} is not a WFDB signal format")
    given = {mark: int(value) for mark, value in re.findall(r"([x:+])(-?[0-9]+)", found[2].lower())}
    per_frame, skew, offset = given.get("x") or 1, given.get(":", 0), given.get("+", 0)
    if not (0 < per_frame <= _MOST_PER_FRAME and abs(skew) < MOST_SAMPLES and offset >= 0):
        raise ValueError(f"the format {fields[FORMAT]} is impossible")
    frames = max(0, (2 * skew + per_frame) // (2 * per_frame))  # the skew counts samples
    if frames != skew:
        warn(f"a skew of {skew} samples is {frames} frames, as in the WFDB library but not in wfdb-python")
    return int(found[1]), per_frame, frames, offset


def _calibration(text: str, zero: int, warn: Callable[[str], None]) -> tuple[float, float, str]:
    parts = _CALIBRATION.fullmatch(text)
    assert parts  # every part of the pattern can be empty
    gain, baseline = number(parts[1] or "0"), number(parts[2]) if parts[2] else zero
    if gain is None or baseline is None:
        warn(f"{text!r} is not a gain and a baseline, so the signal counts as uncalibrated")
        gain, baseline = 0.0, zero
    return gain, int(baseline) if baseline == int(baseline) else baseline, mended_units(parts[3]) or "mV"


def _is_spoilt_number(text: str) -> bool:
    """Tell whether a field that is no integer was meant as one. Anything else begins the description."""
    return number(text) is not None or text.lower().lstrip("-") in ("nan", "inf", "none", "")


def _wrapped(value: int) -> int:
    return (value + 2**31) % 2**32 - 2**31
