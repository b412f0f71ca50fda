"""What the registry knows of a file format, and what it hands to the format's reader."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from pathlib import Path

    from ecgz.formats.damage_marks import Damage
    from ecgz.formats.data import Data
    from ecgz.formats.source import Described, Source, SourceFile
    from ecgz.record import Record


class Request(NamedTuple):
    """How the caller wants an input opened."""

    name: str = ""  # the file's own, without its folder; empty for bytes
    options: Mapping[str, Any] = {}  # the array options that were given
    annotations: bool = True  # whether annotation files beside the input belong to it
    bounds: Mapping[str, float] | None = None  # what lossy coding must keep; None: no sample may change
    repack: bool = False  # whether the source's own compression may be given up for ours
    decode_array: Callable[[bytes], Any] | None = None  # of an archive inside the file, such as a chunk
    stored: "tuple[Record, str] | None" = None  # the record and descriptor of the archive that held the file
    is_legacy: bool = False  # that archive is of release 1.1 and has no other samples, so read as that did
    shares_options: bool = False  # they are for many files, so they do not overrule what one of them states


class Format(NamedTuple):
    """One entry of the registry. The `Source` that `open` returns says how its files are marked as lossy."""

    name: str  # `Source.format`, which archives store
    title: str  # for help texts and messages
    recognise: "Callable[[bytes, Data], bool]"  # from the file's first bytes, or more of it
    open: "Callable[[Data, Request], Source]"
    endings: tuple[str, ...] = ()  # a batch tries such a file even if it is not recognised
    describes_itself_as: str = ""  # such as "an EDF file"; array options must then agree with it
    resembles: "Callable[[bytes, Data], bool] | None" = None  # looser, for a named file that none recognises
    locate: "Callable[[Path], Path | None] | None" = None  # the main file, where the name alone tells
    object_types: tuple[str, ...] = ()  # such as "pydicom.Dataset": the package, and any base class
    open_object: "Callable[[Any, Request], Source] | None" = None
    describe: "Callable[[Source], Described] | None" = None  # it must work on an archive's source too
    is_described_by_literals: bool = False  # `describe` gives the same for a file without its cuts
    # A salvaged source's files, marked inside. Without it, salvage exports the signals instead.
    mark_damaged: "Callable[[Source, Damage], tuple[SourceFile, ...]] | None" = None


def lazy(module: str, function: str) -> Callable[..., Any]:
    """Return a function of `ecgz.formats.<module>`, which is imported at the first call."""

    @cache
    def loaded() -> Any:
        return getattr(import_module(f"ecgz.formats.{module}"), function)

    return lambda *arguments: loaded()(*arguments)
