"""Everything that the library raises."""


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


class MissingExtraError(EcgzError, ImportError):
    """An optional package is needed and not installed."""
