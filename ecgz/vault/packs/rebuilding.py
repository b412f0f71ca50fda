"""Walks through damaged copies of a pack, and writes the original. Its directory follows from its members."""

import tempfile
import zlib
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from itertools import chain
from typing import IO

from ecgz.container.merging import consensus
from ecgz.container.syndrome import with_bit_corrected
from ecgz.errors import ArchiveError
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.system.storage import Storage, StorageFile
from ecgz.system.threads import Progress
from ecgz.vault.catalogue import COLUMNS, csv_line, row_of
from ecgz.vault.copies import sha256_of
from ecgz.vault.members import record_name
from ecgz.vault.packs import layout, mending
from ecgz.vault.packs.directory import Pack, entries_in, find_end
from ecgz.vault.packs.layout import DEFLATED, LOCAL, RECORD_KINDS, Entry, Kind
from ecgz.vault.packs.mending import is_sound, parts_of
from ecgz.vault.packs.scanning import scan
from ecgz.vault.packs.writing import PackWriter

_NOT_COPIES = (
    "cannot be repaired: the files are not copies of one pack, as when one is from before a `remove`"
)
_NOT_OWN = "cannot be repaired: another program wrote or changed a ZIP file that was given"
_MOST_SPOOLED = 1 << 26


def _header_at(storage: Storage, offset: int) -> bytes:
    """Return as many bytes as a local header here would have, even if its signature is lost."""
    start = layout.LOCAL_MAGIC + storage.read(offset, LOCAL.size)[len(layout.LOCAL_MAGIC) :]
    return storage.read(offset, layout.local_header_size(start) or 0)


def _entry_in(header: bytes | None, offset: int) -> Entry | None:
    entry = layout.parse_local(header) if header and len(header) >= LOCAL.size else None
    return entry if entry and entry.offset == offset else None


class _Copy:
    """A file, read by the offsets of the original pack."""

    def __init__(self, storage: Storage) -> None:
        self.storage, self._shift = storage._replace(close=lambda: None), 0

    def listed(self) -> dict[int, Entry]:
        """The entries of its directory by their offsets, if that is intact."""
        if (end := find_end(self.storage)) and end.is_own:
            return {entry.offset: entry for entry in entries_in(end.directory)}
        try:
            is_foreign = Pack(StorageFile(self.storage, "")).file.is_foreign
        except ArchiveError:
            return {}
        if is_foreign:
            raise ArchiveError(_NOT_OWN)
        return {}

    @cached_property
    def _moved(self) -> dict[int, int]:
        """Return where each member is now, by the offset that it states. Losing bytes moves them forward."""
        places = (entry.offset for entry in scan(self.storage).entries)
        return {
            entry.offset: at for at in places if (entry := layout.parse_local(_header_at(self.storage, at)))
        }

    def header(self, offset: int) -> bytes:
        if (
            not _entry_in(header := _header_at(self.storage, offset + self._shift), offset)
            and offset in self._moved
        ):
            self._shift = self._moved[offset] - offset
            return _header_at(self.storage, offset + self._shift)
        return header

    def part(self, offset: int, size: int) -> Storage:
        return self.storage.part(offset + self._shift, size)


def _sha256(storage: Storage) -> bytes:
    return sha256_of(parts_of(storage))


