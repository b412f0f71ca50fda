"""Proves that every file of a tree can be restored from a vault, by decoding and hashing real bytes."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ecgz.errors import EcgzError
from ecgz.system.locations import is_url, label_of
from ecgz.system.threads import Progress
from ecgz.vault.batch.decoding import vault_failures
from ecgz.vault.batch.outcome import Outcome, failed
from ecgz.vault.batch.running import Done, Runner
from ecgz.vault.batch.walking import identity_of, joined
from ecgz.vault.copies import Copy, copies_in, hash_file
from ecgz.vault.members import Vault
from ecgz.vault.packs.layout import ALL_KINDS
from ecgz.vault.tree import Tree

_DECODING_SHARE = 0.8  # of the progress bar; hashing the sources is quicker


class _SourceFile(NamedTuple):
    path: str
    name: str  # in the tree
    target: str | None  # if it is a link that stays one


def _within(progress: Progress | None, start: float, stop: float) -> Progress | None:
    if progress is None:
        return None
    return lambda done: progress(
        Done.of(start + done * (stop - start), 0 if start else getattr(done, "items", 0))
    )


def _real_place(path: str) -> str:
    """Where a name is, whatever links lead to its folder."""
    return str(Path(os.path.realpath(Path(path).parent), Path(path).name))


class Proof:
    """The comparison of one source, which is a folder, a file or a record, with a vault."""

    def __init__(self, vault: Vault, source: str, threads: int | None, runner: Runner) -> None:
        self._vault, self._source, self._runner = vault, source, vault.prepared(runner)
        self._threads = threads or runner.threads_each(len(vault))
        self._copies: dict[str, list[Copy]] = {}
        self._plain = {joined(found.place, found.base_name): name for found, name in vault.all_files}
        self._inside: list[str] = []
        self._own = self._own_paths()
        self._tree = Tree([source], self._is_vault)
        self._files = list(self._source_files())
        self._hashes: list[bytes | EcgzError | None] = []
        self._by_content: dict[bytes | str | None, str] = {}

    def _own_paths(self) -> dict[str, set[str]]:
        """The vault's archives and packs, and its folders, by their last names."""
        others = {name for _, name in self._vault.other_files}
        files = (name for _, name in self._vault.all_files if name not in others)
        folders = (identity_of(name) for name in {found.given for found, _ in self._vault.all_files} if name)
        own: dict[str, set[str]] = {}
        for name in (*files, *folders):
            if not is_url(name):
                own.setdefault(Path(name).name, set()).add(name)
        return own

    def _is_vault(self, path: str) -> bool:
        namesakes = self._own.get(path.rpartition(os.sep)[2])
        is_own = namesakes is not None and _real_place(path) in map(_real_place, namesakes)
        if is_own:
            self._inside.append(path)
        return is_own

    def _source_files(self) -> Iterator[_SourceFile]:
        for folder in self._tree.folders:
            for name in folder.files:
                yield _SourceFile(folder.path_of(name), joined(folder.place, name), None)
            for name in folder.links:
                path = folder.path_of(name)
                yield _SourceFile(path, joined(folder.place, name), os.readlink(path))  # noqa: PTH115

    def _decode_vault(self) -> Iterator[Outcome]:
        runner = replace(self._runner, progress=_within(self._runner.progress, 0, _DECODING_SHARE))
        members, work = self._vault.members(ALL_KINDS), partial(copies_in, self._threads)
        with closing(runner.map(work, members, self._vault.count(ALL_KINDS))) as results:
            for member, result in results:
                copies, error = ({}, str(result)) if isinstance(result, EcgzError) else result
                for name, copy in copies.items():
                    self._copies.setdefault(name, []).append(copy)
                    self._by_content.setdefault(copy.content, name)
                if error:
                    yield failed(member.label, error)

    def _hash_sources(self) -> None:
        runner = replace(self._runner, progress=_within(self._runner.progress, _DECODING_SHARE, 1))
        has_bytes = [file.target is None or Path(file.path).is_file() for file in self._files]
        paths = (identity_of(file.path) for file, has in zip(self._files, has_bytes, strict=True) if has)
        with closing(runner.map(hash_file, paths, sum(has_bytes))) as results:
            self._hashes = [next(results)[1] if has else None for has in has_bytes]

    def _prefix(self) -> str:
        """The source's place in the vault: the top, or the last folders of its own path."""
        folder = Path(identity_of(self._source))
        parts = (folder if folder.is_dir() else folder.parent).parts[1:]

        def fit(prefix: str) -> tuple[int, int]:
            equal = named = 0
            for file, sha256 in zip(self._files, self._hashes, strict=True):
                copies = self._copies.get(name := joined(prefix, file.name), ())
                equal += any(copy.content == sha256 for copy in copies)
                named += bool(copies) or name in self._plain
            return equal, named

        return max(("/".join(parts[start:]) for start in range(len(parts), -1, -1)), key=fit)

    def _outlives(self, copy: str, file: _SourceFile) -> bool:
        """Whether a copy is a file of its own, and no link into the source."""
        real = os.path.realpath(copy)
        leads_back = Path(copy).is_symlink() and Path(real).is_relative_to(os.path.realpath(self._source))
        return real != os.path.realpath(file.path) and not leads_back

    def _copies_of(self, file: _SourceFile, name: str) -> list[Copy]:
        """What decoding gives under this name, or else a plain copy in the vault's folder."""
        copies = self._copies.get(name, [])
        if direct := [copy for copy in copies if not copy.is_indirect]:
            return direct
        plain = self._plain.get(name)
        if plain and (is_url(plain) or self._outlives(plain, file)):
            with suppress(EcgzError):
                return [Copy(label_of(plain), hash_file(plain))]
        return copies

    def _judge(self, file: _SourceFile, sha256: bytes | EcgzError | None, name: str) -> Outcome:
        if isinstance(sha256, EcgzError):
            return Outcome(file.path, "failed", error=str(sha256), reason="unreadable")
        copies = self._copies_of(file, name)
        exact = [
            copy for copy in copies if copy.content is not None and copy.content in (sha256, file.target)
        ]
        wrong = [copy for copy in copies if copy not in exact]
        if exact and all(copy.content is None for copy in wrong):
            return Outcome(file.path, "done", (exact[0].holder,))
        reason, cause = _shortfall(exact, wrong, self._by_content.get(sha256) if sha256 else None)
        holders = tuple(copy.holder for copy in copies)
        return Outcome(file.path, "failed", holders, error=f"{file.path}: {cause}", reason=reason)

    def outcomes(self) -> Generator[Outcome, None, None]:
        """A failure for whatever is damaged in the vault, and an outcome for each file of the source."""
        yield from vault_failures(self._vault)
        for problem in self._tree.problems:
            error = problem.error or f"{problem.input}: {problem.reason}"
            yield Outcome(problem.input, "failed", error=error, reason="unreadable")
        if not self._files:
            if not self._tree.problems:
                yield failed(self._source, f"{self._source}: holds no files")
            return
        yield from self._decode_vault()
        self._hash_sources()
        prefix = self._prefix()
        for file, sha256 in zip(self._files, self._hashes, strict=True):
            yield self._judge(file, sha256, joined(prefix, file.name))

    def notes(self) -> list[str]:
        more = f" and {len(self._inside) - 1} more" if len(self._inside) > 1 else ""
        inside = "is part of the vault and lies within the source, so do not delete it with the rest"
        return [f"{name}{more}: {inside}" for name in self._inside[:1]]


def _shortfall(exact: list[Copy], wrong: list[Copy], elsewhere: str | None) -> tuple[str, str]:
    """Why a file cannot be restored, in one word and in a phrase."""
    if not wrong:
        hint = f" in this place; the same bytes are there as {elsewhere}" if elsewhere else ""
        return "missing", f"is not in the vault{hint}"
    copy = next((copy for copy in wrong if copy.content is not None), wrong[0])
    if exact:
        return "ambiguous", f"is exact in {exact[0].holder}, but {copy.holder} has other bytes under its name"
    if copy.content is None:
        return "damaged", f"is in {copy.holder}, which is damaged"
    if copy.fidelity == "lossy":
        return "lossy", f"has only a lossy copy ({copy.bounds}) in {copy.holder}"
    if copy.fidelity == "repacked":
        return "repacked", f"has only a repacked copy, with other bytes, in {copy.holder}"
    return "differs", f"differs from what {copy.holder} restores"
