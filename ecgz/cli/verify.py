"""ecgz verify"""

import ecgz
from ecgz.cli import options
from ecgz.cli.console import printable, progress_bar
from ecgz.cli.tables import show


def verify(
    files: options.Archives,
    threads: options.Threads = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Check every byte of archives, and decode them without writing."""
    if options.is_batch(files, jobs, scheduler):
        from ecgz.cli.batch import run_batch

        run_batch("verify", files, None, {"threads": threads}, jobs, scheduler, as_json)
        return
    with progress_bar(files[0]) as progress:
        report = ecgz.verify(files[0], threads=threads, progress=progress)
    if as_json:
        show(report, "", as_json)
    else:
        print(f"{printable(report.input)}: ok")
