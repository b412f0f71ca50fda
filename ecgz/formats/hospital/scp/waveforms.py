"""Decodes the reference beat and the rhythm, sections 5 and 6, and notes the cut of each lead."""

import math
import struct
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ecgz.arrays import Samples
from ecgz.formats.held_leads import BEAT, NOT_SIMULTANEOUS, UNTESTED, Calibration, Leads
from ecgz.formats.hospital.scp.huffman import DEFAULT_TABLE, read_tables
from ecgz.formats.hospital.scp.sections import HEADER, ScpSection, SectionNumber
from ecgz.formats.packing import scp_lead
from ecgz.formats.packing.cuts import Site
from ecgz.formats.packing.scp_lead import Subtraction, Zone
from ecgz.formats.source import Cut, LeadRange
from ecgz.leads import TWELVE_LEADS

WAVEFORM = struct.Struct("<HHBB")  # nanovolts a count, microseconds a sample, order of differences, bimodal
SUBTRACTED = 1  # a flag of section 3

_LEAD, _QRS = struct.Struct("<IIB"), struct.Struct("<HIII")
_NAMES = dict(enumerate(["I", "II", *(f"V{n}" for n in range(1, 8)), *(f"V{n}R" for n in range(2, 8))], 1))
_NAMES |= dict(enumerate(["X", "Y", "Z", "CC5", "CM5", "LA", "RA", "LL"], 16))
_NAMES |= dict(enumerate([*TWELVE_LEADS[2:6], "-aVR", "V8", "V9", "V8R", "V9R"], 61))
_VERSION_3 = 30  # it has no bimodal coding, and uses that byte otherwise


class UnreadError(Exception):
    """The rhythm is coded in a way that ecgz does not read."""


class LeadDefinition(NamedTuple):
    """A lead's entry in section 3."""

    first: int
    last: int
    code: int

    @property
    def name(self) -> str:
        return _NAMES.get(self.code, f"lead {self.code}" if self.code else "")

    @property
    def length(self) -> int:
        """The number of samples. Writers that count from 0 give that number as the last sample."""
        return self.last - self.first + (self.first > 0 or self.last % 2)


class CodedLead(NamedTuple):
    samples: Samples
    offset: int
    size: int  # without the padding
    fill: int


class Waveform(NamedTuple):
    """The decoded content of section 5 or 6."""

    nanovolts: int
    microseconds: int
    order: int
    is_bimodal: int
    leads: list[CodedLead]
    is_short: bool  # some lead's code ends before its declared length


class Placed(NamedTuple):
    """Where a section's leads are in the record, and what a lossy file needs to write them again."""

    nanovolts: int
    ranges: list[LeadRange | None]  # None for a lead without samples
    is_short: bool


