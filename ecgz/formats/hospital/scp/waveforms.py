"""Makes signals of the reference beat and the rhythm, sections 5 and 6, and notes the cut of each lead."""

import math
import struct
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgz.arrays import Samples
from ecgz.formats.held_leads import BEAT, Calibration, Leads
from ecgz.formats.hospital.scp.bimodal import Decimation
from ecgz.formats.hospital.scp.huffman import DEFAULT_TABLE, read_tables
from ecgz.formats.hospital.scp.layout import SUBTRACTED, QrsLocations, read_definitions
from ecgz.formats.hospital.scp.lead_code import DecodedLead, Waveform, read_waveform, without_padding
from ecgz.formats.hospital.scp.lead_names import lead_named, lead_named_by_release_1_1
from ecgz.formats.hospital.scp.sections import ScpSection, SectionNumber
from ecgz.formats.packing import scp_lead
from ecgz.formats.packing.cuts import Site
from ecgz.formats.packing.scp_lead import Subtraction
from ecgz.formats.source import Cut, LeadRange

_VERSION_1_0, _VERSION_3 = 10, 30  # only those between have a flag for bimodal coding
_OTHER_RHYTHMS = {12: "its long-term ECG (section 12)", 14: "its selection of sequences (section 14)"}
_LONGEST_DELAY = 1 << 20  # samples before a lead's first


class UnreadError(Exception):
    """The rhythm is coded in a way that ecgz does not read."""


class Placed(NamedTuple):
    """Where a section's leads are in the record, and what a lossy file needs to write them again."""

    nanovolts: int
    microseconds: int
    ranges: list[LeadRange | None]  # None for a lead without samples
    is_short: bool  # some lead's code ends before its stated length


class Decoded(NamedTuple):
    waveform: Waveform
    leads: list[DecodedLead]
    is_short: bool


class Rhythm(NamedTuple):
    """Section 6 as it is stored, and the samples that it stands for."""

    stored: Decoded
    rows: Sequence[Samples | NDArray[np.int64]]
    nanovolts: int
    microseconds: int
    subtractions: Sequence[Subtraction | None]

    @property
    def is_expanded(self) -> bool:
        return self.microseconds != self.stored.waveform.microseconds

    @property
    def bits(self) -> int:
        """The beat and the residual may share only a very fine scale."""
        return 16 if all((row == row.astype(np.int16)).all() for row in self.rows) else 32


