"""Chunks: the checksummed units of an archive, each a list of sections."""

import io
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import IO, NamedTuple

from construct import ConstructError

from ecgz.container import limits
from ecgz.container.fields import LONGEST_VARINT, Round, Varint, take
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
    """Kinds below HEAD may be skipped. The last three have a codec or a model kind added."""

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


def too_new(what: str) -> ArchiveError:
    return ArchiveError(f"{what} is unknown to this version of ecgz: the archive needs a newer one")


def _guard(kind: int, size: int) -> bytes:
    if size < _GUARDED_SIZE:
        return b""
    return bytes([zlib.crc32(bytes([kind]) + size.to_bytes(4, "little")) & 0xFF])


def read_prefix(data: bytes) -> Prefix | None:
    """The start of a chunk, if these bytes can be one: its kind, its size as a varint, and the guard."""
    size, end = 0, 1
    for byte in data[1 : 1 + LONGEST_VARINT]:
        size |= (byte & 127) << (7 * (end - 1))
        end += 1
        if byte < 128:
            break
    else:
        return None
    if size >= _GUARDED_SIZE:
        if size > limits.CHUNK_BYTES or data[end : end + 1] != _guard(data[0], size):
            return None
        end += 1
    return Prefix(data[0], end, end + size + CHECKSUM_BYTES)


def checksum_of(encoded: bytes) -> int:
    return int.from_bytes(encoded[-CHECKSUM_BYTES:], "little")


def is_intact(encoded: bytes, seed: int) -> bool:
    return zlib.crc32(encoded, seed) == _RESIDUE


def build_chunk(chunk: Chunk, seed: int, groups: Sequence[ChannelGroup] = ()) -> bytes:
    kind, is_located, parts = chunk.kind, chunk.kind in LOCATED_KINDS, []
    if is_located and len(groups) > 1:
        parts.append(Varint.write(chunk.group))
    if is_located or kind == Kind.LITERALS:
        ends_group = is_located and chunk.start + chunk.length == groups[chunk.group].length
        parts += Round.write(chunk.start), Round.write(0 if ends_group else chunk.length)
    # The longest section goes last, where it needs no size.
    filled = sorted([(len(data), tag) for tag, data in chunk.sections.items() if data])
    for size, tag in filled:
        is_last = tag == filled[-1][1]
        parts += bytes([tag]) if is_last else bytes([tag | _MORE]) + Varint.write(size), chunk.sections[tag]
    size = limits.require(sum(map(len, parts)), limits.CHUNK_BYTES, "bytes in a chunk")
    body = b"".join([bytes([kind]), Varint.write(size), _guard(kind, size), *parts])
    return body + zlib.crc32(body, seed).to_bytes(CHECKSUM_BYTES, "little")


def _read_sections(stream: IO[bytes], end: int) -> dict[int, bytes]:
    sections: dict[int, bytes] = {}
    more = end - stream.tell()
    while more:
        more, tag = divmod(take(stream, 1)[0], _MORE)
        size = Varint.read(stream) if more else end - stream.tell()
        if tag in sections or not 0 <= size <= end - stream.tell():
            raise ArchiveError("a list of sections is malformed")
        sections[tag] = stream.read(size)
    sections.pop(_SKIPPABLE, None)  # padding
    return sections


def _length_within(groups: Sequence[ChannelGroup], number: int, start: int, length: int) -> int:
    """A chunk's length spelt out, if it lies within its channel group and the limits."""
    if number >= len(groups):
        raise ArchiveError("a chunk names a track that is not there")
    group = groups[number]
    length = length or group.length - start
    if length <= 0 or start + length > group.length:
        raise ArchiveError("a chunk lies outside its track")
    limits.require(length * group.leads, limits.SPAN_VALUES, "samples in a chunk")
    return length


def parse_chunk(encoded: bytes, groups: Sequence[ChannelGroup] = ()) -> Chunk:
    """The content of a chunk whose checksum has been checked."""
    prefix = read_prefix(encoded)
    if prefix is None or prefix.chunk_size != len(encoded):
        raise ArchiveError("a chunk's size is wrong")
    kind, is_located = prefix.kind, prefix.kind in LOCATED_KINDS
    if kind not in KNOWN_KINDS:
        if kind < Kind.HEAD:
            return Chunk(kind)
        raise too_new(f"chunk kind {kind}")
    stream = io.BytesIO(encoded)
    stream.seek(prefix.size)
    try:
        group = Varint.read(stream) if is_located and len(groups) > 1 else 0
        start, length = (
            (Round.read(stream), Round.read(stream)) if is_located or kind == Kind.LITERALS else (0, 0)
        )
        sections = _read_sections(stream, len(encoded) - CHECKSUM_BYTES)
    except ConstructError as exc:
        raise ArchiveError("a chunk is malformed") from exc
    if is_located:
        length = _length_within(groups, group, start, length)
    elif kind == Kind.LITERALS:
        limits.require(length, limits.LITERAL_BYTES, "literal bytes in a chunk")
        limits.require(start, limits.LENGTH - length, "literal bytes")
    return Chunk(kind, sections, group, start, length)


def require_known(sections: Mapping[int, bytes], known: Sequence[int]) -> None:
    for tag in sections:
        if tag not in known and not tag & _SKIPPABLE:
            raise too_new(f"section {tag}")
