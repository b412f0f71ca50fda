"""Which members are versions of each other, and which of them is the newest.

A member that supersedes others carries its version's number and the marks of the first versions. So neither
the names of packs nor their order matter, and erasing one version leaves the others related.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import TYPE_CHECKING

from ecgz.vault.batch.walking import joined
from ecgz.vault.packs.layout import Entry, Origin

if TYPE_CHECKING:
    from ecgz.vault.members import PlacedPack


def hash_of(text: str) -> int:
    """A 64-bit hash that is the same in every process."""
    return int.from_bytes(blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest(), "little")


def origins_of(entry: Entry) -> tuple[Origin, ...]:
    """The first versions that a member stems from, which is itself if it supersedes nothing."""
    return entry.origins or (Origin(entry.size, entry.crc, entry.mtime_ns, entry.name.rpartition("/")[2]),)


@lru_cache
def scope_of(place: str) -> int:
    """Return what the lineages of a pack at this place are XORed with, as versions lie in one folder."""
    return hash_of(place) if place else 0


def lineages_of(place: str, entry: Entry) -> list[int]:
    """A key for each origin of a member of a pack at `place`. All versions of a thing share the first."""
    folder, scope = entry.name.rpartition("/")[0], scope_of(place)
    return [hash_of("/".join((folder, *map(str, origin)))) ^ scope for origin in origins_of(entry)]


def superseding(entry: Entry, earlier: Sequence[Entry]) -> Entry:
    """Mark an entry as the next version of `earlier`, which lie in its folder."""
    if not earlier:
        return entry
    origins = dict.fromkeys(origin for each in earlier for origin in origins_of(each))
    return entry._replace(version=max(each.version for each in earlier) + 1, origins=tuple(origins))


def newest_versions(claims: Iterable[tuple[int, int]]) -> dict[int, int]:
    """The highest version of each lineage, from pairs of a lineage and a version."""
    return dict(sorted(claims))


def _superseded(part: "PlacedPack", names: set[str], newest: Mapping[int, int]) -> frozenset[int]:
    return frozenset(
        number
        for number, entry in part.pack.named(names)
        if newest.get(lineages_of(part.place, entry)[0], 0) > entry.version
    )


def without_superseded(parts: Sequence["PlacedPack"]) -> list["PlacedPack"]:
    """The same packs, with every member hidden that one of them has a newer version of."""
    newer = [(part.place, entry) for part in parts for entry in part.pack.newer_versions]
    if not newer:
        return list(parts)
    newest = newest_versions(
        (lineage, entry.version) for place, entry in newer for lineage in lineages_of(place, entry)
    )
    names = {entry.name for _, entry in newer} | {
        joined(entry.name.rpartition("/")[0], origin.name) for _, entry in newer for origin in entry.origins
    }
    return [part.without(_superseded(part, names, newest)) for part in parts]
