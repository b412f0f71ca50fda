"""ecgz decode"""

import json
from enum import StrEnum
from typing import Annotated, Any

from typer import Option

import ecgz
from ecgz.cli import options
from ecgz.cli.console import printable, progress_bar, warn

Format = StrEnum("Format", ["wfdb", "hdf5", "edf", "csv", "npy"])


def decode(
    files: options.Archives,
    output: Annotated[
        str, Option("--output", "-o", metavar="OUT", help="A folder, or a file with a single-file --to.")
    ] = ".",
    to: Annotated[Format | None, Option(help="Another format than the source's.")] = None,
    start: Annotated[float | None, Option(metavar="S", help="From this second on.")] = None,
    stop: Annotated[float | None, Option(metavar="S", help="Up to this second.")] = None,
    leads: Annotated[
        str | None, Option(metavar="II,V1", help="Only these, by name or number from 0.")
    ] = None,
    salvage: Annotated[
        bool, Option("--salvage", help="Recover what is intact in a damaged archive.")
    ] = False,
    threads: options.Threads = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Restore the source files, or export the signals."""
    options.require_path(output)
    settings: dict[str, Any] = {
        "to": to and to.value,
        "start": start,
        "stop": stop,
        "leads": options.split_names(leads),
        "salvage": salvage,
        "threads": threads,
        "force": force,
    }
    if options.is_batch(files, jobs, scheduler):
        from ecgz.cli.batch import run_batch

        run_batch("decode", files, output, settings, jobs, scheduler, as_json)
        return
    with progress_bar(files[0]) as progress:
        decoded = ecgz.decode(files[0], output, progress=progress, **settings)
    for warning in decoded.warnings:
        warn(warning)
    if as_json:
        print(json.dumps(decoded.as_dict()))
    else:
        print(*map(printable, decoded.files), sep="\n")
