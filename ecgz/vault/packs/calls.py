"""`ecgz.pack` and its result."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import Any

from ecgz.errors import InputError
from ecgz.system.locations import Target
from ecgz.system.threads import Progress
from ecgz.vault.batch.outcome import Outcome, raise_failures
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import names_in
from ecgz.vault.members import IndexName
from ecgz.vault.packs.packer import Packer


@dataclass(frozen=True)
class Packed:
    """The result of `pack`."""

    packs: tuple[str, ...]  # that this run wrote
    pack_bytes: int
    records: int
    files: int  # and links, kept as they are
    skipped: int  # records and files that a finished pack holds already
    unread: tuple[str, ...]  # among `files`: those that look like recordings and fail to read as one
    left_out: tuple[str, ...]  # such as sockets
    warnings: tuple[str, ...]
    superseded: int = 0  # among `records` and `files`: newer versions of what a finished pack holds

    def as_dict(self) -> dict[str, Any]:
        return {name: list(value) if type(value) is tuple else value for name, value in asdict(self).items()}


def run_packer(packer: Packer, runner: Runner, see: Callable[[Outcome], None]) -> Packed:
    """Pack, and show each outcome to `see`. The result's warnings are only those about the whole run."""
    records = files = skipped = 0
    unread, left_out = [], []
    with closing(packer.outcomes(runner)) as outcomes:
        for outcome in outcomes:
            see(outcome)
            if outcome.status == "done":
                records, files = records + bool(outcome.report), files + (not outcome.report)
                if outcome.reason:
                    unread.append(outcome.input)
            elif outcome.status == "skipped":
                skipped += 1
            elif outcome.status == "ignored":
                left_out.append(outcome.input)
    sizes = packer.series.finished
    lists = tuple(unread), tuple(left_out), tuple(packer.notes())
    return Packed(tuple(sizes), sum(sizes.values()), records, files, skipped, *lists, packer.superseded)


def pack(
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: Target,
    *,
    max_size: int | str | None = None,
    supersede: bool = False,
    index: IndexName = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Packed:
    """Put files and folders in one ZIP file: each recording as an archive, and everything else as it is.

    With `max_size`, such as "4GB", the output is split into numbered packs that each stand alone, and a
    repeated call adds only what they lack; with `supersede`, that includes newer versions of changed files.
    `options` are those of `encode`. If a file cannot be read, the rest is packed, and an InputError then
    names it.
    """
    failures: list[Outcome] = []
    warnings: list[str] = []

    def see(outcome: Outcome) -> None:
        warnings.extend(outcome.warnings)
        if outcome.status == "failed":
            failures.append(outcome)

    runner = Runner(jobs, executor, progress)
    packed = run_packer(Packer(names_in(inputs), output, max_size, options, supersede, index), runner, see)
    raise_failures(failures, InputError)
    return replace(packed, warnings=(*warnings, *packed.warnings))
