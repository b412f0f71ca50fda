"""Proves that every file of some sources can be restored from a vault, by decoding and hashing real bytes."""

import os
import posixpath
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeAlias

from ecgz.errors import EcgzError, OptionError
from ecgz.system.locations import label_of
from ecgz.vault.batch.decoding import vault_failures
from ecgz.vault.batch.outcome import Outcome, failed
from ecgz.vault.batch.running import Done, Runner
from ecgz.vault.batch.walking import distinct, identity_of, joined, names_in
from ecgz.vault.copies import Copy, copies_in, hash_file
from ecgz.vault.members import Member, Vault, record_name
from ecgz.vault.packs.layout import ALL_KINDS
from ecgz.vault.proof import deleting
from ecgz.vault.proof.deleting import Proven
from ecgz.vault.proof.folders import folders_in
from ecgz.vault.proof.holders import Holders, require_lasting
from ecgz.vault.proof.judging import Restored, Shortfall
from ecgz.vault.proof.sources import Snapshot, SourceFile
from ecgz.vault.restorers import Restorers

Sources: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Hashes: TypeAlias = dict[str, bytes | EcgzError]  # by a source file's path

_DECODING_SHARE = 0.8  # of the progress bar; hashing the sources is quicker
_PROOF_SHARE = 0.8  # of the progress bar, if the sources are deleted too


class Claim(NamedTuple):
    """What `verify --against` is asked for."""

    sources: list[str]
    only_source: bool = False
    delete_source: bool = False

    @classmethod
    def asked(cls, against: Sources | None, only_source: bool, delete_source: bool) -> "Claim | None":
        if against is None:
            if only_source or delete_source:
                raise OptionError(f"--{'only' if only_source else 'delete'}-source needs --against")
            return None
        if not (sources := names_in(against)):
            raise OptionError("--against needs a source")
        return cls(distinct(sources), only_source, delete_source)


def _refusal(path: str, reason: str, cause: str, holders: Iterable[str] = ()) -> Outcome:
    return Outcome(path, "failed", tuple(holders), error=f"{path}: {cause}", reason=reason)


