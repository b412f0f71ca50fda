"""Finds the sections of an SCP-ECG file, and checks their CRCs."""

import struct
from binascii import crc_hqx
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ecgz.errors import InputError

FILE_HEADER = struct.Struct("<HI")  # CRC, size
HEADER = struct.Struct("<HHI8s")  # CRC, number, size, versions and spare bytes
POINTER = struct.Struct("<HII")  # number, size, position counted from 1
TAG = struct.Struct("<BH")  # number, size
LAST_TAG = 255

_SIGNATURE_AT = 16


class SectionNumber(IntEnum):
    POINTERS = 0
    HEADER = 1
    HUFFMAN_TABLES = 2
    LEADS = 3
    QRS_LOCATIONS = 4
    BEAT = 5
    RHYTHM = 6
    STATEMENTS = 8


class ScpSection(NamedTuple):
    offset: int  # of its header
    whole: bytes

    @property
    def body(self) -> bytes:
        return self.whole[HEADER.size :]


def is_scp(start: bytes, _: object) -> bool:
    """Tell whether the file has the signature, or else begins with a section 0 that points to itself."""
    if start.startswith(b"SCPECG", _SIGNATURE_AT):
        return True
    if len(start) < FILE_HEADER.size + HEADER.size + POINTER.size:
        return False
    _, number, size, _ = HEADER.unpack_from(start, FILE_HEADER.size)
    first = POINTER.unpack_from(start, FILE_HEADER.size + HEADER.size)
    return number == 0 and size > HEADER.size and first == (0, size, FILE_HEADER.size + 1)


def checksum(data: bytes) -> bytes:
    """Return the CRC of a file or a section, leaving out the first two bytes, where it is stored."""
    return crc_hqx(data[2:], 0xFFFF).to_bytes(2, "little")


def read_sections(data: bytes, label: str) -> dict[int, ScpSection]:
    def section(number: int, offset: int, size: int) -> ScpSection:
        if offset < FILE_HEADER.size or size < HEADER.size:
            raise InputError(f"{label}: the place of its section {number} is malformed")
        if offset + size > len(data):
            raise InputError(f"{label}: is cut short: its section {number} ends at byte {offset + size}")
        return ScpSection(offset, data[offset : offset + size])

    size = HEADER.unpack_from(data, FILE_HEADER.size)[2]
    sections = {0: section(0, FILE_HEADER.size, size)}
    pointers, total = sections[0].body, size
    for number, size, position in POINTER.iter_unpack(
        pointers[: len(pointers) // POINTER.size * POINTER.size]
    ):
        if size and position and number not in sections:
            sections[number] = section(number, position - 1, size)
            if (total := total + size) > 2 * len(data):
                raise InputError(f"{label}: its sections overlap")
    return sections


def checksum_warnings(data: bytes, sections: dict[int, ScpSection]) -> list[str]:
    stated = FILE_HEADER.unpack_from(data)[1]
    wrong = [
        f"section {number}" for number, each in sections.items() if each.whole[:2] != checksum(each.whole)
    ]
    if data[:2] != checksum(data[:stated]):
        wrong.append("the file")
    return [f"the CRC of {', '.join(wrong)} is wrong; its content may be damaged"] if wrong else []


def tags_of(body: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the number, offset and value of each tag of section 1, the closing one included."""
    offset = 0
    while offset + TAG.size <= len(body):
        number, size = TAG.unpack_from(body, offset)
        yield number, offset, body[offset + TAG.size : offset + TAG.size + size]
        if number == LAST_TAG:
            return
        offset += TAG.size + size
