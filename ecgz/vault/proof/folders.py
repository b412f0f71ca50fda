"""The folders that decoding a vault makes."""

from collections.abc import Iterator

from ecgz.vault.batch.walking import joined
from ecgz.vault.members import Member, PlacedPack, Vault
from ecgz.vault.packs.layout import ALL_KINDS, RECORD_KINDS, Kind
from ecgz.vault.restorers import folders_above

_NO_RECORDS = ALL_KINDS - RECORD_KINDS - {Kind.FOLDER, Kind.CATALOGUE}


def _record_paths(part: PlacedPack) -> Iterator[tuple[int, str]]:
    names = part.pack.record_names
    return ((number, joined(part.place, names[number])) for number in part.records)


def folders_in(vault: Vault) -> set[str]:
    places = {member.path for member in vault.members({Kind.FOLDER})}
    places |= {member.place for member in vault.members(_NO_RECORDS)}
    for part in vault.parts:
        if isinstance(part, Member):
            places.add(part.place)
        else:
            places |= {path.rpartition("/")[0] for _, path in _record_paths(part)}
    return places.union(*map(folders_above, places))