class Proof:
    def __init__(self, vault: Vault, claim: Claim, threads: int | None, runner: Runner) -> None:
        if claim.delete_source:
            require_lasting(vault)
        self._vault, self._claim, self._threads, self._runner = vault, claim, threads, vault.prepared(runner)
        self._sources = [Snapshot(source) for source in claim.sources]
        self._plain = {joined(found.place, found.base_name): name for found, name in vault.all_files}
        self._restored = Restored(vault.label, folders_in(vault))
        self._unopened: dict[str, str] = {}  # by name, the records that are too damaged to name their files

    def _stage(self, start: float, stop: float) -> Runner:
        """The runner for a part of the proof, which fills this part of the progress bar."""
        scale = _PROOF_SHARE if self._claim.delete_source else 1
        if (progress := self._runner.progress) is None:
            return self._runner

        def within(done: float) -> None:
            progress(
                Done.of(scale * (start + done * (stop - start)), 0 if start else getattr(done, "items", 0))
            )

        return replace(self._runner, progress=within)

    def _source_failures(self) -> Iterator[Outcome]:
        for source in self._sources:
            for problem in source.tree.problems:
                error = problem.error or f"{problem.input}: {problem.reason}"
                yield Outcome(problem.input, "failed", error=error, reason="unreadable")
            if not (source.files or source.tree.problems):
                yield failed(source.label, f"{source.label}: holds no files")

    def _overlaps(self) -> Iterator[Outcome]:
        others = {name for _, name in self._vault.other_files}
        for source in self._sources:
            for found, name in self._vault.all_files:
                if name not in others and source.encloses(name):
                    cause = (
                        f"lies within {source.label}, or is reached through it, so deleting that loses both"
                    )
                    yield failed(label_of(found.name), f"{label_of(found.name)}: {cause}; move the vault out")
                    break

    def _members(self) -> Iterable[Member]:
        if not self._claim.only_source:
            return self._vault.members(ALL_KINDS)
        places = ((source, prefix) for source in self._sources for prefix in source.prefixes())
        paths = [joined(prefix, file.name) for source, prefix in places for file in source.files]
        return Restorers(self._vault.parts, {path.rpartition("/")[0] for path in paths}).of(paths)

    def _decode(self, members: list[Member]) -> Iterator[Outcome]:
        """Note what the members restore, and yield a failure for each damaged one or earlier version."""
        earlier = [] if self._claim.only_source else self._vault.earlier_versions()
        total = len(members) + len(earlier)
        work = partial(copies_in, self._threads or self._runner.threads_each(total))
        with closing(self._stage(0, _DECODING_SHARE).map(work, chain(members, earlier), total)) as results:
            for number, (member, result) in enumerate(results):
                copies, error = ({}, str(result)) if isinstance(result, EcgzError) else result
                if number < len(members):
                    self._restored.add(copies)
                    if error and not copies:
                        name = record_name(member.path) if member.entry else member.name
                        self._unopened[name] = member.label
                if error:
                    yield failed(member.label, error)

    def _hashes(self) -> Hashes:
        files = (file for source in self._sources for file in source.files)
        paths = [file.path for file in files if file.target is None or file.content_state]
        runner = self._stage(_DECODING_SHARE, 1)
        with closing(runner.map(hash_file, map(identity_of, paths), len(paths))) as results:
            return {path: result for path, (_, result) in zip(paths, results, strict=True)}

    def _prefix(self, source: Snapshot, hashes: Hashes) -> str:
        """The source's place in the vault, where most of its files are."""

        def fit(prefix: str) -> tuple[int, int]:
            equal = named = 0
            for file in source.files:
                name = joined(prefix, file.name)
                copies = self._restored.copies(name) or self._restored.copies(name, indirect=True)
                equal += any(copy.content == hashes.get(file.path, file.target) for copy in copies)
                named += bool(copies) or name in self._plain
            return equal, named

        return max(source.prefixes(), key=fit)

    def _undecoded_copies(self, name: str) -> list[Copy]:
        """A plain copy in the vault's folder, or else those within archives that were packed as they are."""
        plain = self._plain.get(name)
        if plain and not any(source.encloses(plain) for source in self._sources):
            with suppress(EcgzError):
                return [Copy(label_of(plain), hash_file(plain), is_indirect=True)]
        return self._restored.copies(name, indirect=True)

    def _judge(self, file: SourceFile, sha256: bytes | EcgzError | None, name: str) -> Proven | Outcome:
        if isinstance(sha256, EcgzError):
            return Outcome(file.path, "failed", error=str(sha256), reason="unreadable")
        copies = self._restored.copies(name) or self._undecoded_copies(name)
        holder = self._unopened.get(name) or self._unopened.get(posixpath.splitext(name)[0])
        if holder and not copies:
            return _refusal(file.path, "damaged", f"may be in {holder}, which is damaged", [holder])
        verdict = self._restored.judge(copies, sha256, file.target)
        if isinstance(verdict, Shortfall):
            return _refusal(file.path, *verdict, (copy.holder for copy in copies))
        if verdict.is_indirect:
            cause = f"is in {verdict.holder}, but decoding the vault does not give it"
            return _refusal(file.path, "missing", f"{cause}; add it with `ecgz pack`", [verdict.holder])
        return Proven(file, sha256, verdict.holder)

    def _delete(self, proven: list[list[Proven]], prefixes: list[str]) -> Iterator[Outcome]:
        total, kept, count = sum(map(len, proven)), set(), 0
        for source, files in zip(self._sources, proven, strict=True):
            for outcome in deleting.delete_files(source, files):
                if outcome.error:
                    kept.add(outcome.input)
                count += 1
                if self._runner.progress:
                    self._runner.progress(Done.of(_PROOF_SHARE + (1 - _PROOF_SHARE) * count / total, 0))
                yield outcome
        for source, prefix in zip(self._sources, prefixes, strict=True):
            deleting.delete_folders(source, prefix, self._restored.folders)
            yield from deleting.leftovers(source, kept)

    def outcomes(self) -> Generator[Outcome, None, None]:
        """A failure for whatever is wrong with the vault, and an outcome for each file of the sources."""
        overlaps = list(self._overlaps())
        failures = [*vault_failures(self._vault), *overlaps, *self._source_failures()]
        yield from failures
        if overlaps or not any(source.files for source in self._sources):
            return
        members = list(self._members())
        holders = Holders(self._vault, members)
        for failure in self._decode(members):
            failures.append(failure)
            yield failure
        hashes = self._hashes()
        prefixes = [self._prefix(source, hashes) for source in self._sources]
        verdicts = [
            {
                file.path: self._judge(file, hashes.get(file.path), joined(prefix, file.name))
                for file in source.files
            }
            for source, prefix in zip(self._sources, prefixes, strict=True)
        ]
        if self._claim.delete_source:
            holders.sync()
        late = list(holders.changes())
        for source, own in zip(self._sources, verdicts, strict=True):
            for path, change in source.changes():
                own[path] = _refusal(
                    path, change, f"{'arrived' if change == 'new' else 'changed'} during the proof"
                )
        yield from late
        proven = [[each for each in own.values() if isinstance(each, Proven)] for own in verdicts]
        has_passed = not (failures or late) and list(map(len, proven)) == list(map(len, verdicts))
        if self._claim.delete_source and has_passed:
            yield from self._delete(proven, prefixes)
            return
        for verdict in chain.from_iterable(own.values() for own in verdicts):
            yield (
                Outcome(verdict.file.path, "done", (verdict.holder,))
                if isinstance(verdict, Proven)
                else verdict
            )

    def notes(self) -> list[str]:
        return self._vault.warnings
