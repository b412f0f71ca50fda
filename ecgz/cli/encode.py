"""ecgz encode"""

import sys
from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Option

import ecgz
from ecgz.cli import options
from ecgz.cli.console import progress_bar
from ecgz.cli.pipes import given_or_standard_input, standard_output
from ecgz.cli.tables import quality_of, show
from ecgz.errors import OptionError
from ecgz.formats import registry

Level = StrEnum("Level", ["fast", "default", "best"])
Preset = StrEnum("Preset", ["finest", "fine", "compact"])
Codec = StrEnum("Codec", ["auto", "hermite", "vq"])


@options.with_array_options
def encode(
    inputs: Annotated[
        list[str],
        Argument(metavar="INPUT...", help=f"Folders, archives, or files of {registry.titles()}."),
    ],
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
        Preset | None, Option(help="RMS and largest error: 3 and 10, 10 and 25, or 25 and 100 uV.")
    ] = None,
    codec: Annotated[Codec, Option(help="A paper's method in place of the full model.")] = Codec.auto,
    codebook_size: Annotated[int | None, Option(metavar="N", help="Codewords in a beat codebook.")] = None,
    leads: Annotated[
        Any,
        Option(
            parser=options.split_names,
            metavar="II,V1",
            help="Keep only these signals, and not the source's files.",
        ),
    ] = None,
    no_annotations: Annotated[bool, Option("--no-annotations", help="Leave annotation files out.")] = False,
    beat_index: Annotated[
        bool | None,
        Option(help="Describe each beat for `search`. [default: if lossless]", show_default=False),
    ] = None,
    repack: Annotated[
        bool, Option("--repack", help="Give up the source's own compression for ours.")
    ] = False,
    threads: options.Threads = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.Json = False,
    **array_options: Any,
) -> None:
    """Archive recordings. With no bound, every byte is kept."""
    settings: dict[str, Any] = {
        "prd": prd,
        "prdn": prdn,
        "rms": rms,
        "max_error": max_error,
        "cr": cr,
        "preset": preset and preset.value,
        "level": level.value,
        "codec": codec.value,
        "codebook_size": codebook_size,
        "leads": leads,
        "annotations": not no_annotations,
        "beat_index": beat_index,
        "repack": repack,
        "threads": threads,
        "force": force,
        **array_options,
    }
    if options.is_batch(inputs, jobs, scheduler):
        if "-" in (*inputs, output):
            raise OptionError("- stands for one recording or one archive, so it has no use in a batch")
        from ecgz.cli.batch import run_batch

        run_batch("encode", inputs, output, settings, jobs, scheduler, as_json)
        return
    is_piped = output == "-" or (output is None and inputs[0] == "-")
    target = standard_output() if is_piped else output
    with given_or_standard_input(inputs[0]) as source, progress_bar(inputs[0]) as progress:
        report = ecgz.encode(source, target, progress=progress, **settings)
    title = f"{report.input} -> {report.output}: {quality_of(report)}"
    show(report, title, as_json, sys.stderr if is_piped else None)
