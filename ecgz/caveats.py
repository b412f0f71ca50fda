"""What a record's users must be told, for as long as it is kept: spec/caveats.md."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

_MOST_STORED, _LONGEST_TEXT = 16, 1000


class CaveatKind(IntEnum):
    NOTE = 0  # such as a failed checksum; a bound is still allowed
    DOUBT = 1  # a guess that may be wrong, so a bound is refused
    UNREAD = 2  # a part that is kept, but not read as signals


class Caveat(NamedTuple):
    """A sentence about a record, without the file's name. A doubt names the option that settles it."""

    kind: CaveatKind
    text: str

    @classmethod
    def note(cls, text: str) -> "Caveat":
        return cls(CaveatKind.NOTE, text)

    @classmethod
    def doubt(cls, text: str) -> "Caveat":
        return cls(CaveatKind.DOUBT, text)

    @classmethod
    def unread(cls, text: str) -> "Caveat":
        return cls(CaveatKind.UNREAD, text)


def storable(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    """Return each caveat once, as valid text of bounded size. Of very many, the doubts are kept first."""
    kept = [
        Caveat(kind, text[:_LONGEST_TEXT].encode(errors="replace").decode())
        for kind, text in dict.fromkeys(caveats)
    ]
    if len(kept) > _MOST_STORED:
        kept.sort(key=lambda caveat: caveat.kind != CaveatKind.DOUBT)
        kept[_MOST_STORED - 1 :] = [
            Caveat.note(f"{len(kept) - _MOST_STORED + 1} more caveats are not listed")
        ]
    return tuple(kept)


class NonEcg(NamedTuple):
    """Samples of a track's lead that are no ECG, such as padding or a calibration pulse.

    They stay exact under a bound, and count neither in its measures nor as beats.
    """

    track: int
    lead: int
    start: int
    length: int
