"""What `pack --supersede` makes sure of before a changed file hides an earlier one."""

from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from ecgz.errors import InputError
from ecgz.vault.catalogue import Row, row_of
from ecgz.vault.members import Member
from ecgz.vault.packs.layout import RECORD_KINDS, Entry, Kind
from ecgz.vault.versions import superseding

_PLAIN = (Kind.FILE, Kind.LINK)
_SIGNAL_COLUMNS = ("duration", "rate", "lead_names", "beats", "heart_rate")


class Successor(NamedTuple):
    """A file or a recording that has the name of a member of a finished pack."""

    label: str
    kind: Kind
    row: Row | None  # if it is a record
    files: tuple[str, ...] = ()  # that it restores


def _differs(column: str, old: Row, new: Row) -> bool:
    return None not in (old[column], new[column]) and old[column] != new[column]


def _doubts(new: Successor, earlier: Member) -> list[str]:
    """Refuse a successor that cannot be a correction, and warn of what a doubtful one would hide."""
    if earlier.kind in _PLAIN:
        return []
    is_kept = (new.kind == Kind.KEPT_ARCHIVE, earlier.kind == Kind.KEPT_ARCHIVE)
    if earlier.kind not in RECORD_KINDS or new.row is None or is_kept[0] != is_kept[1]:
        raise InputError(
            f"{new.label}: is not the same kind of thing as {earlier}, so it cannot supersede it"
        )
    with closing(earlier.reader(1)) as reader:
        old, old_files = row_of(earlier.name, reader), [file.name for file in reader.files]
    is_other_patient, is_other_time = (_differs(column, old, new.row) for column in ("patient_id", "start"))
    if is_other_patient and is_other_time:
        raise InputError(
            f"{new.label}: is of another patient and another time than {earlier}, so it is no correction;"
            " pack it under another name, or `ecgz remove` the earlier one"
        )
    lacking = [name for name in old_files if name not in new.files] if new.kind == Kind.RECORD else []
    is_identified = any(None not in (old[column], new.row[column]) for column in ("patient_id", "start"))
    has_other_signals = any(_differs(column, old, new.row) for column in _SIGNAL_COLUMNS)
    doubts = {
        "has another patient ID": is_other_patient,
        "has another start time": is_other_time,
        "has other signals, and shares no patient ID or start with it": has_other_signals
        and not is_identified,
        f"also holds {', '.join(lacking)}": bool(lacking),
    }
    return [f"{new.label}: supersedes {earlier}, which {text}" for text, applies in doubts.items() if applies]


def as_successor(entry: Entry, new: Successor, earlier: Sequence[Member]) -> tuple[Entry, list[str]]:
    """Mark an entry as the next version of some members, if there are any. Return it with warnings."""
    warnings = [warning for member in earlier for warning in _doubts(new, member)]
    return superseding(entry, [member.packed[1] for member in earlier]), warnings
