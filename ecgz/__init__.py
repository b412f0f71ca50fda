"""ecgz archives ECGs: byte for byte by default, or within an error that you name.

The names in `__all__` are the public interface, with the packages `ecgz.hermite` and `ecgz.plugins`.
They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ecgz.errors import ArchiveError, EcgzError, InputError, MissingExtraError, OptionError, OutputError

if TYPE_CHECKING:
    from ecgz.api.archive import Archive
    from ecgz.api.beat_table import BeatIndex, BeatTable, find_beats
    from ecgz.api.comparing import compare
    from ecgz.api.decoding import decompress
    from ecgz.api.encoding import compress, encode
    from ecgz.api.models import SpanModel
    from ecgz.api.repairing import Repaired
    from ecgz.metadata import Acquisition, Measurements, Metadata, Patient
    from ecgz.quality.report import Decoded, Report, SignalReport
    from ecgz.record import Annotation, Signal
    from ecgz.store.write.streaming import Writer
    from ecgz.vault.batch.calls import decode_many, encode_many, verify_many
    from ecgz.vault.batch.outcome import Outcome
    from ecgz.vault.calls import decode, open, verify
    from ecgz.vault.collection import Collection
    from ecgz.vault.listing import list as list
    from ecgz.vault.packs.calls import Packed, pack
    from ecgz.vault.query.inventory import Indexed, index
    from ecgz.vault.removing.calls import Removed, remove
    from ecgz.vault.repairing import repair
    from ecgz.vault.search import Match, Matches, search
    from ecgz.view.plotting import plot

__version__ = "1.2.0"
__all__ = [
    "Acquisition",
    "Annotation",
    "Archive",
    "ArchiveError",
    "BeatIndex",
    "BeatTable",
    "Collection",
    "Decoded",
    "EcgzError",
    "Indexed",
    "InputError",
    "Match",
    "Matches",
    "Measurements",
    "Metadata",
    "MissingExtraError",
    "OptionError",
    "Outcome",
    "OutputError",
    "Packed",
    "Patient",
    "Removed",
    "Repaired",
    "Report",
    "Signal",
    "SignalReport",
    "SpanModel",
    "Writer",
    "compare",
    "compress",
    "decode",
    "decode_many",
    "decompress",
    "encode",
    "encode_many",
    "find_beats",
    "index",
    "open",
    "pack",
    "plot",
    "remove",
    "repair",
    "search",
    "verify",
    "verify_many",
]

_HOMES = {
    "api.archive": ("Archive",),
    "vault.calls": ("decode", "open", "verify"),
    "vault.search": ("Match", "Matches", "search"),
    "vault.collection": ("Collection",),
    "vault.listing": ("list",),  # not in __all__, or `from ecgz import *` would hide the built-in one
    "vault.packs.calls": ("Packed", "pack"),
    "vault.query.inventory": ("Indexed", "index"),
    "vault.removing.calls": ("Removed", "remove"),
    "vault.batch.calls": ("decode_many", "encode_many", "verify_many"),
    "vault.batch.outcome": ("Outcome",),
    "api.beat_table": ("BeatIndex", "BeatTable", "find_beats"),
    "api.comparing": ("compare",),
    "api.decoding": ("decompress",),
    "api.encoding": ("compress", "encode"),
    "api.models": ("SpanModel",),
    "api.repairing": ("Repaired",),
    "vault.repairing": ("repair",),
    "metadata": ("Acquisition", "Measurements", "Metadata", "Patient"),
    "record": ("Annotation", "Signal"),
    "quality.report": ("Decoded", "Report", "SignalReport"),
    "view.plotting": ("plot",),
    "store.write.streaming": ("Writer",),
}
_PACKAGES = ("hermite", "plugins")

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return import_module(f"ecgz.{name}")
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = value = getattr(import_module(f"ecgz.{module}"), name)
                return value
        raise AttributeError(f"module 'ecgz' has no attribute {name!r}")


def __dir__() -> tuple[str, ...]:
    return (*__all__, "list", *_PACKAGES)
