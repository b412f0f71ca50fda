"""Keeps each pack that `pack --force` replaces, unless the new ones hold all of it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress

from ecgz.errors import ArchiveError, EcgzError
from ecgz.system.locations import duplicate_or_move, label_of, remove_file
from ecgz.vault.copies import sha256_of
from ecgz.vault.members import Member, PlacedPack
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import ALL_KINDS, LOCAL_MAGIC, Kind
from ecgz.vault.packs.naming import free_aside_name
from ecgz.vault.recognising import start_of
from ecgz.vault.versions import without_superseded

_WITH_DATA = ALL_KINDS - {Kind.FOLDER, Kind.CATALOGUE, Kind.EXTRA_RECORD}  # the last one's files are members


def newest_of(packs: Iterable[Pack]) -> list[PlacedPack]:
    return without_superseded([PlacedPack(pack, "") for pack in packs])


def members_by_name(parts: Iterable[PlacedPack]) -> dict[str, Member]:
    """The members of a series, apart from its catalogues. Of several versions, only the newest is there."""
    return {
        entry.name: part.member(entry)
        for part in parts
        for entry in part.entries(ALL_KINDS - {Kind.CATALOGUE})
    }


def set_aside(name: str) -> str | None:
    """Give a pack a second name, or failing that move it there. A file that is no pack gets none."""
    try:
        Pack(name, salvage=True)
    except ArchiveError:
        if not start_of(name).startswith(LOCAL_MAGIC):
            return None
    duplicate_or_move(name, aside := free_aside_name(name))
    return aside


def _has_same_source(old: Member, new: Member) -> bool:
    if Kind.RECORD not in (old.kind, new.kind):
        return sha256_of(old.chunks()) == sha256_of(new.chunks())
    with closing(old.reader(1)) as first, closing(new.reader(1)) as second:
        short, long = sorted((first.source_digest, second.source_digest), key=len)
        if first.report().fidelity == "lossless" != second.report().fidelity:
            return False  # the source may be gone by now, and the new pack cannot give its bytes
        return old.kind == new.kind and bool(short) and long.startswith(short)


def _only_in(aside: str, new: Mapping[str, Member]) -> Iterator[str]:
    """Name what a replaced pack holds and the new ones lack. What cannot be compared counts as that."""
    try:
        pack = Pack(aside, salvage=True)
    except EcgzError:
        yield "members that cannot be listed"
        return
    for entry in pack.entries(_WITH_DATA):
        if (namesake := new.get(entry.name)) is None:
            yield entry.name
            continue
        with suppress(EcgzError):
            if _has_same_source(PlacedPack(pack, "").member(entry), namesake):
                continue
        yield f"another {entry.name}"
    yield from pack.lost


def settle(replaced: Mapping[str, str], new_packs: Iterable[str]) -> Iterator[str]:
    """Delete each pack that was set aside if the new ones hold all of it, and warn of the others."""
    new = members_by_name(newest_of(map(Pack, new_packs))) if replaced else {}
    for name, aside in replaced.items():
        if lacking := list(_only_in(aside, new)):
            more = f" and {len(lacking) - 1} more" if lacking[1:] else ""
            yield (
                f"{label_of(name)}: held {lacking[0]}{more}, which the new packs lack, so it is set aside as"
                f" {label_of(aside)}; delete that only if nothing in it is needed"
            )
        else:
            remove_file(aside)
