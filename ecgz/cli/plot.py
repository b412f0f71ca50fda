"""ecgz plot"""

from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Option

import ecgz
from ecgz.cli import options
from ecgz.cli.console import printable
from ecgz.cli.vaults import Record

Layout = StrEnum("Layout", ["auto", "standard", "strips"])
PaperSize = StrEnum("PaperSize", ["a4", "letter"])


@options.with_array_options
def plot(
    source: Annotated[str, Argument(metavar="INPUT", help="Any readable input.")],
    output: Annotated[str, Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    other: Annotated[
        str | None, Argument(metavar="[OTHER]", help="Drawn over it, with the error beneath.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="From this second on, or a time of day such as 14:30:00.")
    ] = None,
    stop: Annotated[str | None, Option(metavar="TIME", help="Up to this time. [default: one line]")] = None,
    leads: Annotated[
        str | None, Option(metavar="II,V1", help="Only these, by name or number from 0.")
    ] = None,
    worst: Annotated[bool, Option("--worst", help="Go to the largest error between the two inputs.")] = False,
    layout: Annotated[
        Layout, Option(help="3×4 with a rhythm strip, or a strip for each lead.")
    ] = Layout.auto,
    speed: Annotated[float, Option(metavar="MM", help="Millimetres for a second.")] = 25,
    sensitivity: Annotated[float, Option(metavar="MM", help="Millimetres for a millivolt.")] = 10,
    no_annotations: Annotated[bool, Option("--no-annotations", help="Leave the annotations out.")] = False,
    report: Annotated[
        bool, Option("--report", help="Make a page for the chart, with the patient and the statements.")
    ] = False,
    paper: Annotated[PaperSize, Option(help="The size of a report's page.")] = PaperSize.a4,
    record: Record = None,
    force: options.Force = False,
    **array_options: Any,
) -> None:
    """Draw a recording on ECG paper."""
    settings: dict[str, Any] = {
        **{"start": start, "stop": stop, "leads": options.split_names(leads), "worst": worst},
        **{"layout": layout, "speed": speed, "sensitivity": sensitivity, "annotations": not no_annotations},
        **{"report": report, "paper": paper},
    }
    ecgz.plot(source, other, output=output, force=force, record=record, **settings, **array_options)
    print(printable(output))
