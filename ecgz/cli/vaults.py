"""The arguments of the commands that take archives, folders and packs alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from typer import Argument, Option

from ecgz.cli.pipes import given_or_standard_input
from ecgz.errors import OptionError

Vaults = Annotated[
    list[str], Argument(metavar="VAULT...", help="Archives, packs or folders, as paths or URLs, or -.")
]
Record = Annotated[
    str | None, Option(metavar="NAME", help="One record of a pack or a folder, or of a stack by its number.")
]
Patient = Annotated[str | None, Option(metavar="ID", help="Only the records with this patient's ID.")]
Where = Annotated[
    str | None, Option(metavar="SQL", help="Only the records that meet this, such as 'qtc > 500'.")
]
Index = Annotated[str | None, Option(metavar="FILE", help="The folder's index, if it lies elsewhere.")]


@contextmanager
def given_vaults(names: list[str]) -> Iterator[Any]:
    """Yield several names as a list, one name as it is, and standard input for a lone `-`."""
    if "-" in names and len(names) > 1:
        raise OptionError("- stands for one archive or one pack, so it cannot be one of several inputs")
    with given_or_standard_input(names[0]) as first:
        yield names if len(names) > 1 else first


def is_batch(inputs: Any, jobs: int | None, scheduler: str | None) -> bool:
    from ecgz.vault.recognising import holds_many

    return isinstance(inputs, list) or bool(jobs or scheduler) or holds_many(inputs)
