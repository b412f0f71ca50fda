"""Opens what `plot` and `explore` are given: any recording, or one record of a vault."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from ecgz.api.inputs import is_archive, open_inputs
from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.system.locations import label_of, local_path
from ecgz.vault.recognising import holds_many
from ecgz.vault.stacks import choose


def is_vault(given: Any) -> bool:
    """Tell whether this is a pack or a folder. A name that a WFDB header has too stands for that record."""
    path = local_path(given)
    if path and path.name and path.with_name(f"{path.name}.hea").is_file():
        return False
    return (path is not None or isinstance(given, str | bytes)) and holds_many(given)


@contextmanager
def opened(inputs: Sequence[Any], record: str | int | None, **options: Any) -> Iterator[list[Source]]:
    """Open the inputs. `record` picks from each vault among them, or if there is none, from each archive."""
    is_chosen = [is_vault(given) for given in inputs]
    if record is not None and not any(is_chosen):
        is_chosen = [is_archive(given) for given in inputs]
        if not any(is_chosen):
            raise OptionError(f"{label_of(inputs[0])}: --record is for packs, folders of archives and stacks")
    with ExitStack() as stack:
        others = [given for given, chosen in zip(inputs, is_chosen, strict=True) if not chosen]
        sources = iter(stack.enter_context(open_inputs(others, **options)) if others else ())
        yield [
            stack.enter_context(closing(choose(given, record, False).source(None, False)))
            if chosen
            else next(sources)
            for given, chosen in zip(inputs, is_chosen, strict=True)
        ]