class PackRebuild:
    def __init__(self, storages: Sequence[Storage], threads: int | None) -> None:
        self.mended: list[
            range
        ] = []  # of the original: the members and the end that the first copy had wrong
        self.warnings: list[str] = []
        self.is_original, self.sha256 = True, b""
        self._copies, self._threads = list(map(_Copy, storages)), threads
        self._records: list[Entry] = []
        self._directories = [listed for copy in self._copies if (listed := copy.listed())]

    def _entry(self, offset: int) -> Entry:
        """The member that the original has here, by any intact or mended header, or a directory."""
        headers = [copy.header(offset) for copy in self._copies]
        stated = {_entry_in(header, offset) for header in headers} - {None}
        stated |= {directory.get(offset) for directory in self._directories}
        if len(stated) > 1 or None in stated:
            raise ArchiveError(f"{_NOT_COPIES}: they differ at byte {offset}")
        guesses = chain([consensus(headers)], (with_bit_corrected(each, 0) for each in headers if each))
        if entry := next(filter(None, chain(stated, (_entry_in(guess, offset) for guess in guesses))), None):
            return entry
        raise ArchiveError(
            f"cannot be repaired: the directory is damaged, and so is what starts at byte {offset}"
            " (give another copy, or try decode --salvage)"
        )

    def _stored(self, entry: Entry, start: int, stack: ExitStack) -> Storage | None:
        """A member's stored bytes, from any copy that has them intact or else mended."""
        versions = [copy.part(start, entry.stored_size) for copy in self._copies]
        distinct = {_sha256(version): version for version in versions}.values() if versions[1:] else versions
        if sound := [version for version in distinct if is_sound(version, entry, self._threads)]:
            if sound[1:] and entry.method != DEFLATED:
                raise ArchiveError(f"{_NOT_COPIES}: each has another {entry.name}")
            return sound[0]
        file = stack.enter_context(tempfile.SpooledTemporaryFile(_MOST_SPOOLED))  # noqa: SIM115
        for attempt in mending.attempts(versions, entry, start):
            with suppress(ArchiveError):
                file.seek(0)
                file.writelines(attempt.parts())
                file.truncate()
                if is_sound(mended := Storage.of_file(file), entry, self._threads):
                    if attempt.doubt:
                        self.warnings.append(
                            f"a bit of {entry.name} was mended by its CRC-32 alone; worse damage would pass"
                            f" for that once in {1 / attempt.doubt:,.0f} times"
                        )
                    return mended
        return None

    def _new_catalogue(self, written: Storage) -> bytes:
        lines = [csv_line(COLUMNS)]
        for entry in self._records:
            member = written.part(entry.offset + len(layout.local_header(entry)), entry.stored_size)
            with closing(ArchiveReader(StorageFile(member, entry.name), self._threads)) as reader:
                lines.append(csv_line(row_of(record_name(entry.name), reader).values()))
        return "".join(lines).encode("utf-8", "surrogateescape")

    def _note_damage(self, written: Storage, stops: Sequence[int]) -> None:
        start, first = 0, self._copies[0].storage
        for stop in stops:
            if _sha256(written.part(start, stop - start)) != _sha256(first.part(start, stop - start)):
                is_joined = self.mended and self.mended[-1].stop == start
                self.mended.append(range(self.mended.pop().start if is_joined else start, stop))
            start = stop

    def write(self, file: IO[bytes], label: str, progress: Progress | None) -> int:
        """Write the pack, read it back, and return its size."""
        writer, stops = PackWriter(file, ""), [0]
        total = max(copy.storage.size for copy in self._copies)
        entry = None
        while entry is None or entry.kind != Kind.CATALOGUE:
            entry = self._entry(stops[-1])
            start = entry.offset + len(layout.local_header(entry))
            with ExitStack() as stack:
                if stored := self._stored(entry, start, stack):
                    writer.copy(entry, parts_of(mending.as_written(stored, entry)))
                elif entry.kind == Kind.CATALOGUE:
                    self._replace_catalogue(writer, entry, Storage.of_file(file))
                else:
                    need = (
                        "in every copy, at the same place or too widely"
                        if self._copies[1:]
                        else "beyond what it can mend alone"
                    )
                    raise ArchiveError(
                        f"cannot be repaired: {entry.name} is cut short or damaged {need}"
                        " (give another copy, or try decode --salvage)"
                    )
            if entry.kind in RECORD_KINDS:
                self._records.append(entry)
            stops.append(start + entry.stored_size)
            if progress:
                progress(min(1.0, stops[-1] / total))
        if any(copy.part(stops[-1], 4).read(0, 4) == layout.LOCAL_MAGIC for copy in self._copies):
            raise ArchiveError(_NOT_OWN)  # and the members that it added would be dropped
        size = writer.close(label)
        self._note_damage(Storage.of_file(file), [*stops[1:], size])
        self.sha256 = _sha256(Storage.of_file(file))
        if progress:
            progress(1.0)
        return size

    def _replace_catalogue(self, writer: PackWriter, entry: Entry, written: Storage) -> None:
        """Make the catalogue again from the archives. It is the same unless another release wrote it."""
        content = self._new_catalogue(written)
        writer.add(entry._replace(size=len(content)), lambda: [content])
        if (len(content), zlib.crc32(content)) != (entry.size, entry.crc):
            self.is_original = False
            self.warnings.append(
                "its catalogue was lost, and a new one was made; every other member is the original"
            )