class Waveforms:
    """The decoder of a file's waveform sections. A malformed one raises ValueError or struct.error."""

    def __init__(self, sections: dict[int, ScpSection], leads: Leads) -> None:
        self._sections, self._leads = sections, leads
        self._version = sections[SectionNumber.POINTERS].whole[9]
        self._definitions, flags = read_definitions(self._body(SectionNumber.LEADS))
        self._is_subtracted = bool(flags & SUBTRACTED)
        self._locations = QrsLocations(self._body(SectionNumber.QRS_LOCATIONS))
        tables = self._body(SectionNumber.HUFFMAN_TABLES)
        self._tables = read_tables(tables) if any(tables) else None
        self.is_huffman = self._tables is not None
        self._has_own_tables = self.is_huffman and not tables.startswith(DEFAULT_TABLE)
        self.placed: dict[int, Placed] = {}
        self.derived: frozenset[int] = frozenset()  # tracks that follow from the file, and not it from them
        self.why_only_lossless = ""

    def _body(self, number: int) -> bytes:
        return self._sections[number].body if number in self._sections else b""

    def _waveform(self, number: int) -> Waveform | None:
        return read_waveform(self._sections.get(number), number, len(self._definitions), self._tables)

    def _decoded(self, waveform: Waveform, lengths: list[int]) -> Decoded:
        leads = [code.decode(length) for code, length in zip(waveform.codes, lengths, strict=True)]
        is_short = [len(lead.samples) for lead in leads] != lengths
        if is_short and not self._leads.as_release_1_1:
            leads = without_padding(waveform.codes, leads, lengths)
        return Decoded(waveform, leads, is_short)

    def _beat(self) -> Decoded | None:
        try:
            waveform = self._waveform(SectionNumber.BEAT)
        except (ValueError, struct.error):
            if self._is_subtracted:  # the rhythm needs it
                raise
            self._leads.leave_unread("its reference beat", "it is malformed")
            return None
        if waveform is None:
            return None
        stated = self._locations.beat_milliseconds
        length = stated * 1000 // waveform.microseconds if stated else scp_lead.MOST_SAMPLES
        return self._decoded(waveform, [length] * len(self._definitions))

    def add_all(self, *, keeps_residual: bool) -> None:
        """Add the rhythm and then the beat. An expanded rhythm's stored values may follow as hidden leads."""
        beat, waveform, rhythm = self._beat(), self._waveform(SectionNumber.RHYTHM), None
        if self._has_own_tables:
            self._leads.note("its own Huffman tables are read by rules that no real file has tested")
        for number in _OTHER_RHYTHMS.keys() & self._sections.keys():
            self._leads.leave_unread(_OTHER_RHYTHMS[number])
        try:
            if rhythm := waveform and self._rhythm(waveform, beat):
                self._place_rhythm(rhythm)
        except UnreadError as exc:
            self.why_only_lossless, rhythm = "its rhythm is not read", None
            self._leads.leave_unread("its rhythm", str(exc))
        if beat:
            self._place_beat(beat)
        if rhythm and not rhythm.is_expanded:
            self._cut(rhythm.stored, self.placed[SectionNumber.RHYTHM].ranges, rhythm.subtractions)
        elif rhythm and keeps_residual:
            self.derived = frozenset(each.track for each in self.placed[SectionNumber.RHYTHM].ranges if each)
            if not self._has_own_tables:  # a cut can write only the default one
                rows = [lead.samples for lead in rhythm.stored.leads]
                self._cut(rhythm.stored, [self._leads.add_hidden(row) if len(row) else None for row in rows])

    def _rhythm(self, waveform: Waveform, beat: Decoded | None) -> Rhythm:
        if self._version >= _VERSION_3 and waveform.is_bimodal and not self.is_huffman:
            raise UnreadError("it is in a code of version 3")
        has_flag = self._version != _VERSION_1_0 or beat or self._leads.as_release_1_1
        is_bimodal = has_flag and self._version < _VERSION_3 and waveform.is_bimodal
        if is_bimodal and not beat:
            raise UnreadError("it is decimated between the beats, and no reference beat gives the full rate")
        if (
            beat
            and beat.waveform.microseconds != waveform.microseconds
            and (is_bimodal or self._is_subtracted)
        ):
            return self._expanded(waveform, beat)
        lengths = self._lengths(waveform, beat)
        stored = self._decoded(waveform, lengths)
        for length, lead in zip(lengths, stored.leads, strict=True):
            if len(lead.samples) != length:
                self._leads.note(f"declares {length} samples a lead and has {len(lead.samples)}")
                break
        return self._with_beats(stored, beat, [None] * len(lengths))

    def _lengths(self, waveform: Waveform, beat: Decoded | None) -> list[int]:
        """Return the rhythm's lengths. Some writers count them at the rate of the reference beat."""
        stated = [each.length for each in self._definitions]
        if not beat or beat.waveform.microseconds == waveform.microseconds or self._leads.as_release_1_1:
            return stated
        scaled = [length * beat.waveform.microseconds // waveform.microseconds for length in stated]
        found = sum(len(code.decode().samples) for code in waveform.codes)
        return min(stated, scaled, key=lambda lengths: abs(sum(lengths) - found))

    def _expanded(self, waveform: Waveform, beat: Decoded) -> Rhythm:
        factor, rest = divmod(waveform.microseconds, beat.waveform.microseconds)
        if rest or self._leads.as_release_1_1:
            raise UnreadError("the rate of its reference beat is no multiple of its own")
        if not all(0 < each.length <= scp_lead.MOST_SAMPLES for each in self._definitions):
            raise UnreadError("it is decimated, and its stated length is impossible")
        plans = [
            Decimation(factor, each.length, self._locations.protected(each)) for each in self._definitions
        ]
        stored = self._decoded(waveform, [plan.stored_count for plan in plans])
        if stored.is_short and not waveform.is_bimodal:  # then it is decimated evenly
            plans = [plan._replace(protected=()) for plan in plans]
            stored = self._decoded(waveform, [plan.stored_count for plan in plans])
        if stored.is_short:
            raise UnreadError("it is decimated, and has fewer values than its QRS locations need")
        where = "between QRS complexes " if any(plan.protected for plan in plans) else ""
        self._leads.note(f"its rhythm is interpolated {where}from {10**6 / waveform.microseconds:g} Hz")
        return self._with_beats(stored, beat, plans)._replace(microseconds=beat.waveform.microseconds)

    def _with_beats(
        self, stored: Decoded, beat: Decoded | None, plans: Sequence[Decimation | None]
    ) -> Rhythm:
        """Expand each lead by its plan, and add the reference beat where it was subtracted."""
        own, beat = stored.waveform.nanovolts, beat if self._is_subtracted else None
        if beat and not (own and beat.waveform.nanovolts):
            raise UnreadError("a reference beat was taken from it, and one of them has no scale")
        nanovolts = math.gcd(own, beat.waveform.nanovolts) if beat else own
        rows, subtractions = [], list[Subtraction | None]()
        for n, (lead, plan) in enumerate(zip(stored.leads, plans, strict=True)):
            row, subtraction = lead.samples.astype(np.int64), None
            if beat:
                template, length = beat.leads[n].samples, plan.length if plan else len(row)
                zones = self._locations.zones(self._definitions[n], length, len(template))
                subtraction = Subtraction(own // nanovolts, beat.waveform.nanovolts // nanovolts, zones)
                row *= subtraction.residual_step
            if plan:
                row = plan.expanded(row, subtraction.zones if subtraction else ())
            rows.append(row + subtraction.beats(template, length) if subtraction else row)
            subtractions.append(subtraction)
        return Rhythm(stored, rows, nanovolts, stored.waveform.microseconds, subtractions)

    def _place_rhythm(self, rhythm: Rhythm) -> None:
        bits, earliest = rhythm.bits, min(max(each.first, 1) for each in self._definitions)
        if bits > 16:
            if self._leads.as_release_1_1 or any((row != row.astype(np.int32)).any() for row in rhythm.rows):
                raise UnreadError("with its reference beat added back, its samples are too large")
            self.why_only_lossless = "its rhythm needs more than 16 bits"
        starts = [max(each.first, 1) - earliest for each in self._definitions]
        if max(starts) > _LONGEST_DELAY:
            self._leads.doubt("its leads begin impossibly far apart; each is read from its own first sample")
            starts = [0] * len(starts)
        placed = Placed(rhythm.nanovolts, rhythm.microseconds, [], rhythm.stored.is_short)
        for n, row in enumerate(rhythm.rows):
            placed.ranges.append(self._add(n, placed, row.astype(np.int32), "", bits, starts[n]))
        self.placed[SectionNumber.RHYTHM] = placed

    def _place_beat(self, beat: Decoded) -> None:
        placed = Placed(beat.waveform.nanovolts, beat.waveform.microseconds, [], beat.is_short)
        placed.ranges.extend(self._add(n, placed, lead.samples, BEAT) for n, lead in enumerate(beat.leads))
        self.placed[SectionNumber.BEAT] = placed
        self._cut(beat, placed.ranges)

    def _add(
        self, number: int, placed: Placed, row: Samples, group: str, bits: int = 16, start: int = 0
    ) -> LeadRange | None:
        code = self._definitions[number].code
        name = (
            lead_named_by_release_1_1(code) if self._leads.as_release_1_1 else lead_named(code, self._version)
        )
        fs, scale = Fraction(10**6, placed.microseconds), Calibration(Fraction(placed.nanovolts, 1000))
        return (
            self._leads.add(name, fs, row, scale, group=group, bits=bits, start=start) if len(row) else None
        )

    def _cut(
        self, stored: Decoded, ranges: list[LeadRange | None], subtractions: Sequence[Subtraction | None] = ()
    ) -> None:
        for n, (lead, each) in enumerate(zip(stored.leads, ranges, strict=True)):
            if each:
                subtraction = subtractions[n] if subtractions else None
                beat = subtraction and self.placed[SectionNumber.BEAT].ranges[n]
                parameters = scp_lead.parameters(
                    self.is_huffman, stored.waveform.order, lead.fill, subtraction if beat else None
                )
                cut = Cut(scp_lead.CODING, parameters, (each, beat) if beat else (each,), lead.size)
                self._leads.sites.append(Site(lead.offset, cut))
