"""The SCP-ECG file that a lossy archive decodes to: new leads, a mark, and new sizes, pointers and CRCs."""

import struct

from ecgz.arrays import ReadTrack
from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.hospital.scp.huffman import DEFAULT_TABLE
from ecgz.formats.hospital.scp.layout import SUBTRACTED
from ecgz.formats.hospital.scp.lead_code import WAVEFORM
from ecgz.formats.hospital.scp.sections import (
    FILE_HEADER,
    HEADER,
    LAST_TAG,
    POINTER,
    TAG,
    ScpSection,
    SectionNumber,
    checksum,
    tags_of,
)
from ecgz.formats.hospital.scp.waveforms import Placed, Waveforms
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing import scp_lead
from ecgz.formats.packing.cuts import Site, cut_out, rebuild
from ecgz.formats.source import Cut, LossyOutcome, SourceFile

_FREE_TEXT = 30
_MOST_LEAD_BYTES = 0xFFFF
_LEAST_POINTERS = 12  # sections 0 to 11 are listed even if they are absent


def lossy_files(
    name: str, label: str, sections: dict[int, ScpSection], waveforms: Waveforms, outcome: LossyOutcome
) -> tuple[SourceFile, ...]:
    """Write the file anew, with no subtraction or decimation, and with the default Huffman table, if any."""
    assert outcome.read is not None
    if waveforms.why_only_lossless:
        raise InputError(f"{label}: can only be archived losslessly, as {waveforms.why_only_lossless}")
    bodies = {number: section.body for number, section in sections.items()}
    bodies[SectionNumber.HEADER] = _marked(bodies.get(SectionNumber.HEADER, b""), outcome.note)
    if waveforms.is_huffman:
        bodies[SectionNumber.HUFFMAN_TABLES] = DEFAULT_TABLE
    leads = bodies[SectionNumber.LEADS]
    bodies[SectionNumber.LEADS] = bytes([leads[0], leads[1] & ~SUBTRACTED]) + leads[2:]
    sites: dict[int, list[Site]] = {}
    for number, placed in waveforms.placed.items():
        bodies[number], sites[number] = _waveform(
            bodies[number], placed, waveforms.is_huffman, outcome.read, label
        )
    content, offsets = _assembled(sections, bodies)
    every = [Site(offsets[number] + offset, cut) for number in sites for offset, cut in sites[number]]
    return (cut_out(name, Data.of_bytes(content, label), every, outcome.read),)


def _marked(body: bytes, note: str) -> bytes:
    """Return the body of section 1 with the lossy mark as a free text before the closing tag."""
    end = 0
    for number, offset, value in tags_of(body):
        is_whole = len(value) == TAG.unpack_from(body, offset)[1]
        end = offset + TAG.size + len(value) if is_whole and number != LAST_TAG else offset
    text = f"{LOSSY_MARK} {note}\0".encode()
    return body[:end] + TAG.pack(_FREE_TEXT, len(text)) + text + TAG.pack(LAST_TAG, 0)


def _waveform(
    body: bytes, placed: Placed, is_huffman: bool, read: ReadTrack, label: str
) -> tuple[bytes, list[Site]]:
    """Return a new body for section 5 or 6, and the places of its leads in it."""
    _, microseconds, order, last_byte = WAVEFORM.unpack_from(body)
    last_byte = last_byte if microseconds == placed.microseconds else 0  # the bimodal flag
    # Zero bits could be samples where a lead is short, but under 26 one bits are no whole code.
    fill = 0xFF if placed.is_short else 0
    parameters, codes, sites = scp_lead.parameters(is_huffman, order, fill), [], []
    offset = WAVEFORM.size + 2 * len(placed.ranges)
    for each in placed.ranges:
        code = b"".join(rebuild(Cut(scp_lead.CODING, parameters, (each,), 0), read)) if each else b""
        if len(code) > _MOST_LEAD_BYTES:
            raise InputError(f"{label}: can only be archived losslessly, as a lead would outgrow SCP-ECG")
        if each:
            sites.append(Site(offset, Cut(scp_lead.CODING, parameters, (each,), len(code))))
        padding = 2 - len(code) % 2 if code and is_huffman and placed.is_short else len(code) % 2
        codes.append((code + bytes([fill] * padding))[:_MOST_LEAD_BYTES])
        offset += len(codes[-1])
    header = WAVEFORM.pack(placed.nanovolts, placed.microseconds, order, last_byte)
    return header + struct.pack(f"<{len(codes)}H", *map(len, codes)) + b"".join(codes), sites


def _assembled(sections: dict[int, ScpSection], bodies: dict[int, bytes]) -> tuple[bytes, dict[int, int]]:
    """Return the whole file, and the offset of each section's body."""
    numbers = sorted({*range(_LEAST_POINTERS), *bodies})
    bodies = {**bodies, 0: bytes(POINTER.size * len(numbers))}
    pointers, offsets, offset = [], {}, FILE_HEADER.size
    for number in numbers:
        size = HEADER.size + len(bodies[number]) + len(bodies[number]) % 2 if number in bodies else 0
        pointers.append(POINTER.pack(number, size, offset + 1 if size else 0))
        offsets[number], offset = offset + HEADER.size, offset + size
    bodies[0] = b"".join(pointers)
    parts = [FILE_HEADER.pack(0, offset)]
    for number, body in sorted(bodies.items()):
        versions = sections[number].whole[8 : HEADER.size] if number in sections else sections[0].whole[8:10]
        padded = body + bytes(len(body) % 2)
        parts.append(_with_checksum(HEADER.pack(0, number, HEADER.size + len(padded), versions) + padded))
    return _with_checksum(b"".join(parts)), offsets


def _with_checksum(data: bytes) -> bytes:
    return checksum(data) + data[2:]
