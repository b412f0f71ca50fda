"""ecgz list"""

import json
import sys
from typing import Annotated

import typer
from typer import Option

from ecgz.cli import options
from ecgz.cli.console import clear_bar, fail, printable, warn
from ecgz.cli.vaults import Index, Patient, Vaults, Where, given_vaults


def list(
    vaults: Vaults,
    fields: Annotated[
        str | None, Option(metavar="a,b|all", help="The columns. [default: some that name no patient]")
    ] = None,
    patient: Patient = None,
    where: Where = None,
    all_versions: Annotated[
        bool, Option("--all-versions", help="Also the records that are superseded.")
    ] = False,
    index: Index = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Print a row of CSV for each record, or for those of a patient or a condition."""
    from ecgz.cli.batch import running
    from ecgz.vault.catalogue import csv_line
    from ecgz.vault.listing import shown_columns
    from ecgz.vault.query.holdings import Holdings
    from ecgz.vault.query.questions import Answer, Question

    columns, question = shown_columns(fields, all_versions), Question(patient, where, all_versions)
    with given_vaults(vaults) as inputs, running("list", jobs, scheduler) as runner:
        answer = Answer(Holdings.of(inputs, index), question, columns, runner)
        is_shown = sys.stdout.isatty()
        if not as_json and (
            any(len(file.table.keys) for file in answer.catalogue.files) or not answer.errors
        ):
            clear_bar()
            print(",".join(columns))
        for row in answer.rows(columns):
            line = json.dumps(row) if as_json else csv_line(row.values()).removesuffix("\r\n")
            if is_shown:
                clear_bar()
            print(printable(line) if is_shown else line)
    for warning in answer.warnings:
        warn(warning)
    for error in answer.errors:
        fail(error)
    if answer.errors:
        raise typer.Exit(1)
