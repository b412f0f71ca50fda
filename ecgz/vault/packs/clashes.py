"""Keeps `pack` from adding a file that would stop `decode` from restoring one which the series holds."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from ecgz.errors import InputError
from ecgz.vault.batch.walking import joined
from ecgz.vault.copies import Copy, copies_in, hash_file
from ecgz.vault.members import Member, PlacedPack
from ecgz.vault.packs.layout import Kind
from ecgz.vault.restorers import Restorers, folders_above
from ecgz.vault.tree import TreeFolder


class Clashes:
    """Compares new files in some folders with what finished packs restore at their paths."""

    def __init__(
        self, packs: Sequence[PlacedPack], members: Mapping[str, Member], places: Iterable[str]
    ) -> None:
        self._packs, self._members, self._places = packs, members, list(places)
        self._decoded: dict[str, dict[str, Copy]] = {}  # by a member's label

    @cached_property
    def _restorers(self) -> Restorers:
        return Restorers(self._packs, self._places)

    def _copies(self, member: Member) -> dict[str, Copy]:
        if member.label not in self._decoded:
            self._decoded[member.label] = copies_in(1, member)[0]
        return self._decoded[member.label]

    def _contents(self, path: str) -> dict[str, bytes | str | None]:
        """Return what each member restores at a path, by the member's label."""
        copies = (self._copies(member).get(path) for member in self._restorers.of([path]))
        return {copy.holder: copy.content for copy in copies if copy and not copy.is_indirect}

    def blocker(self, place: str) -> str | None:
        """The member that restores a file where this folder, or one above it, would be."""
        return next(
            (label for path in (place, *folders_above(place)) for label in self._contents(path)), None
        )

    def refuse(self, folder: TreeFolder, names: Iterable[str], superseded: Sequence[Member]) -> None:
        """Raise an InputError if one of a folder's files clashes, unless it is a newer version."""
        for name in names if self._packs else ():
            path, place = folder.path_of(name), joined(folder.place, name)
            if holder := self.blocker(folder.place):
                raise InputError(f"{path}: {holder} has a file where its folder would be; rename the folder")
            if (namesake := self._members.get(place)) and namesake.kind == Kind.FOLDER:
                raise InputError(f"{path}: has the name of the folder {namesake}; rename it")
            contents = self._contents(place)
            if any(member.label in contents for member in superseded):
                continue
            for holder, content in contents.items():
                if content is not None and content != hash_file(path):
                    raise InputError(
                        f"{path}: {holder} holds another file of that name; rename it, or if it is a"
                        " correction, decode that beside it and pack them with --supersede"
                    )
