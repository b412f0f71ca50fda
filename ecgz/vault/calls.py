"""`open`, `decode` and `verify` for vaults of any kind. One archive goes straight to `ecgz.api`."""

import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgz.api import archive as archives
from ecgz.api import decoding
from ecgz.api.exporting import ENDINGS, Export, export_signals
from ecgz.errors import ArchiveError, OptionError, naming, require_choice
from ecgz.formats.source import Source
from ecgz.quality.report import Decoded, Report
from ecgz.signals.selection import Leads
from ecgz.system.locations import Location, label_of, require_local, rewindable
from ecgz.system.threads import Progress
from ecgz.vault.recognising import holds_many

if TYPE_CHECKING:
    from ecgz.vault.batch.outcome import Outcome
    from ecgz.vault.members import IndexName
    from ecgz.vault.proof.proving import Sources
    from ecgz.vault.stacks import Choice


def _rereadable(archive: Location) -> Location:
    """The location itself, or a copy of a pipe, whose first bytes are looked at before it is read."""
    return rewindable(archive) if hasattr(archive, "read") else archive


def _chosen(vault: Location, record: str | int | None, salvage: bool) -> "Choice":
    from ecgz.vault.stacks import choose

    return choose(vault, record, salvage)


def open(
    archive: Location, *, salvage: bool = False, threads: int | None = None, record: str | int | None = None
) -> archives.Archive:
    """Open a path, a URL, bytes or a binary file. With `salvage`, what is damaged reads as invalid.

    `record` picks one record of a pack or a folder by its name, or one of a stack by its number.
    """
    archive = _rereadable(archive)
    if record is not None or holds_many(archive):
        return _chosen(archive, record, salvage).open(threads, salvage)
    return archives.open(archive, salvage=salvage, threads=threads)


def _decode_vault(
    vault: Location,
    output: str,
    progress: Progress | None,
    options: dict[str, Any],
    question: tuple[str | None, str | None, "IndexName"],
) -> Decoded:
    from ecgz.vault.batch.decoding import decode_all
    from ecgz.vault.batch.running import Runner
    from ecgz.vault.query.choosing import chosen_vault

    opened = chosen_vault(vault, *question, Runner(1, None, progress), options["salvage"])
    opened.require_listed()
    return _decoded(label_of(vault), list(decode_all(opened, output, options, Runner(1, None, progress))))


def _extract(choice: "Choice", output: str, options: dict[str, Any]) -> Decoded:
    from ecgz.vault.batch.extracts import Extract, records_of
    from ecgz.vault.batch.running import Runner
    from ecgz.vault.members import Vault

    alone = Vault.of(str(choice), [choice.member], [choice.member.name])
    choices = records_of(alone, options["salvage"]) if choice.inner is None else [choice]
    choices = [each._replace(warnings=choice.warnings) for each in choices]
    return _decoded(str(choice), list(Extract(output, options).outcomes(choices, Runner(1))))


def _decoded(label: str, outcomes: list["Outcome"]) -> Decoded:
    from ecgz.vault.batch.outcome import raise_failures

    raise_failures(outcomes, ArchiveError)
    return Decoded(
        label,
        tuple(dict.fromkeys(Path(name) for outcome in outcomes for name in outcome.outputs)),
        tuple(warning for outcome in outcomes for warning in outcome.warnings),
        tuple(loss for outcome in outcomes for loss in outcome.lost),
    )


def _export(source: Source, asked: Export, force: bool) -> Decoded:
    """Export one record of a stack, which has no files of its own to restore."""
    if asked.to is not None:
        require_choice("--to", asked.to, ENDINGS)
    require_local(asked.output)
    with naming(source.label):
        decoded = export_signals(source, asked, force)
    losses = (f"{source.label}: lost {loss}" for loss in source.lost)
    return replace(
        decoded, warnings=(*decoded.warnings, *losses, *source.all_warnings), lost=tuple(source.lost)
    )


