"""ecgz remove"""

import json
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ecgz.cli import options
from ecgz.cli.console import counted, fail, printable, warn
from ecgz.cli.vaults import Index, Patient, Where

if TYPE_CHECKING:
    from ecgz.vault.removing.calls import Removed


def _lines(removed: "Removed", force: bool) -> list[str]:
    going = {"record": removed.records, "file": removed.files, "folder": removed.folders}
    verb = "removed" if removed.done else "to remove"
    lines = [f"{verb}: {kind} {name}" for kind, names in going.items() for name in names]
    counts = f"{counted(len(removed.records), 'record')} and {counted(len(removed.files), 'file')}"
    counts += f", from {counted(len(removed.packs), 'pack')}" if removed.packs else ""
    summary = f"{verb}: {counts}" + ("" if force else "; nothing is changed without --force")
    concerning = (f"stays, and may concern them: {name}" for name in removed.concerning)
    return [*lines, *concerning, summary if lines else "nothing matches"]


def remove(
    vaults: Annotated[list[str], Argument(metavar="VAULT...", help="Folders or packs, as paths or URLs.")],
    patient: Patient = None,
    where: Where = None,
    record: Annotated[
        str | None, Option(metavar="NAME", help="One record, or NAME@1 for one version.")
    ] = None,
    file: Annotated[str | None, Option(metavar="PATH", help="One file that is no record.")] = None,
    force: Annotated[bool, Option("--force", "-f", help="Erase it; without this it is only listed.")] = False,
    index: Index = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Erase a patient, some records or a file for good, with all earlier versions."""
    from ecgz.cli.batch import running
    from ecgz.vault.query.questions import Question
    from ecgz.vault.removing.calls import Removal

    with running("remove", jobs, scheduler) as runner:
        removal = Removal(vaults, Question(patient, where, all_versions=True), record, file, index, runner)
        if force:
            removal.carry_out()
    removed = removal.result()
    if as_json:
        print(json.dumps(removed.as_dict()))
    else:
        print(*map(printable, _lines(removed, force)), sep="\n")
    for warning in removed.warnings:
        warn(warning)
    for error in removal.errors:
        fail(error)
    if removal.errors:
        raise typer.Exit(1)
