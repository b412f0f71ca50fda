"""ecgz pack"""

import sys
from collections.abc import Callable
from enum import Enum
from inspect import Signature, signature, unwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ecgz.cli import options
from ecgz.cli.console import counted, printable, warn
from ecgz.cli.encode import encode
from ecgz.cli.pipes import standard_output
from ecgz.cli.vaults import Index
from ecgz.errors import OptionError

if TYPE_CHECKING:
    from ecgz.vault.packs.calls import Packed


def _with_encode_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes `**settings` every flag of encode that it does not have itself."""
    *own, _ = signature(command).parameters.values()
    names = {parameter.name for parameter in own}
    added = [each for each in signature(unwrap(encode)).parameters.values() if each.name not in names]
    vars(command)["__signature__"] = Signature([*own, *added])
    return options.with_array_options(command)


def _summary(packed: "Packed", failures: int) -> str:
    unread = f" ({len(packed.unread)} of them failed to read as a recording)" if packed.unread else ""
    counts = {
        "superseded": packed.superseded,
        "skipped": packed.skipped,
        "left out": len(packed.left_out),
        "failed": failures,
    }
    others = "".join(f", {count} {what}" for what, count in counts.items() if count)
    packs = packed.packs if len(packed.packs) < 3 else (f"{packed.packs[0]} to {packed.packs[-1]}",)
    where = f"{packed.pack_bytes} bytes in {' and '.join(packs)}" if packs else "nothing was written"
    kept = f"{counted(packed.files, 'other file')} kept as {'it is' if packed.files == 1 else 'they are'}"
    return f"{counted(packed.records, 'record')}, {kept}{unread}{others}; {where}"


@_with_encode_options
def pack(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="Folders and files.")],
    output: Annotated[str, Option("--output", "-o", metavar="FILE.zip", help="The pack, as a path or URL.")],
    max_size: Annotated[
        str | None, Option(metavar="SIZE", help="Split it into numbered packs of at most this, such as 4GB.")
    ] = None,
    supersede: Annotated[
        bool, Option("--supersede", help="Store a changed file as a newer version, which then answers.")
    ] = False,
    index: Index = None,
    **settings: Any,
) -> None:
    """Put a whole tree in one ZIP file: recordings as archives, and all else as it is."""
    from ecgz.cli.batch import running, show_outcome
    from ecgz.vault.batch.outcome import Outcome
    from ecgz.vault.packs.calls import run_packer
    from ecgz.vault.packs.packer import Packer

    jobs, scheduler, as_json = (settings.pop(name) for name in ("jobs", "scheduler", "as_json"))
    if "-" in inputs or (as_json and output == "-"):
        raise OptionError("- can only be pack's output, and then not with --json")
    settings = {name: value.value if isinstance(value, Enum) else value for name, value in settings.items()}
    settings["annotations"] = not settings.pop("no_annotations")
    failures = 0

    def see(outcome: Outcome) -> None:
        nonlocal failures
        failures += outcome.status == "failed"
        show_outcome(outcome, None, as_json)

    with running("pack", jobs, scheduler) as runner:
        packer = Packer(
            inputs, standard_output() if output == "-" else output, max_size, settings, supersede, index
        )
        packed = run_packer(packer, runner, see)
    for warning in packed.warnings:
        warn(warning)
    print(printable(_summary(packed, failures)), file=sys.stderr if as_json or output == "-" else sys.stdout)
    if failures:
        raise typer.Exit(1)
