"""ecgz compare"""

from typing import Annotated, Any

from typer import Argument

import ecgz
from ecgz.cli import options
from ecgz.cli.console import progress_bar
from ecgz.cli.tables import show


@options.with_array_options
def compare(
    reference: Annotated[str, Argument(metavar="A", help="The reference: any readable input.")],
    other: Annotated[str, Argument(metavar="B", help="What is measured against it.")],
    as_json: options.Json = False,
    **array_options: Any,
) -> None:
    """Measure the error of one recording against another."""
    with progress_bar(other) as progress:
        report = ecgz.compare(reference, other, progress=progress, **array_options)
    verdict = "the signals differ" if report.lossy else "the signals are equal"
    show(report, f"{report.output} against {report.input}: {verdict}", as_json)
