"""ecgz index"""

import json
from typing import Annotated

from typer import Argument, Option

from ecgz.cli import options
from ecgz.cli.console import counted, printable, warn
from ecgz.cli.vaults import Index


def index(
    vault: Annotated[
        str, Argument(metavar="VAULT", help="A folder of packs and archives, as a path or URL.")
    ],
    index: Index = None,
    force: Annotated[
        bool, Option("--force", "-f", help="Start over, and forget packs that have gone.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Make a folder's index, which answers quickly and knows which packs should be there."""
    from ecgz.cli.batch import running
    from ecgz.vault.query import inventory

    with running("index", jobs, scheduler) as runner:
        indexed = inventory.index(vault, index=index, force=force, **vars(runner))
    for warning in indexed.warnings:
        warn(warning)
    summary = f"{indexed.index}: {counted(indexed.records, 'record')}, {counted(indexed.packs, 'pack')}"
    print(json.dumps(indexed.as_dict()) if as_json else printable(summary))
