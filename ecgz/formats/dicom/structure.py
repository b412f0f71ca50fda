"""Where the waveform samples lie in a DICOM file.

pydicom reads a sequence whole and does not tell positions within it. So the samples are found here
and cut out, and pydicom gets the skeleton that is left.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

ReadAt: TypeAlias = Callable[[int, int], bytes]  # (offset, size)

PREAMBLE = 128
_UNDEFINED = 0xFFFFFFFF
_ITEM_END, _SEQUENCE_END = 0xFFFEE00D, 0xFFFEE0DD
TRANSFER_SYNTAX, _WAVEFORM_SEQUENCE, _WAVEFORM_DATA = 0x00020010, 0x54000100, 0x54001010
_BIG_ENDIAN, _DEFLATED = b"1.2.840.10008.1.2.2", b"1.2.840.10008.1.2.1.99"
_LONG_VRS = {b"OB", b"OD", b"OF", b"OL", b"OV", b"OW", b"SQ", b"SV", b"UC", b"UN", b"UR", b"UT", b"UV"}
_DEEPEST = 64
_PAGE = 1 << 14


class MalformedError(ValueError):
    """The bytes are not a sequence of DICOM elements."""


class DicomElement(NamedTuple):
    tag: int
    value: int  # where the value starts; a length of four bytes ends here
    length: int
    end: int  # where the next element starts


@dataclass(frozen=True)
class WaveformSite:
    """One multiplex group's Waveform Data."""

    start: int
    size: int
    lengths: tuple[int, ...]  # where the lengths lie that count these bytes
    is_words: bool  # its VR is OW


@dataclass(frozen=True)
class Structure:
    order: str  # "<" or ">"
    body: int  # where the file meta information ends
    is_deflated: bool
    is_explicit: bool
    sites: tuple[WaveformSite | None, ...]  # for each multiplex group; none are looked for in a deflated file


def paged(read: ReadAt) -> ReadAt:
    """Wrap a reader in a cache of pages, since a resting ECG takes thousands of small reads."""
    page = lru_cache(2)(lambda number: read(number * _PAGE, 2 * _PAGE))
    return lambda offset, size: page(offset // _PAGE)[offset % _PAGE : offset % _PAGE + size]


def _meta_start(read: ReadAt) -> int:
    return PREAMBLE + 4 if read(PREAMBLE, 4) == b"DICM" else 0


def meta_elements(read: ReadAt, size: int) -> Iterator[DicomElement]:
    place, walker = _meta_start(read), _Walker(read, size, "<")
    while read(place, 2) == b"\x02\0":
        element = walker.element(place, walker.is_explicit(place))
        yield element
        place = element.end


def read_structure(read: ReadAt, size: int) -> Structure:
    read = paged(read)
    body, syntax = _meta_start(read), b""
    for element in meta_elements(read, size):
        if element.tag == TRANSFER_SYNTAX:
            syntax = read(element.value, min(element.length, 64)).strip(b" \0")
        body = element.end
    if syntax == _DEFLATED:
        return Structure("<", body, True, True, ())
    return read_body(read, size, body, ">" if syntax == _BIG_ENDIAN else "<")


def read_body(read: ReadAt, size: int, body: int, order: str) -> Structure:
    walker = _Walker(read, size, order)
    return Structure(order, body, False, walker.is_explicit(body), tuple(walker.sites(body)))


def resized(data: bytearray, order: str, changes: Sequence[tuple[Sequence[int], int]]) -> None:
    """Add each change's growth to the length fields at its places."""
    for places, growth in changes:
        for place in places:
            (length,) = struct.unpack_from(f"{order}I", data, place)
            struct.pack_into(f"{order}I", data, place, length + growth)


def skeleton(read: ReadAt, size: int, structure: Structure) -> bytes:
    """Return the file with every Waveform Data emptied."""
    sites = [site for site in structure.sites if site]
    starts = [0, *(site.start + site.size for site in sites)]
    stops = [*(site.start for site in sites), size]
    data = bytearray().join(read(start, stop - start) for start, stop in zip(starts, stops, strict=True))

    def moved(place: int) -> int:
        return place - sum(site.size for site in sites if site.start <= place)

    resized(data, structure.order, [([*map(moved, site.lengths)], -site.size) for site in sites])
    return bytes(data)


@dataclass(frozen=True)
class _Walker:
    read: ReadAt
    size: int
    order: str

    def sites(self, body: int) -> Iterator[WaveformSite | None]:
        is_explicit, place = self.is_explicit(body), body
        while place + 8 <= self.size:
            element = self.element(place, is_explicit)
            if element.tag == _WAVEFORM_SEQUENCE:
                for item in self.children(element, is_explicit):
                    yield self._site(element, item, is_explicit and self.is_explicit(item.value))
                return
            if element.tag == 0 and place > body:  # zeros that fill a block
                return
            place = element.end

    def _site(self, sequence: DicomElement, item: DicomElement, is_explicit: bool) -> WaveformSite | None:
        for element in self.children(item, is_explicit):
            if element.tag == _WAVEFORM_DATA and element.length != _UNDEFINED:
                counted = (part.value - 4 for part in (sequence, item, element) if part.length != _UNDEFINED)
                return WaveformSite(
                    element.value, element.length, tuple(counted), self.read(element.value - 8, 2) == b"OW"
                )
        return None

    def is_explicit(self, place: int) -> bool:
        """Tell whether this element has an explicit VR, judged by its bytes because files misstate it."""
        vr = self.read(place + 4, 2)
        return vr.isalpha() and vr.isupper()

    def element(self, place: int, is_explicit: bool, depth: int = 0) -> DicomElement:
        head = self.read(place, 12)
        if len(head) < 8 or depth > _DEEPEST:
            raise MalformedError("it is cut short" if len(head) < 8 else "its sequences nest too deeply")
        group, number, length = struct.unpack_from(f"{self.order}HHI", head)
        value = place + 8
        if is_explicit and group != 0xFFFE:
            if head[4:6] in _LONG_VRS:
                (length,), value = struct.unpack_from(f"{self.order}I", head.ljust(12), 8), place + 12
            else:
                (length,) = struct.unpack_from(f"{self.order}H", head, 6)
        element = DicomElement((group << 16) | number, value, length, value + length)
        if length == _UNDEFINED:
            is_explicit = is_explicit and (group != 0xFFFE or self.is_explicit(value))
            ends = [child.end for child in self.children(element, is_explicit, depth + 1)]
            element = element._replace(end=(ends[-1] if ends else value) + 8)
        if element.end > self.size:
            raise MalformedError("it is cut short")
        return element

    def children(self, parent: DicomElement, is_explicit: bool, depth: int = 0) -> Iterator[DicomElement]:
        place = parent.value
        while parent.length == _UNDEFINED or place < parent.end:
            child = self.element(place, is_explicit, depth)
            if child.tag in (_ITEM_END, _SEQUENCE_END):
                return
            if parent.length != _UNDEFINED and child.end > parent.end:
                raise MalformedError("an element overruns its sequence")
            yield child
            place = child.end