def decode(
    archive: Location,
    output: str | os.PathLike[str] = ".",
    *,
    to: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    leads: Leads = None,
    signals_only: bool = False,
    salvage: bool = False,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    record: str | int | None = None,
    patient: str | None = None,
    where: str | None = None,
    index: "IndexName" = None,
    pseudonyms: str | os.PathLike[str] | None = None,
) -> Decoded:
    """Restore an archive's files into the folder `output`, or export its signals `to` another format.

    `to` is "wfdb", "hdf5", "edf", "dicom", "csv" or "npy"; `output` may then be a file. `start` and
    `stop` are seconds. `signals_only` writes samples, lead names, scales and beat labels, and nothing else.
    With `salvage`, what is damaged is marked invalid, and listed in the result's `lost`.

    A pack or a folder gives its whole tree, the one record that `record` names, or those that `patient`
    and `where` choose as in `list`. What is intact in it is restored before an error names the rest.
    `pseudonyms` names a key file, and makes the export a flat folder under pseudonyms, with records.csv.
    """
    options: dict[str, Any] = {"to": to, "start": start, "stop": stop, "leads": leads}
    options |= {"signals_only": signals_only, "salvage": salvage, "threads": threads, "force": force}
    archive = _rereadable(archive)
    is_asking = (patient, where) != (None, None)
    if record is not None:
        if is_asking:
            raise OptionError("--record names one record, so it cannot be used with --patient or --where")
        choice = _chosen(archive, record, salvage)
        if pseudonyms is not None:
            return _extract(choice, os.fspath(output), options | {"pseudonyms": pseudonyms})
        if choice.inner is not None:
            asked = Export(output, to, start, stop, leads, signals_only)
            with closing(choice.source(threads, salvage)) as source:
                return _export(source, asked, force)
        decoded = decoding.decode(choice.member.location(salvage), output, progress=progress, **options)
        return replace(decoded, warnings=(*decoded.warnings, *choice.warnings))
    if is_asking or pseudonyms is not None or holds_many(archive):
        options["pseudonyms"] = pseudonyms
        return _decode_vault(archive, os.fspath(output), progress, options, (patient, where, index))
    return decoding.decode(archive, output, progress=progress, **options)


def _summary(label: str, outcomes: Iterable["Outcome"]) -> Report:
    """One report on many records: it has their totals, and no signals."""
    from ecgz.vault.batch.outcome import raise_failures

    failures, files, is_lossy, samples, bits = [], [], False, 0, 0
    for outcome in outcomes:
        if outcome.status == "failed":
            failures.append(outcome)
        files.append(outcome.input)
        if report := outcome.report:
            is_lossy, samples, bits = (
                is_lossy or report.lossy,
                samples + report.samples,
                bits + report.sample_bits,
            )
    raise_failures(failures, ArchiveError)
    return Report(label, None, "", "vault", is_lossy, (), samples, bits, files=tuple(files))


def verify(
    archive: Location,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    record: str | int | None = None,
    against: "Sources | None" = None,
    only_source: bool = False,
    delete_source: bool = False,
    index: "IndexName" = None,
) -> Report:
    """Check every byte and decode every block. An ArchiveError names what is damaged.

    A pack or a folder is checked whole, unless `record` names one record. With `against`, it is also an
    ArchiveError if any file in those sources cannot be restored byte for byte; `verify_many` lists them all.
    `only_source` decodes just what the sources need. `delete_source` deletes them if the whole proof passes.
    """
    archive = _rereadable(archive)
    if record is not None:
        choice = _chosen(archive, record, salvage=False)
        if choice.inner is not None:  # it must exist, though the whole stack is checked
            choice.source(1, salvage=False).close()
        archive = choice.member.location()
    if (
        against is None
        and not (only_source or delete_source)
        and (record is not None or not holds_many(archive))
    ):
        return decoding.verify(archive, threads=threads, progress=progress)
    from ecgz.vault.batch.decoding import verify_all
    from ecgz.vault.batch.running import Runner
    from ecgz.vault.members import Vault
    from ecgz.vault.proof.proving import Claim, Proof

    claim = Claim.asked(against, only_source, delete_source)
    if against is not None and record is not None:
        raise OptionError("--against checks a whole vault, so it cannot be used with --record")
    vault, runner = Vault(archive, index=index), Runner(1, None, progress)
    vault.require_listed()
    proof = Proof(vault, claim, threads, runner) if claim else None
    with closing(proof.outcomes() if proof else verify_all(vault, threads, runner)) as outcomes:
        report = _summary(label_of(archive), outcomes)
    return replace(report, warnings=tuple(proof.notes() if proof else vault.warnings))
