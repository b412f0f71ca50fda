"""Everything that the library raises."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager


class EcgzError(Exception):
    """The base of all errors. The message is one line: the file, where there is one, and the cause."""


class InputError(EcgzError):
    """An input is missing, unreadable or not what it claims to be."""


class OutputError(EcgzError):
    """An output exists already or cannot be written."""


class OptionError(EcgzError, ValueError):
    """An option has no meaning, by itself or for this input."""


class ArchiveError(EcgzError):
    """An archive is damaged, too new, or claims more than the format's limits."""

    is_named = False  # whether the message starts with the file's name


class MissingExtraError(EcgzError, ImportError):
    """An optional package is needed and not installed."""


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Put the file's name before an ArchiveError from the layers that see only bytes."""
    try:
        yield
    except MemoryError as exc:
        raise EcgzError(f"{label}: not enough memory") from exc
    except ArchiveError as exc:
        if not exc.is_named:
            exc.args, exc.is_named = (f"{label}: {exc}",), True
        raise


def require_choice(option: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        *others, last = choices
        raise OptionError(f"{option} must be {', '.join(others)} or {last}, not {value!r}")
