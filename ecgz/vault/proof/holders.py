"""The files that a vault is stored in, which must be whole and lasting when the sources go."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecgz.errors import EcgzError, OptionError
from ecgz.system.locations import exists, is_url, label_of
from ecgz.system.outputs import sync_file, sync_folder, writing_to
from ecgz.vault.batch.outcome import Outcome, failed
from ecgz.vault.members import Member, Vault
from ecgz.vault.proof.sources import State, local_paths, state_of


def require_lasting(vault: Vault) -> None:
    """Refuse a vault that may be gone when this process ends, or be read from a cache."""
    names = [name for _, name in vault.all_files]
    if vault.is_in_memory or any(
        is_url(name) and ("::" in name or name.startswith("memory:")) for name in names
    ):
        raise OptionError(f"{vault.label}: --delete-source needs a vault at a path or at a plain URL")


def _states(name: str) -> list[State | None]:
    return [state_of(path, follow=True) for path in local_paths(name)]


class Holders:
    """The packs and archives of some members, noted before those are decoded."""

    def __init__(self, vault: Vault, members: Iterable[Member]) -> None:
        homes = {member.packed[0].location if member.entry else member.home for member in members}
        self._states = {home: _states(home) for home in homes if isinstance(home, str)}
        self._packs = {part.pack.file.location: part.pack for part in vault.packs if not part.pack.damage}

    def _is_unchanged(self, name: str) -> bool:
        if _states(name) != self._states[name]:
            return False
        try:
            return self._packs[name].is_current() if name in self._packs else exists(name)
        except EcgzError:
            return False

    def changes(self) -> Iterator[Outcome]:
        for name in sorted(self._states):
            if not self._is_unchanged(name):
                yield failed(
                    label_of(name), f"{label_of(name)}: changed or went during the proof; run it again"
                )

    def sync(self) -> None:
        """Put them on the disk: a copy that has just been made may have been proven from memory."""
        paths = {Path(os.path.realpath(path)) for name in self._states for path in local_paths(name)}
        for path in paths:
            with writing_to(path):
                sync_file(path)
        for folder in {folder for path in paths for folder in path.parents}:
            sync_folder(folder)
