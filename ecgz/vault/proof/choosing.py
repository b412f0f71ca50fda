"""Chooses, from their names alone, the members of a vault that may restore some files."""

from collections.abc import Iterable, Iterator

from ecgz.formats.wfdb.folder import stem_of
from ecgz.vault.batch.walking import joined
from ecgz.vault.members import Member, PlacedPack, Vault, record_name
from ecgz.vault.packs.layout import ALL_KINDS, RECORD_KINDS, Kind

_NO_RECORDS = ALL_KINDS - RECORD_KINDS - {Kind.FOLDER, Kind.CATALOGUE}


def folders_above(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path


def _record_paths(part: PlacedPack) -> Iterator[tuple[int, str]]:
    names = part.pack.record_names
    return ((number, joined(part.place, names[number])) for number in part.records)


def folders_in(vault: Vault) -> set[str]:
    """The folders that decoding a vault makes."""
    places = {member.path for member in vault.members({Kind.FOLDER})}
    places |= {member.place for member in vault.members(_NO_RECORDS)}
    for part in vault.parts:
        if isinstance(part, Member):
            places.add(part.place)
        else:
            places |= {path.rpartition("/")[0] for _, path in _record_paths(part)}
    return places.union(*map(folders_above, places))


def members_for(vault: Vault, paths: Iterable[str]) -> list[Member]:
    """The members that are named after one of these paths, or after a folder that one of them needs."""
    wanted = set(paths)
    wanted |= {folder for path in wanted for folder in folders_above(path)}
    stems = wanted | {
        joined(folder, stem_of(name)) for folder, _, name in (p.rpartition("/") for p in wanted)
    }

    def is_wanted(archive: str) -> bool:
        """Whether it has one of the names that `pack` gives: rec.ecgz, rec.edf.ecgz or rec.edf.2.ecgz."""
        start, _, copy = (name := record_name(archive)).rpartition(".")
        return name in stems or (start in wanted and copy.isdecimal())

    members = [member for member in vault.members(_NO_RECORDS) if member.path in wanted]
    for part in vault.parts:
        if isinstance(part, PlacedPack):
            numbers = (number for number, path in _record_paths(part) if is_wanted(path))
            members += (part.member(part.pack.record(number)) for number in numbers)
        elif is_wanted(part.name):
            members.append(part)
    return members
