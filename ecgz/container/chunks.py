"""Chunks: the checksummed units of an archive, each a list of sections."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import IO, Any, NamedTuple

from construct import Byte, If, Struct, this

from ecgz.container import limits
from ecgz.container.fields import (
    LONGEST_VARINT,
    ConstructType,
    Counted,
    Field,
    Round,
    Varint,
    build,
    parse,
    take,
)
from ecgz.errors import ArchiveError

MAGIC = b"\x89ECGZ"
VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])
SIGNATURE_SEED = zlib.crc32(SIGNATURE)

LONGEST_PREFIX = 6
CHECKSUM_BYTES = 4
_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes that end in their own, whatever the seed
_GUARDED_SIZE = 4096
_MORE, _SKIPPABLE = 0x80, 0x40


class Kind(IntEnum):
    """The first byte of a chunk. Those below HEAD may be skipped; the last three add a codec or model."""

    HEAD = 0x80
    LITERALS = 0x81
    TAIL = 0x82
    POINTER = 0x83
    BLOCK = 0xA0
    MODELLED_BLOCK = 0xB0
    MODEL = 0xC0


VARIANT = 0x0F
LOCATED_KINDS = range(Kind.BLOCK, Kind.MODEL + VARIANT + 1)
KNOWN_KINDS = frozenset([*Kind, *LOCATED_KINDS])


class ContainerSection(IntEnum):
    """The container's own sections. Lower numbers belong to the codecs."""

    DESCRIPTION = 16
    BOUNDS = 17
    FILES = 18
    LITERALS = 19
    QUALITY = 20
    DIGEST = 21
    INDEX = 22
    LENGTH = 23
    OFFSET = 24
    EMBEDDED = 25
    XML_LITERALS = 26
    PADDING = _SKIPPABLE
    FILE_ATTRIBUTES = _SKIPPABLE + 2
    PROVENANCE = _SKIPPABLE + 3
    OPTIONS = _SKIPPABLE + 4
    SAMPLE_CHECKSUMS = _SKIPPABLE + 5
    CAVEATS = _SKIPPABLE + 8


_TITLES: dict[int, str] = {tag: f"the {tag.name.lower()} section" for tag in ContainerSection}


class ChannelGroup(NamedTuple):
    """Up to 64 leads of a track: what one run of blocks holds."""

    track: int
    first_lead: int
    leads: int
    length: int


@dataclass(frozen=True)
class Chunk:
    kind: int
    sections: Mapping[int, bytes] = field(default_factory=dict)
    group: int = 0
    start: int = 0
    length: int = 0


class Prefix(NamedTuple):
    kind: int
    size: int  # of the prefix itself
    chunk_size: int


def _read_sections(stream: IO[bytes]) -> dict[int, bytes]:
    sections, tag = {}, stream.read(1)
    while tag:
        if (number := tag[0] & ~_MORE) in sections:
            raise ArchiveError("a list of sections is malformed")
        is_last = tag[0] < _MORE
        sections[number] = stream.read() if is_last else Counted.read(stream)
        tag = b"" if is_last else take(stream, 1)
    return sections


def _write_sections(sections: Mapping[int, bytes]) -> bytes:
    """Write the sections that are not empty. The longest goes last, where it needs no size."""
    tags = [tag for _, tag in sorted([(len(data), tag) for tag, data in sections.items() if data])]
    counted = [bytes([tag | _MORE]) + Counted.write(sections[tag]) for tag in tags[:-1]]
    return b"".join([*counted, bytes(tags[-1:]), sections[tags[-1]]]) if tags else b""


_IS_LOCATED = (this._params.kind >= LOCATED_KINDS.start) & (this._params.kind < LOCATED_KINDS.stop)
_HAS_RANGE = _IS_LOCATED | (this._params.kind == int(Kind.LITERALS))

# A chunk is a prefix, a body of the size that the prefix states, and a checksum.
_PREFIX = Struct(
    "kind" / Byte,
    "size" / Varint,
    "guard" / If(this.size >= _GUARDED_SIZE, Byte),
).compile()
_BODY = Struct(
    "group" / If(_IS_LOCATED & (this._params.groups > 1), Varint),
    "start" / If(_HAS_RANGE, Round),
    "length" / If(_HAS_RANGE, Round),
    "sections" / Field(_read_sections, _write_sections),
).compile()


def too_new(what: str) -> ArchiveError:
    return ArchiveError(f"{what} is unknown to this version of ecgz: the archive needs a newer one")


