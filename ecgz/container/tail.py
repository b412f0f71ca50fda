"""The tail, which holds what is known only at the end, and the pointer that leads to it."""

from collections.abc import Mapping
from typing import IO

from construct import Int64ul

from ecgz.container import limits
from ecgz.container.chunks import Chunk, ContainerSection, Kind, SectionLayouts, build_chunk, parse_chunk
from ecgz.container.fields import Field, Rest, count_of
from ecgz.errors import ArchiveError

POINTER_BYTES = 15
DIGEST_BYTES = 32
STREAM_LENGTH = count_of("samples", limits.LENGTH)


def _read_digest(stream: IO[bytes]) -> bytes | None:
    digest = stream.read()
    return digest if DIGEST_BYTES <= len(digest) <= 2 * DIGEST_BYTES else None


TAIL = SectionLayouts(
    {
        ContainerSection.DIGEST: Field(_read_digest, bytes),
        ContainerSection.LENGTH: STREAM_LENGTH,
        ContainerSection.QUALITY: Rest,  # these three are parsed on demand, with what the head says
        ContainerSection.FILES: Rest,
        ContainerSection.INDEX: Rest,
    }
)
_POINTER = SectionLayouts({ContainerSection.OFFSET: Int64ul})


def parse_tail(encoded: bytes) -> Mapping[int, bytes]:
    """Return the sections of a tail, once they have been held to their layouts."""
    sections = parse_chunk(encoded).sections
    if not TAIL.parse(sections).get(ContainerSection.DIGEST):
        raise ArchiveError("the tail has no SHA-256")
    return sections


def build_pointer(tail_offset: int, seed: int) -> bytes:
    return build_chunk(Chunk(Kind.POINTER, _POINTER.build({ContainerSection.OFFSET: tail_offset})), seed)


def parse_pointer(encoded: bytes) -> int:
    """Return the offset of the tail."""
    offset: int | None = _POINTER.parse(parse_chunk(encoded).sections).get(ContainerSection.OFFSET)
    if offset is None:
        raise ArchiveError("the pointer to the tail is malformed")
    return offset
