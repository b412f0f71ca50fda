"""Finds the members of a vault that may restore a path, without decoding any."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from functools import partial

from ecgz.errors import EcgzError
from ecgz.formats.wfdb.folder import stem_of
from ecgz.vault.batch.walking import joined
from ecgz.vault.catalogue import stored_columns
from ecgz.vault.members import Member, PlacedPack, record_name
from ecgz.vault.packs.layout import Kind

_PLAIN = (Kind.FILE, Kind.LINK, Kind.KEPT_ARCHIVE)
_WITH_COMPANIONS = ("wfdb", "edf")  # a record of another format has only the file that names it


def folders_above(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path


def _files_in(member: Member) -> list[str]:
    """The names in an archive's head. One that cannot be opened restores nothing."""
    with suppress(EcgzError), closing(member.reader(1)) as reader:
        return [file.name for file in reader.files]
    return []


def _record(part: PlacedPack, number: int) -> Member:
    return part.member(part.pack.record(number))


class Restorers:
    """The members that may restore each path in some folders. Nothing in other folders is read."""

    def __init__(self, parts: Iterable[Member | PlacedPack], places: Iterable[str]) -> None:
        self._places = {"", *places}
        self._places.update(*map(folders_above, list(self._places)))
        self._members: dict[str, list[Callable[[], Member]]] = defaultdict(list)  # by a path or its stem
        for part in parts:
            if isinstance(part, PlacedPack):
                self._add_pack(part)
            elif part.place in self._places:
                self._add(part.name, _files_in(part), part._replace)

    def _add(self, name: str, files: Iterable[str], member: Callable[[], Member]) -> None:
        """Enter a record under its files, and under what `pack` named it after: rec, rec.edf or rec.edf.2."""
        place, (start, _, copy) = name.rpartition("/")[0], name.rpartition(".")
        for key in {name, start if copy.isdecimal() else name, *(joined(place, file) for file in files)}:
            self._members[key].append(member)

    def _add_pack(self, part: PlacedPack) -> None:
        for member in map(part.member, part.entries(_PLAIN)):
            if member.place in self._places:
                self._members[member.path].append(member._replace)
        names = ((number, joined(part.place, part.pack.record_names[number])) for number in part.records)
        near = {number: name for number, name in names if name.rpartition("/")[0] in self._places}
        columns = stored_columns(part.pack, ("format", "other_files")) if near else {}
        for number, name in near.items():
            if "other_files" in columns:
                files = list(filter(None, (columns["other_files"][number] or "").split("/")))
            elif "format" in columns and columns["format"][number] not in _WITH_COMPANIONS:
                files = []
            else:
                files = _files_in(_record(part, number))
            self._add(record_name(name), files, partial(_record, part, number))

    def of(self, paths: Iterable[str]) -> list[Member]:
        """The members that may restore a file at one of these paths, or in the place of a folder above."""
        wanted = {each for path in paths for each in (path, *folders_above(path))}
        stems = {joined(folder, stem_of(name)) for folder, _, name in (p.rpartition("/") for p in wanted)}
        found = ((key, make()) for key in sorted(wanted | stems) for make in self._members.get(key, ()))
        fitting = (member for key, member in found if key in wanted or member.kind not in _PLAIN)
        return list({member.label: member for member in fitting}.values())
