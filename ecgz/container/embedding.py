"""The embedded section, which says whose samples lie inside the source's own files."""

from typing import NamedTuple

from construct import Array, Byte, If, Struct, Terminated, this

from ecgz.container import limits
from ecgz.container.chunks import too_new
from ecgz.container.fields import count_of, parse
from ecgz.errors import ArchiveError

_IS_SOLID, _IS_UNDESCRIBED = 1, 2


class Embedding(NamedTuple):
    """Tracks that have no blocks, because the source's own bytes hold their samples."""

    tracks: frozenset[int] = frozenset()
    solid_bytes: int | None = None  # if the literal stream is one LZMA2 stream, its size decompressed
    is_undescribed: bool = False  # the description lists no signals; the files say what they are


_EMBEDDED = Struct(
    "flags" / Byte,
    "solid_bytes" / If(this.flags & _IS_SOLID, count_of("literal bytes", limits.LENGTH)),
    "count" / count_of("tracks", limits.LEADS),
    "runs" / Array(this.count, Array(2, count_of("tracks", limits.LEADS))),
    Terminated,
)


def build_embedding(embedding: Embedding) -> bytes:
    if embedding == Embedding():
        return b""
    runs: list[list[int]] = []  # tracks skipped, then tracks taken
    reached = 0
    for track in sorted(embedding.tracks):
        if track > reached or not runs:
            runs.append([track - reached, 0])
        runs[-1][1], reached = runs[-1][1] + 1, track + 1
    flags = 0 if embedding.solid_bytes is None else _IS_SOLID
    flags |= _IS_UNDESCRIBED if embedding.is_undescribed else 0
    return bytes(_EMBEDDED.build({**embedding._asdict(), "flags": flags, "count": len(runs), "runs": runs}))


def parse_embedding(data: bytes, track_count: int) -> Embedding:
    if data[0] >= 2 * _IS_UNDESCRIBED:
        raise too_new("a flag of the embedded section")
    fields, tracks, reached = parse(_EMBEDDED, data, "the embedded section"), set[int](), 0
    for skipped, taken in fields.runs:
        reached += skipped + taken
        if reached > track_count:
            raise ArchiveError("the embedded section names a track that is not there")
        tracks.update(range(reached - taken, reached))
    return Embedding(frozenset(tracks), fields.solid_bytes, bool(fields.flags & _IS_UNDESCRIBED))