def known_flags(what: str, count: int) -> Field:
    """Return a byte of flags, of which any above the lowest `count` needs a newer reader."""

    def read(stream: IO[bytes]) -> int:
        if (flags := take(stream, 1)[0]) >> count:
            raise too_new(what)
        return flags

    return Field(read, lambda flags: bytes([flags]))


def _guard(kind: int, size: int) -> int:
    return zlib.crc32(bytes([kind]) + size.to_bytes(4, "little")) & 0xFF


def read_prefix(data: bytes) -> Prefix | None:
    """Return the prefix with which these bytes start, or None if they cannot start a chunk.

    A search of a damaged file asks this at millions of places, so it does without the layout.
    """
    size, end = 0, 1
    for byte in data[1 : 1 + LONGEST_VARINT]:
        size |= (byte & 127) << (7 * (end - 1))
        end += 1
        if byte < 128:
            break
    else:
        return None
    if size >= _GUARDED_SIZE:
        if size > limits.CHUNK_BYTES or data[end : end + 1] != bytes([_guard(data[0], size)]):
            return None
        end += 1
    return Prefix(data[0], end, end + size + CHECKSUM_BYTES)


def checksum_of(encoded: bytes) -> int:
    return int.from_bytes(encoded[-CHECKSUM_BYTES:], "little")


def is_intact(encoded: bytes, seed: int) -> bool:
    return zlib.crc32(encoded, seed) == _RESIDUE


def build_chunk(chunk: Chunk, seed: int, groups: Sequence[ChannelGroup] = ()) -> bytes:
    kind = chunk.kind
    ends_group = kind in LOCATED_KINDS and chunk.start + chunk.length == groups[chunk.group].length
    length = 0 if ends_group else chunk.length
    fields = {"group": chunk.group, "start": chunk.start, "length": length, "sections": chunk.sections}
    body = build(_BODY, fields, kind=kind, groups=len(groups))
    size = limits.require(len(body), limits.CHUNK_BYTES, "bytes in a chunk")
    checked = build(_PREFIX, {"kind": kind, "size": size, "guard": _guard(kind, size)}) + body
    return checked + zlib.crc32(checked, seed).to_bytes(CHECKSUM_BYTES, "little")


def _length_within(groups: Sequence[ChannelGroup], number: int, start: int, length: int) -> int:
    """Return a chunk's length with 0 spelt out, or refuse a range beyond its group or the limits."""
    if number >= len(groups):
        raise ArchiveError("a chunk names a track that is not there")
    group = groups[number]
    length = length or group.length - start
    if length <= 0 or start + length > group.length:
        raise ArchiveError("a chunk lies outside its track")
    limits.require(length * group.leads, limits.SPAN_VALUES, "samples in a chunk")
    return length


def parse_chunk(encoded: bytes, groups: Sequence[ChannelGroup] = ()) -> Chunk:
    """Parse a chunk whose checksum has been checked."""
    prefix = read_prefix(encoded)
    if prefix is None or prefix.chunk_size != len(encoded):
        raise ArchiveError("a chunk's size is wrong")
    kind = prefix.kind
    if kind not in KNOWN_KINDS:
        if kind < Kind.HEAD:
            return Chunk(kind)
        raise too_new(f"chunk kind {kind}")
    fields = parse(_BODY, encoded[prefix.size : -CHECKSUM_BYTES], "a chunk", kind=kind, groups=len(groups))
    sections = fields["sections"]
    sections.pop(ContainerSection.PADDING, None)
    group, start, length = fields["group"] or 0, fields["start"] or 0, fields["length"] or 0
    if kind in LOCATED_KINDS:
        length = _length_within(groups, group, start, length)
    elif kind == Kind.LITERALS:
        limits.require(length, limits.LITERAL_BYTES, "literal bytes in a chunk")
        limits.require(start, limits.LENGTH - length, "literal bytes")
    return Chunk(kind, sections, group, start, length)


def require_known(sections: Mapping[int, bytes], known: Collection[int]) -> None:
    for tag in sections:
        if tag not in known and not tag & _SKIPPABLE:
            raise too_new(f"section {tag}")


class SectionLayouts(dict[int, ConstructType]):
    """The sections of one kind of chunk: for each tag, the layout of its data."""

    def parse(self, sections: Mapping[int, bytes]) -> dict[int, Any]:
        """Parse the listed sections that are present. Any other must be skippable."""
        require_known(sections, self)
        return {tag: parse(self[tag], data, _TITLES[tag]) for tag, data in sections.items() if tag in self}

    def build(self, values: Mapping[int, Any]) -> dict[int, bytes]:
        """Build a section for each value that is not None."""
        return {tag: build(self[tag], value) for tag, value in values.items() if value is not None}
