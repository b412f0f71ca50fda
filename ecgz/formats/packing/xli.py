"""Coding 2: Philips' XLI, which is second differences under LZW, as base64: spec/cuts.md.

All arithmetic wraps at 16 bits, so any samples of that size have a code, and any code has samples.
"""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import ReadTrack, Samples
from ecgz.errors import ArchiveError
from ecgz.formats.packing.base64_text import Lines
from ecgz.formats.source import Cut
from ecgz.kernels.packing.vendor_codes import lzw_decode, lzw_encode

CODING = 2
MOST_LEADS, MOST_SAMPLES = 64, 1 << 18
LIMB_LEADS = 6

_HEADER = struct.Struct("<ihh")  # the code's size, 1, and the first second difference
_OFFSET = 64  # keeps small differences positive, so that their high bytes are zero
_LEAST_SAMPLES = 3


def _limb_prediction(leads: Sequence[Samples], number: int) -> Samples:
    """Return iII, aVR, aVL or aVF, from the leads before it."""
    one, two = leads[0], leads[1]
    if number == 2:
        return two - one
    if number == 3:
        return -((one + two) >> 1)
    return (one - leads[2] if number == 4 else two + leads[2]) >> 1


def _other_form(leads: Sequence[Samples], number: int, values: Samples) -> Samples:
    """Return a derived limb lead's residual from its samples, or its samples from its residual."""
    return (_limb_prediction(leads, number) - values).astype(np.int16).astype(np.int32)


def _chunk(samples: Samples) -> bytes:
    differences = (2 * samples[1:-1] - samples[:-2] - samples[2:]).astype(np.int16)
    words = np.zeros(len(samples), ">i2")
    words[:2], words[2:-1] = samples[:2], differences[1:] + _OFFSET
    code = lzw_encode(words.view(np.uint8).reshape(-1, 2).T.tobytes())
    return _HEADER.pack(len(code), 1, differences[0]) + code


def _samples(planes: NDArray[np.uint8], first_difference: int) -> Samples:
    high, low = planes.reshape(2, -1).astype(np.int32)
    words = (high << 8) | low
    steps = np.empty_like(words)
    steps[:3] = words[0], words[1] - 2 * words[0], -first_difference
    steps[3:] = _OFFSET - words[2:-1]
    return steps.cumsum(dtype=np.int32).cumsum(dtype=np.int32).astype(np.int16).astype(np.int32)


def decode(data: bytes, has_residuals: bool) -> list[Samples]:
    """Return the samples of each chunk. Raises ValueError, with the cause, for a malformed code."""
    leads: list[Samples] = []
    position = 0
    while any(data[position : position + _HEADER.size]):  # zeros are padding
        size = int.from_bytes(data[position : position + 4], "little")
        start, position = position + _HEADER.size, position + _HEADER.size + size
        if position > len(data):
            raise ValueError(f"ends inside lead {len(leads) + 1}")
        if len(leads) == MOST_LEADS:
            raise ValueError(f"has more than {MOST_LEADS} leads")
        planes = lzw_decode(data[start:position], 2 * MOST_SAMPLES)
        if planes is None or len(planes) < 2 * _LEAST_SAMPLES - 1:
            raise ValueError(f"is malformed or too long in lead {len(leads) + 1}")
        if len(planes) % 2:  # the last word's low byte is not needed, and some writers leave it out
            planes = np.append(planes, np.uint8(0))
        leads.append(_samples(planes, _HEADER.unpack_from(data, start - _HEADER.size)[2]))
    if has_residuals:
        if len(leads) < LIMB_LEADS or len({len(lead) for lead in leads[:LIMB_LEADS]}) > 1:
            raise ValueError("lacks samples of the limb leads")
        for number in range(2, LIMB_LEADS):
            leads[number] = _other_form(leads, number, leads[number])
    return leads


def parameters(has_residuals: bool, lines: Lines) -> bytes:
    return bytes([has_residuals]) + lines.stored()


def _chunks(cut: Cut, read: ReadTrack, has_residuals: bool) -> Iterator[bytes]:
    limb_leads: list[Samples] = []
    for number, (track, lead, start, length) in enumerate(cut.ranges):
        samples = read(track, start, start + length)[lead].astype(np.int16).astype(np.int32)
        if has_residuals and number < LIMB_LEADS:
            limb_leads.append(samples)
            samples = _other_form(limb_leads, number, samples) if number >= 2 else samples
        yield _chunk(samples)


def rebuild(cut: Cut, read: ReadTrack) -> Iterator[bytes]:
    lines, lengths = Lines.parse(cut.parameters[1:]), [each.length for each in cut.ranges]
    has_residuals = cut.parameters[0]
    fits = all(_LEAST_SAMPLES <= length <= MOST_SAMPLES for length in lengths)
    if not fits or has_residuals > 1 or (has_residuals and len(set(lengths[:LIMB_LEADS])) > 1):
        raise ArchiveError("a file claims samples that XLI cannot hold")
    return lines.write(_chunks(cut, read, bool(has_residuals)))
