"""ecgz decode"""

import json
import sys
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ecgz.cli import options
from ecgz.cli.console import printable, progress_bar, warn
from ecgz.cli.pipes import standard_output
from ecgz.cli.vaults import Index, Patient, Record, Vaults, Where, given_vaults, is_batch
from ecgz.errors import OptionError

if TYPE_CHECKING:
    from ecgz.quality.report import Decoded

Format = StrEnum("Format", ["wfdb", "hdf5", "edf", "dicom", "csv", "npy"])


def _piped(decode_into: Callable[[str], "Decoded"], is_text: bool) -> "Decoded":
    """Decode into a private folder first, so that no byte leaves before the whole has been checked."""
    import shutil
    import tempfile

    stream = sys.stdout.buffer if is_text else standard_output()
    with tempfile.TemporaryDirectory(prefix="ecgz-") as folder:
        decoded = decode_into(folder)
        if len(decoded.files) != 1:
            names = ", ".join(path.name for path in decoded.files[:5])
            raise OptionError(
                f"{decoded.input}: gives {len(decoded.files)} files ({names}), and -o - takes one; name a"
                " folder, or a format of one file with --to"
            )
        decoded.files[0].chmod(0o600)
        with decoded.files[0].open("rb") as file:
            shutil.copyfileobj(file, stream)
    return decoded


def decode(
    files: Vaults,
    output: Annotated[
        str,
        Option("--output", "-o", metavar="OUT", help="A folder, or a file with a single-file --to, or -."),
    ] = ".",
    to: Annotated[Format | None, Option(help="Another format than the source's.")] = None,
    start: Annotated[float | None, Option(metavar="S", help="From this second on.")] = None,
    stop: Annotated[float | None, Option(metavar="S", help="Up to this second.")] = None,
    leads: Annotated[
        str | None, Option(metavar="II,V1", help="Only these, by name or number from 0.")
    ] = None,
    signals_only: Annotated[
        bool, Option("--signals-only", help="Write only samples, lead names, scales and beat labels.")
    ] = False,
    pseudonyms: Annotated[
        str | None, Option(metavar="KEYFILE", help="With --to: export under pseudonyms and shifted dates.")
    ] = None,
    record: Record = None,
    patient: Patient = None,
    where: Where = None,
    index: Index = None,
    salvage: Annotated[
        bool, Option("--salvage", help="Recover what is intact in a damaged archive.")
    ] = False,
    threads: options.Threads = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Restore the source files, or export the signals."""
    from ecgz.vault import calls

    settings: dict[str, Any] = {
        "to": to and to.value,
        "start": start,
        "stop": stop,
        "leads": options.split_names(leads),
        "signals_only": signals_only,
        "pseudonyms": pseudonyms,
        "salvage": salvage,
        "threads": threads,
        "force": force,
    }
    question: dict[str, Any] = {"patient": patient, "where": where, "index": index}
    if output == "-" and as_json:
        raise OptionError("-o - and --json cannot both have standard output")
    with given_vaults(files) as inputs:
        if record is None and (is_batch(inputs, jobs, scheduler) or {patient, where, pseudonyms} != {None}):
            if output == "-":
                raise OptionError("-o - takes one file, so choose one record; a pack has --record for that")
            from ecgz.cli.batch import run_batch

            run_batch("decode", inputs, output, settings | question, jobs, scheduler, as_json)
            return
        with progress_bar(files[0]) as progress:
            run: Callable[[str], Decoded] = partial(
                calls.decode, inputs, progress=progress, record=record, **settings, **question
            )
            decoded = _piped(run, to == Format.csv) if output == "-" else run(output)
    for warning in decoded.warnings:
        warn(warning)
    if as_json:
        print(json.dumps(decoded.as_dict()))
    elif output != "-":
        print(*map(printable, decoded.files), sep="\n")
