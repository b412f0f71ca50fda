"""Options that several commands share."""

import os
from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

from typer import Argument, Option

from ecgz.errors import OptionError

Force = Annotated[bool, Option("--force", "-f", help="Replace an output that exists.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object for each input, a line each.")]
Threads = Annotated[int | None, Option(min=1, metavar="N", help="Threads for one record. [default: a few]")]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", min=1, metavar="N", help="Records at a time. [default: the cores]")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run a batch on this Dask scheduler.")]
Archives = Annotated[
    list[str], Argument(metavar="FILE...", help="Archives, as paths or URLs, or folders of them.")
]

Dataset = Annotated[str | None, Option(metavar="PATH", help="HDF5, MATLAB, .npz: take this array alone.")]
Axes = Annotated[str | None, Option(metavar="ORDER", help="Arrays: the axes, such as leads,samples.")]
Rate = Annotated[float | None, Option("--fs", metavar="HZ", help="Arrays: the sampling rate.")]
Gain = Annotated[float | None, Option(metavar="G", help="Arrays: counts for each unit.")]
Resolution = Annotated[float | None, Option(metavar="STEP", help="Arrays of floats: round to this step.")]
Baseline = Annotated[float | None, Option(metavar="COUNTS", help="Arrays: the count that means zero.")]
Units = Annotated[str | None, Option(metavar="U", help="Arrays: the unit, such as mV, or one for each lead.")]
Names = Annotated[str | None, Option(metavar="I,II", help="Arrays: the names of the leads.")]
Invalid = Annotated[int | None, Option(metavar="CODE", help="Arrays: the value of a missing sample.")]
Bits = Annotated[int | None, Option(metavar="N", help="Arrays: the ADC's bits, for the compression ratio.")]
Columns = Annotated[
    str | None,
    Option(metavar="II,V1", help="Tables: the columns that are leads, by title or by number from 0."),
]
DecimalMark = Annotated[
    str | None, Option(metavar="MARK", help="Tables: the decimal mark, where it is in doubt.")
]
Skip = Annotated[int | None, Option(metavar="LINES", help="Tables: how many lines come before the samples.")]
_ARRAY = {
    "dataset": Dataset,
    "axes": Axes,
    "fs": Rate,
    "gain": Gain,
    "resolution": Resolution,
    "baseline": Baseline,
    "units": Units,
    "names": Names,
    "invalid": Invalid,
    "bits": Bits,
    "columns": Columns,
    "decimal": DecimalMark,
    "skip": Skip,
}


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def with_array_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes `**array_options` a flag for each of them that it does not have itself."""
    *own, _ = signature(command).parameters.values()
    kinds = {name: kind for name, kind in _ARRAY.items() if name not in {each.name for each in own}}

    @wraps(command)
    def extended(**values: Any) -> None:
        lists = kinds.keys() & {"names", "columns"}
        if "units" in kinds and "," in (values["units"] or ""):
            lists.add("units")
        command(**values | {name: split_names(values[name]) for name in lists})

    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in kinds.items()
    ]
    vars(extended)["__signature__"] = Signature([*own, *added])
    extended.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *added]}
    return extended


def require_path(output: str | None) -> None:
    if output == "-":
        raise OptionError(
            "-o - is not standard output: an output is checked before it appears, so name a file"
        )


def is_batch(inputs: Sequence[str], jobs: int | None, scheduler: str | None) -> bool:
    return len(inputs) > 1 or os.path.isdir(inputs[0]) or bool(jobs or scheduler)  # noqa: PTH112 (Path.is_dir can raise)
