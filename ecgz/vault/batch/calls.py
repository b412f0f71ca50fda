"""The batch calls of the library."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any, TypeAlias

from ecgz.system.threads import Progress
from ecgz.vault.batch.decoding import decode_chosen, verify_all
from ecgz.vault.batch.encoding import encode_all
from ecgz.vault.batch.outcome import Outcome
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import names_in
from ecgz.vault.members import Vault
from ecgz.vault.proof.proving import Claim, Proof, Sources

Name: TypeAlias = str | os.PathLike[str]


def encode_many(
    inputs: Name | Iterable[Name],
    output: Name = ".",
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Outcome]:
    """Archive the recordings in files and folders, mirroring the tree in the folder `output`.

    The work is shared among `jobs` processes, by default one for each core, or given to `executor`. A
    record that fails does not stop the others, and one that is archived and unchanged is skipped.
    `options` are those of `encode`.
    """
    return list(
        encode_all(names_in(inputs), names_in([output])[0], options, Runner(jobs, executor, progress))
    )


def decode_many(
    inputs: Name | Iterable[Name],
    output: Name = ".",
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Outcome]:
    """Decode archives, folders and packs, as `encode_many` encodes. `options` are those of `decode`."""
    return list(decode_chosen(inputs, names_in([output])[0], options, Runner(jobs, executor, progress)))


def verify_many(
    inputs: Name | Iterable[Name],
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    against: Sources | None = None,
    only_source: bool = False,
    delete_source: bool = False,
    index: Name | None = None,
) -> list[Outcome]:
    """Verify archives, folders and packs. A damaged archive's outcome has the status "failed".

    With `against`, each file in those sources has an outcome, which is "done" if it can be restored exactly.
    `only_source`, `delete_source` and `index` are those of `verify`.
    """
    runner = Runner(jobs, executor, progress)
    if (claim := Claim.asked(against, only_source, delete_source)) is None:
        return list(verify_all(Vault(inputs, index=index), None, runner))
    return list(Proof(Vault(inputs, index=index), claim, None, runner).outcomes())
