"""ecgz encode"""

from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Option

import ecgz
from ecgz.cli import options
from ecgz.cli.console import for_each, progress_bar
from ecgz.cli.tables import quality_of, show

Level = StrEnum("Level", ["fast", "default", "best"])
Preset = StrEnum("Preset", ["fine", "compact"])
Codec = StrEnum("Codec", ["auto", "hermite", "vq"])


def encode(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="WFDB, EDF, DICOM, HDF5 or ecgz files.")],
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="OUT", help="The archive, or a folder. [default: NAME.ecgz]"),
    ] = None,
    level: Annotated[Level, Option(help="More time for a smaller file.")] = Level.default,
    prd: Annotated[float | None, Option(metavar="P", help="Largest PRD of any signal, in percent.")] = None,
    prdn: Annotated[
        float | None, Option(metavar="P", help="The same with the signal's mean removed.")
    ] = None,
    rms: Annotated[float | None, Option(metavar="UV", help="Largest RMS error, in microvolts.")] = None,
    max_error: Annotated[float | None, Option(metavar="UV", help="Largest error of any sample.")] = None,
    cr: Annotated[float | None, Option(metavar="R", help="Least compression ratio; bounds no error.")] = None,
    preset: Annotated[
        Preset | None, Option(help="RMS and largest error: 10 and 25, or 25 and 100 uV.")
    ] = None,
    codec: Annotated[Codec, Option(help="A paper's method in place of the full model.")] = Codec.auto,
    codebook_size: Annotated[int | None, Option(metavar="N", help="Codewords in a beat codebook.")] = None,
    no_annotations: Annotated[bool, Option("--no-annotations", help="Leave annotation files out.")] = False,
    dataset: options.Dataset = None,
    axes: options.Axes = None,
    fs: options.Rate = None,
    gain: options.Gain = None,
    resolution: options.Resolution = None,
    baseline: options.Baseline = None,
    units: options.Units = None,
    names: options.Names = None,
    invalid: options.Invalid = None,
    threads: options.Threads = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Archive recordings. With no bound, every byte is kept."""
    settings: dict[str, Any] = {
        **{"prd": prd, "prdn": prdn, "rms": rms, "max_error": max_error, "cr": cr, "preset": preset},
        **{"level": level, "codec": codec, "codebook_size": codebook_size, "annotations": not no_annotations},
        **{"dataset": dataset, "axes": axes, "fs": fs, "gain": gain, "resolution": resolution},
        **{
            "baseline": baseline,
            "units": units,
            "names": options.split_names(names),
            "invalid": invalid,
            "threads": threads,
        },
    }
    if output and len(inputs) > 1:
        output += "/"

    def one(name: str) -> None:
        with progress_bar(name) as progress:
            report = ecgz.encode(name, output, force=force, progress=progress, **settings)
        show(report, f"{report.input} -> {report.output}: {quality_of(report)}", as_json)

    for_each(inputs, one)
