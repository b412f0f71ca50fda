"""Sections 3 and 4: which leads there are, and where the QRS complexes lie in them."""

import struct
from typing import NamedTuple

from ecgz.formats.packing.scp_lead import MOST_SAMPLES, Zone

SUBTRACTED = 1  # a flag of section 3

_LEAD, _BEATS = struct.Struct("<IIB"), struct.Struct("<3H")
_QRS, _PROTECTED = struct.Struct("<HIII"), struct.Struct("<II")


class LeadDefinition(NamedTuple):
    """A lead's entry in section 3."""

    first: int
    last: int
    code: int

    @property
    def length(self) -> int:
        """The number of samples. Writers that count from 0 give that number as the last sample."""
        return self.last - self.first + (self.first > 0 or self.last % 2)


def read_definitions(body: bytes) -> tuple[list[LeadDefinition], int]:
    """Parse section 3 into its leads and its flags."""
    count, flags = body[:2].ljust(2, b"\0")
    return [LeadDefinition(*_LEAD.unpack_from(body, 2 + n * _LEAD.size)) for n in range(count)], flags


class QrsLocations:
    """Section 4, which counts samples from 1."""

    def __init__(self, body: bytes) -> None:
        self._body = body.ljust(_BEATS.size, b"\0")
        self.beat_milliseconds, self._beat_fiducial, self._count = _BEATS.unpack_from(self._body)

    def _complexes(self) -> list[tuple[int, ...]]:
        return [_QRS.unpack_from(self._body, _BEATS.size + n * _QRS.size) for n in range(self._count)]

    def zones(self, lead: LeadDefinition, length: int, beat_length: int) -> tuple[Zone, ...]:
        """Return where the reference beat was subtracted: its fiducial lies on that of each type 0 QRS."""
        zones = []
        for kind, first, fiducial, last in self._complexes():
            beat_first = fiducial - self._beat_fiducial + 1
            start = max(first, lead.first, beat_first)
            stop = min(last + 1, lead.first + length, beat_first + beat_length)
            if kind == 0 and start < stop:
                zones.append(Zone(start - lead.first, start - beat_first, stop - start))
        if sum(zone.length for zone in zones) > MOST_SAMPLES:
            raise ValueError("the zones of section 4 overlap")
        return tuple(zones)

    def protected(self, lead: LeadDefinition) -> list[range]:
        """Return a lead's samples that were not decimated. Before version 1.2 those are the zones."""
        listed = self._body[_BEATS.size + self._count * _QRS.size :][: self._count * _PROTECTED.size]
        if len(listed) == self._count * _PROTECTED.size:
            ends = list(_PROTECTED.iter_unpack(listed))
        else:
            ends = [(first, last) for _, first, _, last in self._complexes()]
        areas, reached = [], 0
        for first, last in sorted(ends):
            area = range(max(first - lead.first, reached), min(last + 1 - lead.first, lead.length))
            if area:
                areas.append(area)
                reached = area.stop
        return areas
