"""encode, decode and verify for many inputs: a line for each record, and a summary."""

import json
import sys
from collections import Counter
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import typer

from ecgz.cli.console import clear_bar, fail, printable, progress_bar, warn
from ecgz.cli.tables import quality_of
from ecgz.errors import EcgzError
from ecgz.vault.batch.cluster import cluster_executor
from ecgz.vault.batch.decoding import decode_chosen, verify_all
from ecgz.vault.batch.encoding import encode_all
from ecgz.vault.batch.outcome import Outcome
from ecgz.vault.batch.running import Runner
from ecgz.vault.members import Vault, Vaults

Command: TypeAlias = Literal["encode", "decode", "verify"]

_DONE = {"encode": "encoded", "decode": "decoded", "verify": "ok"}
_MOST_IGNORED = 5


def _line(command: Command, outcome: Outcome) -> str | None:
    if outcome.status == "ignored":
        return outcome.reason and f"{outcome.input}: left out: it {outcome.reason}"
    if command == "verify":
        return f"{outcome.input}: ok"
    if not outcome.outputs:
        return None
    line = f"{outcome.input} -> {', '.join(outcome.outputs)}"
    if outcome.status == "skipped":
        return f"{line}: unchanged, skipped"
    if (report := outcome.report) is None:
        return line
    ratio = f", CR {report.cr:.4g}" if report.cr else ""
    return f"{line}: {quality_of(report)}, {report.archive_bytes} bytes{ratio}"


@dataclass
class _Summary:
    command: Command
    counts: Counter[str] = field(default_factory=Counter)
    ignored: list[str] = field(default_factory=list)
    source_bytes: int = 0
    archive_bytes: int = 0

    def add(self, outcome: Outcome) -> None:
        if outcome.status == "ignored" and not outcome.reason:  # a remark about the whole vault
            return
        self.counts[outcome.status] += 1
        if outcome.status == "ignored" and len(self.ignored) < _MOST_IGNORED:
            self.ignored.append(outcome.input)
        if outcome.report:
            self.source_bytes += outcome.report.source_bytes or 0
            self.archive_bytes += outcome.report.archive_bytes or 0

    def show(self, as_json: bool) -> None:
        if ignored := self.counts["ignored"]:
            names = ", ".join(self.ignored) + (", ..." if ignored > _MOST_IGNORED else "")
            warn(f"{ignored} {'files are' if ignored > 1 else 'file is'} in no archive: {names}")
        skipped = "" if self.command == "verify" else f"{self.counts['skipped']} skipped, "
        line = f"{self.counts['done']} {_DONE[self.command]}, {skipped}{self.counts['failed']} failed"
        if self.command == "encode" and self.archive_bytes:
            ratio = self.source_bytes / self.archive_bytes
            line += f"; {self.source_bytes} bytes in {self.archive_bytes}, size ratio {ratio:.4g}"
        print(line, file=sys.stderr if as_json else sys.stdout)


def show_outcome(outcome: Outcome, line: str | None, as_json: bool) -> None:
    """Print an outcome's warnings and error, and then `line` or, with --json, its manifest line."""
    if line and sys.stdout.isatty():
        clear_bar()
    for warning in outcome.warnings:
        warn(warning)
    if outcome.error:
        fail(EcgzError(outcome.error))
    if as_json:
        print(json.dumps(outcome.as_dict()), flush=True)
    elif line and not outcome.error:
        print(printable(line), flush=True)


@contextmanager
def running(label: str, jobs: int | None, scheduler: str | None) -> Iterator[Runner]:
    """Yield the runner that `--jobs` and `--scheduler` ask for, with a progress bar."""
    with (
        cluster_executor(scheduler, warn) if scheduler else nullcontext() as executor,
        progress_bar(label) as bar,
    ):
        yield Runner(jobs, executor, bar)


def _outcomes(
    command: Command, inputs: Any, output: str, settings: Mapping[str, Any], runner: Runner
) -> Generator[Outcome, None, None]:
    if command == "encode":
        return encode_all(inputs, output, settings, runner)
    if command == "decode":
        return decode_chosen(inputs, output, settings, runner)
    return verify_all(Vault(inputs, index=settings.get("index")), settings.get("threads"), runner)


def run_batch(
    command: Command,
    inputs: Vaults,
    output: str | None,
    settings: Mapping[str, Any],
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool = False,
) -> None:
    summary = _Summary(command)
    with (
        running(command, jobs, scheduler) as runner,
        closing(_outcomes(command, inputs, output or ".", settings, runner)) as outcomes,
    ):
        for outcome in outcomes:
            summary.add(outcome)
            if outcome.error or not quiet:
                show_outcome(outcome, _line(command, outcome), as_json)
    if not quiet:
        summary.show(as_json)
    if summary.counts["failed"]:
        raise typer.Exit(1)
