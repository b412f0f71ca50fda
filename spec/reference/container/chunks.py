"""container.md, "The file": the signature, chunks and sections."""

from dataclasses import dataclass, field
from zlib import crc32

from ..notation import require
from .fields import Fields

SIGNATURE = b"\x89ECGZ\x01"
HEAD, LITERAL, TAIL, POINTER = range(0x80, 0x84)
BLOCK, MODELLED_BLOCK, MODEL = 0xA0, 0xB0, 0xC0
DESCRIPTION, BOUNDS, FILES, LITERALS, QUALITY, DIGEST, INDEX, LENGTH, OFFSET = range(16, 25)
EMBEDDED, XML_LITERALS = 25, 26
FILE_ATTRIBUTES, SAMPLE_CHECKSUMS, CAVEATS, NON_ECG = 0x42, 0x45, 0x48, 0x47
KNOWN_SECTIONS = {
    HEAD: {DESCRIPTION, BOUNDS, FILES, EMBEDDED},
    LITERAL: {LITERALS, XML_LITERALS},
    TAIL: {DIGEST, QUALITY, FILES, LENGTH, INDEX},
    POINTER: {OFFSET},
}


@dataclass
class Chunk:
    kind: int
    offset: int
    whole: bytes
    content: bytes  # from after the guard up to the checksum
    group: int = 0
    start: int = 0
    length: int = 0
    sections: dict[int, bytes] = field(default_factory=dict)  # the required ones, by type
    skippable: dict[int, bytes] = field(default_factory=dict)  # the others, by tag

    def read_content(self, has_groups: bool) -> None:
        if self.kind < HEAD:
            return
        in_a_group = BLOCK <= self.kind < MODEL + 16
        require(in_a_group or self.kind in KNOWN_SECTIONS, f"chunk kind {self.kind:02X} needs a newer reader")
        fields = Fields(self.content)
        if in_a_group and has_groups:
            self.group = fields.varint()
        if in_a_group or self.kind == LITERAL:
            self.start, self.length = fields.round(), fields.round()
        for tag, data in read_sections(fields).items():
            (self.skippable if tag & 0x40 else self.sections)[tag] = data
        known = in_a_group or self.sections.keys() <= KNOWN_SECTIONS[self.kind]
        require(known, "a section needs a newer reader")


def read_sections(fields: Fields) -> dict[int, bytes]:
    sections, more = {}, fields.left() > 0
    while more:
        more, tag = divmod(fields.unsigned(1), 128)
        require(tag not in sections, "a chunk has a section twice")
        sections[tag] = fields.take(fields.varint()) if more else fields.rest()
    return sections


def guard(kind: int, size: int) -> bytes:
    return bytes([crc32(bytes([kind]) + size.to_bytes(4, "little")) % 256]) if size >= 4096 else b""


def split(data: bytes) -> list[Chunk]:
    """Every chunk of a file, with its checksum checked."""
    require(data[:5] == SIGNATURE[:5] and len(data) > 5, "this is not an ecgz archive")
    require(data[5] == 1, f"version {data[5]} needs a newer reader")
    fields, chunks = Fields(data, len(SIGNATURE)), []
    while fields.left():
        offset = fields.place
        kind, size = fields.unsigned(1), fields.varint(2**26)
        require(fields.take(size >= 4096) == guard(kind, size), f"the chunk at byte {offset} fails its guard")
        content = fields.take(size)
        require(chunks or kind == HEAD, "the archive has no head")
        seed = crc32(SIGNATURE) if kind == HEAD else int.from_bytes(chunks[0].whole[-4:], "little")
        checksum = crc32(data[offset : fields.place], seed)
        require(fields.unsigned(4) == checksum, f"the chunk at byte {offset} fails its checksum")
        chunks.append(Chunk(kind, offset, data[offset : fields.place], content))
    return chunks
