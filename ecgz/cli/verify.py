"""ecgz verify"""

from typing import Annotated

from typer import Option

from ecgz.cli import options
from ecgz.cli.console import printable, progress_bar
from ecgz.cli.tables import show
from ecgz.cli.vaults import Index, Record, Vaults, given_vaults, is_batch
from ecgz.errors import OptionError


def verify(
    files: Vaults,
    against: Annotated[
        list[str] | None,
        Option(
            metavar="SOURCE", help="Fail unless every file there can be restored, byte for byte. Repeatable."
        ),
    ] = None,
    only_source: Annotated[
        bool, Option("--only-source", help="Decode only the members that the sources need.")
    ] = False,
    delete_source: Annotated[
        bool, Option("--delete-source", help="Delete the sources' files if the whole proof passes.")
    ] = False,
    quiet: Annotated[bool, Option("--quiet", help="Print only failures.")] = False,
    record: Record = None,
    index: Index = None,
    threads: options.Threads = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Check every byte of archives and packs, and decode them without writing."""
    from ecgz.vault import calls

    if against and record is not None:
        raise OptionError("--against checks a whole vault, so it cannot be used with --record")
    with given_vaults(files) as inputs:
        if against or only_source or delete_source:
            from ecgz.cli.batch import running
            from ecgz.cli.proof import show_proof
            from ecgz.vault.members import Vault
            from ecgz.vault.proof.proving import Claim, Proof

            claim = Claim.asked(against, only_source, delete_source)
            assert claim
            with running("verify", jobs, scheduler) as runner:
                show_proof(Proof(Vault(inputs, index=index), claim, threads, runner), claim, as_json, quiet)
            return
        if record is None and is_batch(inputs, jobs, scheduler):
            from ecgz.cli.batch import run_batch

            run_batch(
                "verify", inputs, None, {"threads": threads, "index": index}, jobs, scheduler, as_json, quiet
            )
            return
        with progress_bar(files[0]) as progress:
            report = calls.verify(inputs, threads=threads, progress=progress, record=record)
    if quiet:
        return
    if as_json:
        show(report, "", as_json)
    else:
        print(f"{printable(report.input)}: ok")
