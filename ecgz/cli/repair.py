"""ecgz repair"""

import json
from contextlib import ExitStack
from typing import Annotated

from typer import Argument, Option

import ecgz
from ecgz.cli import options
from ecgz.cli.console import printable, progress_bar, warn
from ecgz.cli.pipes import given_or_standard_input, standard_output
from ecgz.errors import OptionError


def repair(
    files: Annotated[
        list[str],
        Argument(metavar="DAMAGED [COPY...]", help="A damaged archive or pack, and other copies of it."),
    ],
    output: Annotated[str, Option("--output", "-o", metavar="FILE", help="The file to write.")],
    threads: options.Threads = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write the original of a damaged archive or pack again, or finish a killed stream."""
    if output == "-" and as_json:
        raise OptionError("--json and -o - cannot share standard output")
    target = standard_output() if output == "-" else output
    with ExitStack() as stack, progress_bar(files[0]) as progress:
        inputs = [stack.enter_context(given_or_standard_input(name)) for name in files]
        repaired = ecgz.repair(*inputs, output=target, threads=threads, force=force, progress=progress)
    for warning in repaired.warnings:
        warn(warning)
    if as_json:
        print(json.dumps(repaired.as_dict()))
    elif output != "-":
        outcome = "the original, proven by its checksums and SHA-256" if repaired.proven else "finished"
        print(f"{printable(repaired.output)}: {outcome}")
