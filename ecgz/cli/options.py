"""Options that several commands share."""

from typing import Annotated

from typer import Option

Force = Annotated[bool, Option("--force", "-f", help="Replace an output that exists.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object for each input, a line each.")]
Threads = Annotated[
    int | None, Option(min=1, metavar="N", help="Threads for one record. [default: the cores]")
]

Dataset = Annotated[str | None, Option(metavar="PATH", help="HDF5: the dataset that holds the samples.")]
Axes = Annotated[str | None, Option(metavar="ORDER", help="Arrays: the axes, such as leads,samples.")]
Rate = Annotated[float | None, Option("--fs", metavar="HZ", help="Arrays: the sampling rate.")]
Gain = Annotated[float | None, Option(metavar="G", help="Arrays: counts for each unit.")]
Resolution = Annotated[float | None, Option(metavar="STEP", help="Arrays of floats: round to this step.")]
Baseline = Annotated[float | None, Option(metavar="COUNTS", help="Arrays: the count that means zero.")]
Units = Annotated[str | None, Option(metavar="U", help="Arrays: the physical unit, such as mV.")]
Names = Annotated[str | None, Option(metavar="I,II", help="Arrays: the names of the leads.")]
Invalid = Annotated[int | None, Option(metavar="CODE", help="Arrays: the value of a missing sample.")]


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]
