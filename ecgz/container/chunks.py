"""Chunks: the checksummed frames of an archive, each a list of sections."""

import io
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from construct import (
    Byte,
    ConstructError,
    GreedyBytes,
    If,
    IfThenElse,
    Int32ul,
    Prefixed,
    RepeatUntil,
    Struct,
    this,
)

from ecgz.container import limits
from ecgz.container.fields import Round, Varint, parse
from ecgz.errors import ArchiveError

MAGIC = b"\x89ECGZ"
VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])
SIGNATURE_SEED = zlib.crc32(SIGNATURE)

LONGEST_PREFIX = 6
CHECKSUM_BYTES = 4
_GUARDED_SIZE = 4096
_MORE, _SKIPPABLE, _TYPE = 0x80, 0x40, 0x3F
_MOST_SECTIONS = 128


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


class Part(IntEnum):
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
    PADDING = _SKIPPABLE


_PREFIX = Struct("kind" / Byte, "size" / Varint, "guard" / If(this.size >= _GUARDED_SIZE, Byte))
_SECTION = Struct(
    "tag" / Byte, "data" / IfThenElse(this.tag & _MORE, Prefixed(Varint, GreedyBytes), GreedyBytes)
)
_SECTIONS = RepeatUntil(lambda last, found, _: last.tag < _MORE or len(found) == _MOST_SECTIONS, _SECTION)
_PAYLOAD = Struct(
    "lane" / If(this._params.has_lane, Varint),
    "start" / If(this._params.has_range, Round),
    "length" / If(this._params.has_range, Round),
    "sections" / GreedyBytes,
)


class Lane(NamedTuple):
    """Up to 64 leads of a track: what one run of blocks holds."""

    track: int
    first_lead: int
    leads: int
    length: int


@dataclass(frozen=True)
class Chunk:
    kind: int
    sections: Mapping[int, bytes] = field(default_factory=dict)
    lane: int = 0
    start: int = 0
    length: int = 0


class Prefix(NamedTuple):
    kind: int
    size: int  # of the prefix itself
    chunk_size: int


def too_new(what: str) -> ArchiveError:
    return ArchiveError(f"{what} is unknown to this version of ecgz: the archive needs a newer one")


def _guard(kind: int, size: int) -> int:
    return zlib.crc32(bytes([kind]) + Int32ul.build(size)) & 0xFF


def read_prefix(data: bytes) -> Prefix | None:
    """The start of a chunk, if these bytes can be one."""
    stream = io.BytesIO(data)
    try:
        prefix = _PREFIX.parse_stream(stream)
    except ConstructError:
        return None
    if prefix.size > limits.CHUNK_BYTES or prefix.guard not in (None, _guard(prefix.kind, prefix.size)):
        return None
    return Prefix(prefix.kind, stream.tell(), stream.tell() + prefix.size + CHECKSUM_BYTES)


def checksum_of(frame: bytes) -> int:
    return int.from_bytes(frame[-CHECKSUM_BYTES:], "little")


def is_intact(frame: bytes, seed: int) -> bool:
    return zlib.crc32(memoryview(frame)[:-CHECKSUM_BYTES], seed) == checksum_of(frame)


def wrap(kind: int, payload: bytes, seed: int) -> bytes:
    size = limits.require(len(payload), limits.CHUNK_BYTES, "bytes in a chunk")
    body: bytes = _PREFIX.build({"kind": kind, "size": size, "guard": _guard(kind, size)}) + payload
    return body + zlib.crc32(body, seed).to_bytes(CHECKSUM_BYTES, "little")


def _shape(kind: int, lanes: Sequence[Lane]) -> dict[str, bool]:
    located = kind in LOCATED_KINDS
    return {"has_lane": located and len(lanes) > 1, "has_range": located or kind == Kind.LITERALS}


def build_chunk(chunk: Chunk, seed: int, lanes: Sequence[Lane] = ()) -> bytes:
    # The longest section goes last, where it needs no length.
    filled = sorted(((len(data), tag, data) for tag, data in chunk.sections.items() if data))
    sections = b"".join(
        _SECTION.build({"tag": tag | (_MORE if place < len(filled) else 0), "data": bytes(data)})
        for place, (_, tag, data) in enumerate(filled, 1)
    )
    ends_lane = chunk.kind in LOCATED_KINDS and chunk.start + chunk.length == lanes[chunk.lane].length
    fields = {"lane": chunk.lane, "start": chunk.start, "length": 0 if ends_lane else chunk.length}
    payload = _PAYLOAD.build({**fields, "sections": sections}, **_shape(chunk.kind, lanes))
    return wrap(chunk.kind, payload, seed)


def _parse_sections(data: bytes) -> dict[int, bytes]:
    found = parse(_SECTIONS, data, "a list of sections") if data else []
    sections = {section.tag & (_SKIPPABLE | _TYPE): section.data for section in found}
    if len(sections) < len(found) or (found and found[-1].tag & _MORE):
        raise ArchiveError("a list of sections is malformed")
    return {tag: data for tag, data in sections.items() if not tag & _SKIPPABLE}


def _locate(chunk: Chunk, lanes: Sequence[Lane]) -> Chunk:
    """The chunk with its length spelt out, if it lies within its lane and the limits."""
    if chunk.lane >= len(lanes):
        raise ArchiveError("a chunk names a track that is not there")
    lane = lanes[chunk.lane]
    length = chunk.length or lane.length - chunk.start
    if length <= 0 or chunk.start + length > lane.length:
        raise ArchiveError("a chunk lies outside its track")
    limits.require(length * lane.leads, limits.SPAN_VALUES, "samples in a chunk")
    return Chunk(chunk.kind, chunk.sections, chunk.lane, chunk.start, length)


def parse_chunk(frame: bytes, lanes: Sequence[Lane] = ()) -> Chunk:
    """The content of a frame whose checksum has been checked."""
    prefix = read_prefix(frame[:LONGEST_PREFIX])
    if prefix is None or prefix.chunk_size != len(frame):
        raise ArchiveError("a chunk's size is wrong")
    if prefix.kind < Kind.HEAD:
        return Chunk(prefix.kind)
    if prefix.kind not in KNOWN_KINDS:
        raise too_new(f"chunk kind {prefix.kind}")
    payload = parse(_PAYLOAD, frame[prefix.size : -CHECKSUM_BYTES], "a chunk", **_shape(prefix.kind, lanes))
    place = (payload.lane or 0, payload.start or 0, payload.length or 0)
    chunk = Chunk(prefix.kind, _parse_sections(payload.sections), *place)
    if chunk.kind == Kind.LITERALS:
        limits.require(chunk.length, limits.LITERAL_BYTES, "literal bytes in a chunk")
        limits.require(chunk.start, limits.LENGTH - chunk.length, "literal bytes")
    return _locate(chunk, lanes) if chunk.kind in LOCATED_KINDS else chunk


def require_known(sections: Mapping[int, bytes], known: Sequence[int]) -> None:
    for tag in sections:
        if tag not in known:
            raise too_new(f"section {tag}")
