"""A pack's directory, read once and kept as bytes. It holds no open file, so it can be pickled and shared."""

from array import array
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from hashlib import blake2b
from struct import Struct
from typing import NamedTuple

from ecgz.errors import ArchiveError, naming
from ecgz.system.locations import Location, label_of, open_storage
from ecgz.system.storage import Storage
from ecgz.vault.packs import layout
from ecgz.vault.packs.layout import CENTRAL, END, END64, LOCATOR, RECORD_KINDS, Entry, Kind
from ecgz.vault.packs.reading import PackFile
from ecgz.vault.packs.scanning import entry_at, scan

_TAIL_BYTES = (1 << 16) + layout.END_BYTES  # a ZIP comment can be this long
_SIZES = Struct("<4s16xI4x3H")  # of a directory entry: the signature, stored bytes, name, extra and comment


class End(NamedTuple):
    """What the records at a ZIP file's end say."""

    members: int
    offset: int
    directory: bytes
    records: bytes  # those records, and anything after them

    @property
    def is_own(self) -> bool:
        """Tell whether these are the records that ecgz writes for this directory, with its checksum."""
        return self.records.startswith(layout.end_records(self.members, self.offset, self.directory))


def find_end(storage: Storage) -> End | None:
    base = max(0, storage.size - _TAIL_BYTES)
    tail = storage.read(base, storage.size - base)
    at = len(tail) - END.size + len(layout.END_MAGIC)
    while (at := tail.rfind(layout.END_MAGIC, 0, max(0, at))) >= 0:
        start, (count, size, offset) = at, END.unpack_from(tail, at)[4:7]
        if (wide := at - LOCATOR.size - END64.size) >= 0 and tail.startswith(layout.END64_MAGIC, wide):
            start, (count, size, offset) = wide, END64.unpack_from(tail, wide)[7:]
        if offset + size == base + start:  # which is not so for a ZIP file within the pack
            directory = tail[offset - base : start] if offset >= base else storage.read(offset, size)
            return End(count, offset, directory, tail[start:])
    return None


def entries_in(directory: bytes) -> Iterator[Entry]:
    """The entries of a directory, up to anything that is not one."""
    position = 0
    while directory.startswith(layout.CENTRAL_MAGIC, position) and position + CENTRAL.size <= len(directory):
        yield layout.parse_central(directory, position)
        position += CENTRAL.size + sum(_SIZES.unpack_from(directory, position)[2:])


def _is_rewritten(end: End, entries: list[Entry], gaps: list[range]) -> bool:
    """Tell whether a ZIP tool wrote this directory after ecgz's members.

    No damage makes one that looks so.
    """
    if not end.records.startswith(layout.END64_MAGIC):  # which ecgz always writes
        return True
    if gaps or not entries or entries[-1].kind != Kind.CATALOGUE:
        return False
    return len(entries) < end.members == sum(1 for _ in entries_in(end.directory))


