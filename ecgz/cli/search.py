"""ecgz search"""

import csv
import json
import sys
from contextlib import closing
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ecgz.cli import options
from ecgz.cli.console import clear_bar, fail, printable, warn
from ecgz.cli.vaults import Index, Patient, Where
from ecgz.errors import EcgzError

if TYPE_CHECKING:
    from ecgz.vault.search import Match


def _cells(match: "Match") -> list[object]:
    from ecgz.exports.spreadsheets import guarded

    record, time, sample, lead, rr, wide, scale, distance = match
    record, lead = guarded(printable(record)), guarded(printable(lead))
    interval, apart = rr and f"{rr:.4f}", "" if distance is None else f"{distance:.3f}"
    return [record, f"{time:.4f}", sample, lead, interval, int(wide), f"{scale:g}", apart]


@options.with_array_options
def search(
    vaults: Annotated[list[str], Argument(metavar="VAULT...", help="Archives, folders of them, or packs.")],
    like: Annotated[
        str | None, Option(metavar="INPUT", help="Find beats like one in this recording or archive.")
    ] = None,
    at: Annotated[float | None, Option(metavar="SECONDS", help="The time of that beat.")] = None,
    record: Annotated[
        str | None, Option(metavar="NAME", help="Its record, if --like is a pack or a folder.")
    ] = None,
    lead: Annotated[
        str | None, Option(metavar="NAME", help="The lead to search. [default: the one that is indexed]")
    ] = None,
    top: Annotated[
        int | None,
        Option(min=1, metavar="N", help="At most so many beats. [default: 10 with --like, or all]"),
    ] = None,
    wide: Annotated[bool, Option("--wide", help="Only wide beats.")] = False,
    min_rr: Annotated[
        float | None, Option(metavar="S", help="Only beats at least so long after the one before.")
    ] = None,
    max_rr: Annotated[
        float | None, Option(metavar="S", help="Only beats at most so long after the one before.")
    ] = None,
    patient: Patient = None,
    where: Where = None,
    index: Index = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: Annotated[
        bool, Option("--json", help="Print one JSON object for each beat, a line each.")
    ] = False,
    **array_options: Any,
) -> None:
    """Find beats by shape, width or timing, as CSV. It is a search, not a diagnosis."""
    from ecgz.cli.batch import running
    from ecgz.vault.query.choosing import chosen_vault
    from ecgz.vault.search.calls import Search
    from ecgz.vault.search.matching import Match
    from ecgz.vault.search.query import build_query

    query = build_query(
        like,
        at,
        record=record,
        lead=lead,
        top=top,
        wide=wide,
        min_rr=min_rr,
        max_rr=max_rr,
        array_options=array_options,
    )
    has_failed = False

    def report(exc: EcgzError) -> None:
        nonlocal has_failed
        has_failed = True
        fail(exc)

    run, table = Search(query, report), csv.writer(sys.stdout, lineterminator="\n")
    shares_screen = sys.stdout.isatty()
    with (
        running("search", jobs, scheduler) as runner,
        closing(run.run(chosen_vault(vaults, patient, where, index, runner), runner)) as matches,
    ):
        if not as_json:
            table.writerow(Match._fields)
        for match in matches:
            if shares_screen:
                clear_bar()
            if as_json:
                print(json.dumps(match._asdict()))
            else:
                table.writerow(_cells(match))
    for warning in run.warnings():
        warn(warning)
    if has_failed:
        raise typer.Exit(1)
