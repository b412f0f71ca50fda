"""ecgz info"""

from typing import Annotated

from typer import Argument

import ecgz
from ecgz.cli import options
from ecgz.cli.console import for_each
from ecgz.cli.tables import quality_of, show


def info(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Archives, as paths or URLs.")],
    as_json: options.Json = False,
) -> None:
    """Show an archive's signals, bounds, errors and sections."""

    def one(name: str) -> None:
        with ecgz.open(name) as archive:
            report = archive.info()
        show(
            report,
            f"{report.input}: record {report.record} from {report.format}, {quality_of(report)}",
            as_json,
        )

    for_each(files, one)