class Pack:
    """An opened pack, or any ZIP file of archives. With `salvage`, it opens without its directory too."""

    def __init__(self, location: Location, *, salvage: bool = False) -> None:
        self.label = label_of(location)
        self.damage: str | None = None  # what is wrong with the directory, even if no member is lost
        self.lost: list[str] = []
        self.record_names: list[str] = []  # of the members that are archives
        self.kinds = bytearray()  # of all members
        self.newer_versions: list[Entry] = []  # the members that supersede others
        self._positions, self._record_positions = array("Q"), array("Q")
        self.file = PackFile.at(location)
        with self.file.opened() as storage, naming(self.label):
            self.size = storage.size
            self._directory = self._read_directory(storage, salvage)
            self.file = self.file._replace(stamp=hash(self._directory[-_TAIL_BYTES:]), size=self.size)
            self._index()

    def _read_directory(self, storage: Storage, salvage: bool) -> bytes:
        end = find_end(storage)
        if end and end.is_own and len(end.records) == layout.END_BYTES:
            return end.directory
        if end and len(end.records) != layout.END_BYTES and not entry_at(storage, 0):
            self.file = self.file._replace(is_foreign=True)
            return end.directory
        if end is None and not salvage:
            cause = "damaged: the ZIP directory is gone (try repair, or decode --salvage)"
            raise ArchiveError(cause if storage.read(0, 2) == b"PK" else "not a pack")
        entries, gaps, stop = scan(storage)
        if end and _is_rewritten(end, entries, gaps):
            self.file = self.file._replace(is_foreign=True)
            return end.directory
        gaps += [range(stop, end.offset)] if end and end.offset > stop else []
        self.damage = f"the ZIP directory {'fails its checksum' if end else 'is gone'}"
        self.lost = [f"what was in bytes {gap.start} to {gap.stop}" for gap in gaps]
        if not (entries and entries[-1].kind == Kind.CATALOGUE):
            self.lost.append(f"whatever followed {entries[-1].name}" if entries else "every member")
        if self.lost and not (salvage and entries):
            advice = " (try repair, or decode --salvage)" if entries else ""
            raise ArchiveError(f"damaged: {self.damage}, and {self.lost[0]} is lost{advice}")
        return b"".join(map(layout.central_header, entries))

    def _index(self) -> None:
        """Note each entry's place and kind, in a tight loop, as this is most of the time of opening."""
        directory, position, stored_total, is_foreign = self._directory, 0, 0, self.file.is_foreign
        while position + CENTRAL.size <= len(directory):
            magic, stored_size, name_size, extra_size, comment_size = _SIZES.unpack_from(directory, position)
            name_end = position + CENTRAL.size + name_size
            following = name_end + extra_size + comment_size
            if magic != layout.CENTRAL_MAGIC or following > len(directory):
                break
            kind = directory[following - 1]
            if is_foreign or kind == layout.NEWER_VERSION:
                entry = layout.parse_central(directory, position)
                kind = entry.kind
                if entry.origins:
                    self.newer_versions.append(entry)
            if kind in RECORD_KINDS:
                self.record_names.append(layout.decoded_name(directory[name_end - name_size : name_end]))
                self._record_positions.append(position)
            self._positions.append(position)
            self.kinds.append(kind)
            position, stored_total = following, stored_total + stored_size
        if position != len(directory):
            raise ArchiveError("damaged: the ZIP directory cannot be read")
        if stored_total > self.size and not self.damage:
            raise ArchiveError("its members overlap, or claim more bytes than it has")

    @property
    def fingerprint(self) -> str:
        """A hash of the directory, which tells whether numbers of members still mean the same."""
        return blake2b(self._directory, digest_size=16).hexdigest()

    def is_current(self) -> bool:
        """Tell whether the file still has the directory that was read, as it has until it is replaced."""
        with closing(open_storage(self.file.location)) as storage:
            end = find_end(storage)
        return end is not None and end.directory == self._directory

    def entries(self, kinds: Collection[int]) -> Iterator[Entry]:
        for position, kind in zip(self._positions, self.kinds, strict=True):
            if kind in kinds:
                yield layout.parse_central(self._directory, position)

    def entry(self, number: int) -> Entry:
        """The member of this number, counted among all kinds."""
        return layout.parse_central(self._directory, self._positions[number])

    def named(self, names: Collection[str]) -> Iterator[tuple[int, Entry]]:
        """The number and the entry of each member that has one of these names. No other is parsed."""
        for number, position in enumerate(self._positions):
            start, size = position + CENTRAL.size, _SIZES.unpack_from(self._directory, position)[2]
            if layout.decoded_name(self._directory[start : start + size]).removesuffix("/") in names:
                yield number, self.entry(number)

    def record(self, number: int) -> Entry:
        return layout.parse_central(self._directory, self._record_positions[number])

    def small_records(self, numbers: Iterable[int], most: int) -> list[bytes]:
        """The archives of some records of a pack that ecgz wrote, by one read each; see `small_member`."""
        directory, positions = self._directory, [self._record_positions[number] for number in numbers]
        members = self.file.ranges([layout.small_extent(directory, each, most) for each in positions])
        for place, position in enumerate(positions):  # in place, so that they are not all held twice
            members[place] = layout.small_member(members[place], directory, position)
        return members
