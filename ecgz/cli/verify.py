"""ecgz verify"""

from typing import Annotated

from typer import Argument

import ecgz
from ecgz.cli import options
from ecgz.cli.console import for_each, printable, progress_bar


def verify(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Archives, as paths or URLs.")],
    threads: options.Threads = None,
) -> None:
    """Check every byte of archives, and decode them without writing."""

    def one(name: str) -> None:
        with progress_bar(name) as progress:
            report = ecgz.verify(name, threads=threads, progress=progress)
        print(f"{printable(report.input)}: ok")

    for_each(files, one)
