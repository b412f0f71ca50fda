"""The table of commands, and the one place where errors become an exit status."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

import ecgz
from ecgz.cli.console import fail, failure_status
from ecgz.cli.help import COMMAND_SECTIONS, SectionedCommand, SectionedGroup
from ecgz.errors import EcgzError, OutputError

COMMANDS = tuple(name for names in COMMAND_SECTIONS.values() for name in names)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ecgz {ecgz.__version__}")
        raise typer.Exit


def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Archive ECGs: byte for byte by default, or within an error that you name."""


def application(commands: Sequence[str] = COMMANDS, *, is_listing: bool = False) -> typer.Typer:
    """Build the typer application. A listing gets only the summaries, since building options takes time."""
    application = typer.Typer(
        cls=SectionedGroup,
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for command in commands:
        name = command.replace("-", "_")
        function = getattr(import_module(f"ecgz.cli.{name}"), name)
        if is_listing:
            application.command(command, help=function.__doc__)(lambda: None)
        else:
            application.command(command, cls=SectionedCommand)(function)
    return application


def _status_of(arguments: Sequence[str]) -> int:
    called = [name for name in arguments[:1] if name in COMMANDS]  # building the others takes time
    try:
        if called and called != ["plugin-path"] and {"-h", "--help"}.isdisjoint(arguments):
            # Under typer's calls, NumPy's imports would cross the end of a piece of Python's stack a
            # thousand times, and each crossing maps and unmaps memory.
            import_module("numpy")
        commands = application(
            called or COMMANDS, is_listing={"-h", "--help", "--version"}.issuperset(arguments)
        )
        typer.main.get_command(commands).main(list(arguments), "ecgz")
    except SystemExit as ending:
        return int(ending.code or 0)
    except KeyboardInterrupt:  # before typer is there to catch it
        return 130
    except EcgzError as exc:
        fail(exc)
        return failure_status(exc)
    except MemoryError:
        fail(EcgzError("not enough memory"))
        return 1
    return 0


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _status_of(arguments)
        sys.stdout.flush()
    except OSError as exc:
        if not isinstance(exc, BrokenPipeError):
            fail(OutputError(f"{exc.filename or 'standard output'}: {exc.strerror or exc}"))
        if not exc.filename:  # or Python would try the flush again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status
