"""The embedded section, which says whose samples lie inside the source's own files."""

from typing import Any, NamedTuple

from construct import Array, If, Struct, Terminated, this

from ecgz.container import limits
from ecgz.container.chunks import known_flags
from ecgz.container.fields import count_of
from ecgz.errors import ArchiveError

_IS_SOLID, _IS_UNDESCRIBED, _MUST_BE_CHECKED = 1, 2, 4


class Embedding(NamedTuple):
    """Tracks that have no blocks, because the source's own bytes hold their samples."""

    tracks: frozenset[int] = frozenset()
    solid_bytes: int | None = None  # if the literal stream is one LZMA2 stream, its size decompressed
    is_undescribed: bool = False  # the description lists no signals; the files say what they are
    must_be_checked: bool = True  # keeps out release 1.1, which trusts whatever its own readers give


EMBEDDED = Struct(
    "flags" / known_flags("a flag of the embedded section", 3),
    "solid_bytes" / If(this.flags & _IS_SOLID, count_of("literal bytes", limits.LENGTH)),
    "count" / count_of("tracks", limits.LEADS),
    "runs" / Array(this.count, Array(2, count_of("tracks", limits.LEADS))),
    Terminated,
)


def embedding_fields(embedding: Embedding) -> dict[str, Any] | None:
    """Return the fields of the embedded section, or None if the archive needs none."""
    if embedding == Embedding():
        return None
    runs: list[list[int]] = []  # tracks skipped, then tracks taken
    reached = 0
    for track in sorted(embedding.tracks):
        if track > reached or not runs:
            runs.append([track - reached, 0])
        runs[-1][1], reached = runs[-1][1] + 1, track + 1
    flags = 0 if embedding.solid_bytes is None else _IS_SOLID
    flags |= _IS_UNDESCRIBED if embedding.is_undescribed else 0
    flags |= _MUST_BE_CHECKED if embedding.must_be_checked else 0
    return {"flags": flags, "solid_bytes": embedding.solid_bytes, "count": len(runs), "runs": runs}


def embedding_of(fields: Any, track_count: int) -> Embedding:
    tracks, reached = set[int](), 0
    for skipped, taken in fields.runs:
        reached += skipped + taken
        if reached > track_count:
            raise ArchiveError("the embedded section names a track that is not there")
        tracks.update(range(reached - taken, reached))
    is_undescribed, must_be_checked = (
        bool(fields.flags & bit) for bit in (_IS_UNDESCRIBED, _MUST_BE_CHECKED)
    )
    return Embedding(frozenset(tracks), fields.solid_bytes, is_undescribed, must_be_checked)
