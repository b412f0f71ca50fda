"""Decodes the leads of section 5 or 6, and tells their last samples from the padding that follows."""

import struct
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Samples
from ecgz.formats.hospital.scp.sections import HEADER, ScpSection
from ecgz.formats.packing import scp_lead
from ecgz.kernels.packing.vendor_codes import HuffmanTables

WAVEFORM = struct.Struct("<HHBB")  # nanovolts a count, microseconds a sample, order of differences, bimodal

_PADDING_BITS = 15  # at most, as a lead's code has an even number of bytes


class DecodedLead(NamedTuple):
    samples: Samples
    offset: int
    size: int  # without the padding
    fill: int


class LeadCode(NamedTuple):
    """A lead's bytes, and where they lie in the file."""

    code: bytes
    offset: int
    order: int
    tables: HuffmanTables | None  # None: plain 16-bit words

    def decode(self, most: int = scp_lead.MOST_SAMPLES) -> DecodedLead:
        if self.tables is None:
            words = np.frombuffer(self.code, "<i2", min(max(most, 0), len(self.code) // 2))
            return DecodedLead(scp_lead.summed(words, self.order), self.offset, 2 * len(words), 0)
        words, bits = self.tables.decode(self.code, max(most, 0))
        fill = self.code[bits // 8] & (255 >> (bits % 8)) if bits % 8 else 0
        return DecodedLead(scp_lead.summed(words, self.order), self.offset, -(-bits // 8), fill)

    def rest(self, count: int) -> str:
        """Return the bits that follow so many values."""
        assert self.tables
        bits = self.tables.decode(self.code, count)[1]
        return "".join(f"{byte:08b}" for byte in self.code[bits // 8 :])[bits % 8 :]


class Waveform(NamedTuple):
    """The content of section 5 or 6."""

    nanovolts: int
    microseconds: int
    order: int
    is_bimodal: int
    codes: list[LeadCode]


def read_waveform(
    section: ScpSection | None, number: int, count: int, tables: HuffmanTables | None
) -> Waveform | None:
    """Split a section into its leads. Return None if it has none."""
    if section is None or len(body := section.body) < WAVEFORM.size:
        return None
    nanovolts, microseconds, order, is_bimodal = WAVEFORM.unpack_from(body)
    sizes = struct.unpack_from(f"<{count}H", body, WAVEFORM.size)
    starts = list(accumulate(sizes, initial=WAVEFORM.size + 2 * count))
    if not any(sizes):
        return None
    if order > 2 or not microseconds or starts[-1] > len(body):
        raise ValueError(f"section {number} does not hold what it claims")
    codes = [
        LeadCode(body[start : start + size], section.offset + HEADER.size + start, order, tables)
        for start, size in zip(starts, sizes, strict=False)
    ]
    return Waveform(nanovolts, microseconds, order, is_bimodal, codes)


def without_padding(
    codes: Sequence[LeadCode], leads: Sequence[DecodedLead], lengths: Sequence[int]
) -> list[DecodedLead]:
    """Shorten the leads whose Huffman code ends before their length, as its padding decodes to samples too.

    Leads of one stated length end together where their codes allow that, and otherwise each by itself.
    """
    trimmed = list(leads)
    for length in set(lengths):
        alike = [n for n, each in enumerate(lengths) if each == length and len(leads[n].samples)]
        counts = {n: len(leads[n].samples) for n in alike}
        if all(count == length for count in counts.values()) or codes[0].tables is None:
            continue
        common = _true_count([codes[n] for n in alike], min(counts.values()))
        for n, count in counts.items():
            if common or count < length:
                trimmed[n] = codes[n].decode(common or _true_count([codes[n]], count) or count)
    return trimmed


def _true_count(codes: Sequence[LeadCode], most: int) -> int | None:
    """Return the first count after which every lead has plain padding, or failing that any padding."""
    possible = {}
    for count in range(most, max(0, most - _PADDING_BITS - 1), -1):
        rests = [code.rest(count) for code in codes]
        if any(len(rest) > _PADDING_BITS and (count < most or "0" in rest) for rest in rests):
            break
        possible[count] = all(len(set(rest)) <= 1 for rest in rests)
    return min(
        (count for count, is_plain in possible.items() if is_plain), default=min(possible, default=None)
    )
