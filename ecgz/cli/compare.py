"""ecgz compare"""

from typing import Annotated, Any

from typer import Argument

import ecgz
from ecgz.cli import options
from ecgz.cli.console import progress_bar
from ecgz.cli.tables import show


def compare(
    reference: Annotated[str, Argument(metavar="A", help="The reference: any readable input.")],
    other: Annotated[str, Argument(metavar="B", help="What is measured against it.")],
    dataset: options.Dataset = None,
    axes: options.Axes = None,
    fs: options.Rate = None,
    gain: options.Gain = None,
    resolution: options.Resolution = None,
    baseline: options.Baseline = None,
    units: options.Units = None,
    names: options.Names = None,
    as_json: options.Json = False,
) -> None:
    """Measure the error of one recording against another."""
    settings: dict[str, Any] = {
        **{"dataset": dataset, "axes": axes, "fs": fs, "gain": gain, "resolution": resolution},
        **{"baseline": baseline, "units": units, "names": options.split_names(names)},
    }
    with progress_bar(other) as progress:
        report = ecgz.compare(reference, other, progress=progress, **settings)
    verdict = "the signals differ" if report.lossy else "the signals are equal"
    show(report, f"{report.output} against {report.input}: {verdict}", as_json)
