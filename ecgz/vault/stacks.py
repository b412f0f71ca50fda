"""What `--record` picks: a record of a vault, one within an archive of several, or both as NAME:NUMBER."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import NamedTuple

from ecgz.api.archive import Archive
from ecgz.errors import InputError, OptionError, naming
from ecgz.formats.arrays import records
from ecgz.formats.source import Source
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.system.locations import Location
from ecgz.vault.members import Member, Vault
from ecgz.vault.recognising import holds_many
from ecgz.vault.versions import lineages_of


def record_within(reader: ArchiveReader, which: str) -> Source:
    """One record of a stack. Closing it closes the reader, and so does a refusal."""
    with ExitStack() as on_refusal, naming(reader.label):
        on_refusal.callback(reader.close)
        if not reader.description.descriptor:
            raise OptionError(f"{reader.label}: holds one record, so --record has no meaning")
        part = records.one_record(reader.samples(), which)
        on_refusal.pop_all()
    return replace(part, bounds=reader.bounds, lost=reader.lost, close=reader.close)


class Choice(NamedTuple):
    member: Member
    inner: str | None  # a record within the member's archive
    warnings: tuple[str, ...] = ()  # about the vault that it was chosen from

    def __str__(self) -> str:
        return self.member.label if self.inner is None else f"{self.member.label}:{self.inner}"

    def source(self, threads: int | None, salvage: bool) -> Source:
        if self.inner is None:
            source = self.member.source(threads, salvage=salvage)
        else:
            source = record_within(self.member.reader(threads, salvage=salvage), self.inner)
        source.warnings += self.warnings
        return source

    def open(self, threads: int | None, salvage: bool) -> Archive:
        return self.archive(self.member.reader(threads, salvage=salvage))

    def archive(self, reader: ArchiveReader) -> Archive:
        reader.warnings += self.warnings
        return Archive(reader, None if self.inner is None else record_within(reader, self.inner), self.inner)


def _has_inner(member: Member, record: str, salvage: bool) -> bool:
    with closing(member.source(1, salvage=salvage)) as source:
        return bool(source.descriptor) and record in records.record_names(source)


def _require_newest(members: Iterable[Member], lost: Mapping[int, tuple[int, str]]) -> None:
    for member in members if lost else ():
        if entry := member.entry:
            place = member.path.removesuffix(entry.name).rstrip("/")
            version, cause = lost.get(lineages_of(place, entry)[0], (0, ""))
            if version > entry.version:
                raise InputError(
                    f"{member.label}: is superseded, and answers only as {member.name}@{entry.version};"
                    f" its newest version is out of reach: {cause}"
                )


def unseen_packs(vault: Vault, wanted: Iterable[Member]) -> tuple[str, ...]:
    """A warning for each pack that is gone or unreadable, as earlier versions may answer in its place.

    It is an error if an index knows that one of `wanted` is such a version.
    """
    if not vault.packs or (
        len(vault.all_files) <= 1 and not any(found.given for found, _ in vault.all_files)
    ):
        return ()
    from ecgz.vault.query.inventory import lost_versions, take_inventory

    causes = {each.input: str(each.error) for each in vault.failures} | vault.gaps | take_inventory(vault)[0]
    if causes:
        _require_newest(wanted, lost_versions(vault, causes))
    return tuple(f"a newer version may be out of reach: {cause}" for cause in causes.values())


def choose(location: Location, record: str | int | None, salvage: bool) -> Choice:
    vault, name = Vault(location, salvage=salvage), None if record is None else str(record)
    if name is not None and len(vault) == 1 and not (isinstance(location, list) or holds_many(location)):
        is_whole = vault.find(name) and not _has_inner(vault[0], name, salvage)  # as `list` names it
        return Choice(vault[0], None if is_whole else name)
    inner = None
    if name is not None and not vault.find(name) and vault.find(outer := name.rpartition(":")[0]):
        name, inner = outer, name.rpartition(":")[2]
    member = vault.one(name)
    is_any_version = salvage or vault.number_of(member.name) is None  # as NAME@1 is no record's own name
    return Choice(member, inner, unseen_packs(vault, [] if is_any_version else [member]))
