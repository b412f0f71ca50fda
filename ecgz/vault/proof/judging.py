"""What decoding a vault gives under each path, and whether that is a source's file."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

from ecgz.vault.copies import Copy
from ecgz.vault.restorers import folders_above

_WAY_ON = "`ecgz remove` takes one of them out"


class Shortfall(NamedTuple):
    """Why a file cannot be restored."""

    reason: str  # in one word
    cause: str


class Restored:
    """The files that the decoded members give, in a tree with these folders."""

    def __init__(self, label: str, folders: Collection[str]) -> None:
        self._label, self.folders = label, folders
        self._copies: dict[str, list[Copy]] = {}
        self._by_content: dict[bytes | str | None, str] = {}

    def add(self, copies: Mapping[str, Copy]) -> None:
        for name, copy in copies.items():
            self._copies.setdefault(name, []).append(copy)
            self._by_content.setdefault(copy.content, name)

    def copies(self, name: str, *, indirect: bool = False) -> list[Copy]:
        return [copy for copy in self._copies.get(name, ()) if copy.is_indirect == indirect]

    def _clash(self, name: str) -> str | None:
        """Why decoding may fail to write this file."""
        if name in self.folders:
            return f"{name} is both a file and a folder in the vault"
        if blocked := next(filter(self.copies, folders_above(name)), None):
            return f"{blocked} is both a file and a folder in the vault"
        if len({copy.content for copy in self.copies(name)} - {None}) > 1:
            return f"the vault has {name} twice, with other bytes"
        return None

    @cached_property
    def _blocked(self) -> dict[str, str]:
        """The members that decoding may fail on, with the cause. A record gives all its files or none."""
        clashes = ((name, self._clash(name)) for name in self._copies)
        return {copy.holder: clash for name, clash in clashes if clash for copy in self.copies(name)}

    def judge(self, copies: list[Copy], sha256: bytes | None, target: str | None) -> Copy | Shortfall:
        """The one of a name's copies that restores a file with this hash, or a link with this target."""
        exact = [copy for copy in copies if copy.content is not None and copy.content in (sha256, target)]
        wrong = [copy for copy in copies if copy not in exact]
        other = next((copy for copy in wrong if copy.content is not None), None)
        if exact and other:
            cause = f"is exact in {exact[0].holder}, but {other.holder} has other bytes under its name"
            return Shortfall("ambiguous", f"{cause}; {_WAY_ON}")
        if exact:
            clash = self._blocked.get(exact[0].holder)
            cause = f"is exact in {exact[0].holder}, but decode may fail on that, as {clash}; {_WAY_ON}"
            free = (copy for copy in exact if copy.holder not in self._blocked)
            return next(free, Shortfall("ambiguous", cause))
        if other:
            return _inexact(other)
        if wrong:
            return Shortfall("damaged", f"is in {wrong[0].holder}, which is damaged")
        elsewhere = self._by_content.get(sha256) if sha256 else None
        hint = f" under this path; the same bytes are there as {elsewhere}" if elsewhere else ""
        return Shortfall("missing", f"is not in the vault {self._label}{hint}")


def _inexact(copy: Copy) -> Shortfall:
    if copy.fidelity == "lossy":
        return Shortfall("lossy", f"has only a lossy copy ({copy.bounds}) in {copy.holder}")
    if copy.fidelity == "repacked":
        return Shortfall("repacked", f"has only a repacked copy, with other bytes, in {copy.holder}")
    return Shortfall("differs", f"differs from what {copy.holder} restores")
