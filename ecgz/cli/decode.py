"""ecgz decode"""

from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Option

import ecgz
from ecgz.cli import options
from ecgz.cli.console import for_each, printable, progress_bar, warn

Format = StrEnum("Format", ["wfdb", "hdf5", "edf", "csv", "npy"])


def decode(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Archives, as paths or URLs.")],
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
    force: options.Force = False,
) -> None:
    """Restore the source files, or export the signals."""
    settings: dict[str, Any] = {"to": to, "start": start, "stop": stop, "leads": options.split_names(leads)}
    if len(files) > 1:
        output += "/"

    def one(name: str) -> None:
        with progress_bar(name) as progress:
            decoded = ecgz.decode(
                name, output, salvage=salvage, threads=threads, force=force, progress=progress, **settings
            )
        for warning in decoded.warnings:
            warn(warning)
        print(*map(printable, decoded.files), sep="\n")

    for_each(files, one)