class Waveforms:
    """The decoder of a file's waveform sections. A malformed one raises ValueError or struct.error."""

    def __init__(self, sections: dict[int, ScpSection], leads: Leads) -> None:
        self._sections, self._leads = sections, leads
        body = self._body(SectionNumber.LEADS)
        count, self._flags = body[:2].ljust(2, b"\0")
        self._definitions = [
            LeadDefinition(*_LEAD.unpack_from(body, 2 + n * _LEAD.size)) for n in range(count)
        ]
        tables = self._body(SectionNumber.HUFFMAN_TABLES)
        self._tables = read_tables(tables) if any(tables) else None
        self.is_huffman = self._tables is not None
        if self.is_huffman and not tables.startswith(DEFAULT_TABLE):
            leads.warn(f"its own Huffman tables are read {UNTESTED}")
        self.placed: dict[int, Placed] = {}
        self.unread = ""  # why the rhythm is not read

    def _body(self, number: int) -> bytes:
        return self._sections[number].body if number in self._sections else b""

    def _decode(self, number: int, lengths: list[int]) -> Waveform | None:
        if len(body := self._body(number)) < WAVEFORM.size:
            return None
        nanovolts, microseconds, order, is_bimodal = WAVEFORM.unpack_from(body)
        sizes = struct.unpack_from(f"<{len(lengths)}H", body, WAVEFORM.size)
        starts = list(accumulate(sizes, initial=WAVEFORM.size + 2 * len(sizes)))
        if not any(sizes):
            return None
        if order > 2 or not microseconds or starts[-1] > len(body):
            raise ValueError(f"section {number} does not hold what it claims")
        offset = self._sections[number].offset + HEADER.size
        leads = [
            self._decode_lead(body[start : start + size], offset + start, length, order)
            for start, size, length in zip(starts, sizes, lengths, strict=False)
        ]
        is_short = [len(lead.samples) for lead in leads] != lengths
        return Waveform(nanovolts, microseconds, order, is_bimodal, leads, is_short)

    def _decode_lead(self, code: bytes, offset: int, length: int, order: int) -> CodedLead:
        if self._tables is None:
            words = np.frombuffer(code, "<i2", min(max(length, 0), len(code) // 2))
            return CodedLead(scp_lead.summed(words, order), offset, 2 * len(words), 0)
        words, bits = self._tables.decode(code, max(length, 0))
        fill = code[bits // 8] & (255 >> (bits % 8)) if bits % 8 else 0
        return CodedLead(scp_lead.summed(words, order), offset, -(-bits // 8), fill)

    def _beat_length(self) -> int:
        milliseconds = int.from_bytes(self._body(SectionNumber.QRS_LOCATIONS)[:2], "little")
        microseconds = int.from_bytes(self._body(SectionNumber.BEAT)[2:4], "little")
        return milliseconds * 1000 // microseconds if milliseconds and microseconds else scp_lead.MOST_SAMPLES

    def _decode_beat(self) -> Waveform | None:
        try:
            return self._decode(SectionNumber.BEAT, [self._beat_length()] * len(self._definitions))
        except (ValueError, struct.error):
            if self._flags & SUBTRACTED:  # the rhythm needs it
                raise
            self._leads.warn("its reference beat is malformed; it is kept, but not read as signals")
            return None

    def add_all(self) -> None:
        beat = self._decode_beat()
        rhythm = self._decode(SectionNumber.RHYTHM, [each.length for each in self._definitions])
        subtractions: list[Subtraction | None] = [None] * len(self._definitions)
        if rhythm:
            try:
                subtractions = self._add_rhythm(rhythm, beat)
            except UnreadError as exc:
                self.unread, rhythm = str(exc), None
                self._leads.warn(f"its rhythm is kept, but not read as signals: {exc}")
        if beat:
            self._place(SectionNumber.BEAT, beat, [lead.samples for lead in beat.leads], beat.nanovolts)
            self._cut(SectionNumber.BEAT, beat, [None] * len(beat.leads))
        if rhythm:
            self._cut(SectionNumber.RHYTHM, rhythm, subtractions)

    def _add_rhythm(self, rhythm: Waveform, beat: Waveform | None) -> list[Subtraction | None]:
        version = self._sections[SectionNumber.POINTERS].whole[9]
        if version >= _VERSION_3 and rhythm.is_bimodal and not self.is_huffman:
            raise UnreadError("it is in a code of version 3")
        if (
            version < _VERSION_3
            and rhythm.is_bimodal
            and (not beat or beat.microseconds != rhythm.microseconds)
        ):
            raise UnreadError("it is decimated between the beats (bimodal compression)")
        rows, nanovolts = [lead.samples for lead in rhythm.leads], rhythm.nanovolts
        subtractions: list[Subtraction | None] = [None] * len(rows)
        if beat and self._flags & SUBTRACTED:
            if beat.microseconds != rhythm.microseconds or not (beat.nanovolts and rhythm.nanovolts):
                raise UnreadError("a reference beat of another rate, or of no scale, was taken from it")
            nanovolts = math.gcd(rhythm.nanovolts, beat.nanovolts)
            steps = rhythm.nanovolts // nanovolts, beat.nanovolts // nanovolts
            for n, (residual, lead) in enumerate(zip(rhythm.leads, beat.leads, strict=True)):
                zones = self._zones(self._definitions[n], len(residual.samples), len(lead.samples))
                subtractions[n] = subtraction = Subtraction(*steps, zones)
                rows[n] = _with_beats(residual.samples, lead.samples, subtraction)
            self._leads.warn(f"its reference beat is added back {UNTESTED}")
        for definition, row in zip(self._definitions, rows, strict=True):
            if len(row) != definition.length:
                self._leads.warn(f"declares {definition.length} samples a lead and has {len(row)}")
                break
        if len({each.first for each in self._definitions}) > 1:
            self._leads.warn(NOT_SIMULTANEOUS)
        self._place(SectionNumber.RHYTHM, rhythm, rows, nanovolts)
        return subtractions

    def _zones(self, lead: LeadDefinition, length: int, beat_length: int) -> tuple[Zone, ...]:
        """Return where the reference beat was subtracted from a lead.

        Its fiducial point lies on that of each QRS complex of type 0. The file counts samples from 1.
        """
        body, zones = self._body(SectionNumber.QRS_LOCATIONS).ljust(6, b"\0"), []
        _, beat_fiducial, count = struct.unpack_from("<3H", body)
        for n in range(count):
            kind, first, fiducial, last = _QRS.unpack_from(body, 6 + n * _QRS.size)
            beat_first = fiducial - beat_fiducial + 1
            start = max(first, lead.first, beat_first)
            stop = min(last + 1, lead.first + length, beat_first + beat_length)
            if kind == 0 and start < stop:
                zones.append(Zone(start - lead.first, start - beat_first, stop - start))
        if sum(zone.length for zone in zones) > scp_lead.MOST_SAMPLES:
            raise ValueError("the zones of section 4 overlap")
        return tuple(zones)

    def _place(self, number: int, waveform: Waveform, rows: list[Samples], nanovolts: int) -> None:
        fs, scale = Fraction(10**6, waveform.microseconds), Calibration(Fraction(nanovolts, 1000))
        group = BEAT if number == SectionNumber.BEAT else ""
        ranges = [
            self._leads.add(definition.name, fs, row, scale, group=group) if len(row) else None
            for definition, row in zip(self._definitions, rows, strict=True)
        ]
        self.placed[number] = Placed(nanovolts, ranges, waveform.is_short)

    def _cut(self, number: int, waveform: Waveform, subtractions: list[Subtraction | None]) -> None:
        for n, (lead, each) in enumerate(zip(waveform.leads, self.placed[number].ranges, strict=True)):
            if each:
                beat = subtractions[n] and self.placed[SectionNumber.BEAT].ranges[n]
                parameters = scp_lead.parameters(
                    self.is_huffman, waveform.order, lead.fill, subtractions[n] if beat else None
                )
                ranges = (each, beat) if beat else (each,)
                self._leads.sites.append(
                    Site(lead.offset, Cut(scp_lead.CODING, parameters, ranges, lead.size))
                )


def _with_beats(residual: Samples, beat: Samples, subtraction: Subtraction) -> Samples:
    total = residual.astype(np.int64) * subtraction.residual_step + subtraction.beats(beat, len(residual))
    if (total != total.astype(np.int16)).any():
        raise UnreadError("with its reference beat added back, it needs more than 16 bits")
    return total.astype(np.int32)
