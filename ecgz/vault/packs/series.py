"""The packs that one run writes: a single one, or numbered ones of a limited size."""

import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Self

from ecgz.errors import OptionError, OutputError
from ecgz.system.locations import label_of, remove_file, staged_archive
from ecgz.system.outputs import NameTakenError
from ecgz.vault.catalogue import Row
from ecgz.vault.packs.layout import Entry, Kind
from ecgz.vault.packs.naming import PackNames
from ecgz.vault.packs.replaced import set_aside, settle
from ecgz.vault.packs.writing import Content, PackWriter, most_bytes
from ecgz.vault.tree import TreeFolder

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?))?b?", re.IGNORECASE)
_LEAST_SIZE = 1000
_MOST_NANOSECONDS = (1 << 63) - 1


def parse_size(size: int | str) -> int:
    """Bytes from a number, or from text such as "500M" (powers of 1000) or "4GiB" (of 1024)."""
    if match := _SIZE.fullmatch(str(size).strip()):
        power = " kmgt".index((match[2] or " ").lower())
        if (parsed := int(float(match[1]) * (1024 if match[3] else 1000) ** power)) >= _LEAST_SIZE:
            return parsed
    raise OptionError(f"--max-size must be at least 1kB, and written like 500M or 4GiB, not {size!r}")


def entry_of(name: str, kind: Kind, statuses: Sequence[os.stat_result], size: int = 0) -> Entry:
    """An entry with the latest time of its sources, and only the permissions that they all have."""
    mode = 0o777
    for status in statuses:
        mode &= status.st_mode
    time = max(status.st_mtime_ns for status in statuses)
    return Entry(name, kind, mode, max(-_MOST_NANOSECONDS, min(time, _MOST_NANOSECONDS)), size=size)


def _readers(status: os.stat_result, group: int) -> int:
    """The permissions that a pack of this group may have, if it holds this file or folder."""
    needed = 0o5 if stat.S_ISDIR(status.st_mode) else 0o4
    by_group, by_others = ((status.st_mode >> shift) & needed == needed for shift in (3, 0))
    if status.st_gid != group:  # then people of either class of the pack can be of either class here
        by_group = by_others = by_group and by_others
    return 0o700 | (0o070 if by_group else 0) | (0o007 if by_others else 0)


class Series:
    """Takes members, and starts a new pack when one is full. Each has the folders of its own members."""

    def __init__(
        self,
        names: PackNames,
        max_size: int | None,
        catalogue_name: str,
        force: bool,
        expected: Iterable[str] = (),
    ) -> None:
        self.finished: dict[str, int] = {}  # each pack's size
        self._names, self._max_size, self._catalogue_name = names, max_size, catalogue_name
        self._is_replacing = force  # until the first pack has taken the place of all earlier ones
        self.replaced: dict[str, str] = {}  # the name that each of those has now
        self.earlier = names.existing()
        # The name of a pack that is expected and gone is not given again, which would hide the loss.
        self._number = 0 if force else max([*self.earlier, *names.numbers_among(expected)], default=0)
        self._stack, self._folders = ExitStack(), set[tuple[str, str]]()
        self._writer: PackWriter | None = None
        self._file: IO[bytes] | None = None
        self._mode = self._group = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._stack.__exit__(*failure)  # type: ignore[arg-type]

    @property
    def label(self) -> str:
        """The name of the pack that is being written."""
        return label_of(self._names.numbered(self._number))

    @contextmanager
    def _alone(self) -> Iterator[None]:
        try:
            yield
        except NameTakenError as exc:  # whose advice, --force, would replace the other command's pack
            raise OutputError(
                f"{self.label}: another command has written it meanwhile; run this one again"
            ) from exc

    def _start(self, first: Entry) -> PackWriter:
        if self._number and not self._names.is_split:
            raise OutputError(
                f"{self.label}: exists already, and lacks {first.name}; a finished pack never changes, so"
                " choose another name"
            )
        self._number += 1
        with self._alone():
            target = self._names.numbered(self._number)
            file = self._stack.enter_context(staged_archive(target, self._is_replacing, ()))
        self._writer, self._folders = PackWriter(file, self._catalogue_name), set()
        self._file = file if isinstance(file.name, str) else None
        if self._file:
            status = os.fstat(file.fileno())
            self._mode, self._group = stat.S_IMODE(status.st_mode), status.st_gid
        return self._writer

    def finish_pack(self) -> None:
        if self._writer:
            size, self._writer = self._writer.finish(self.label), None
            with suppress(OSError):  # not every file system has permissions
                if self._file:
                    Path(self._file.name).chmod(self._mode)
            with self._alone():
                if self._is_replacing:
                    self._replace_earlier()
                self._stack.close()
            self.finished[self.label] = size

    def _replace_earlier(self) -> None:
        """Publish the first pack in place of the whole earlier series, which is set aside first."""
        earlier = [str(self._names.numbered(number)) for number in self._names.existing()]
        self.replaced = {name: aside for name in earlier if (aside := set_aside(name))}
        self._stack.close()
        self._is_replacing = False
        for name in reversed(self.replaced):  # from the last, so that a kill leaves no gap
            if name != str(self._names.numbered(self._number)):
                remove_file(name)

    def _new_folders(self, folder: TreeFolder | None) -> Iterator[TreeFolder]:
        """A folder and those above it, from the top, as far as this pack lacks them."""
        if folder and not (self._writer and folder[:2] in self._folders):
            yield from self._new_folders(folder.parent)
            yield folder

    def _make_room(self, folder: TreeFolder, entry: Entry, row: Row | None) -> PackWriter:
        if self._writer and self._max_size:
            folders = (Entry(new.place, Kind.FOLDER, 0, 0) for new in self._new_folders(folder))
            if (
                self._writer.most_size + sum(map(most_bytes, folders)) + most_bytes(entry, row)
                > self._max_size
            ):
                self.finish_pack()
        writer = self._writer or self._start(entry)
        for new in self._new_folders(folder):
            self._mode &= _readers(new.status, self._group)
            if new.place:
                writer.add(entry_of(new.place, Kind.FOLDER, [new.status]), tuple)
            self._folders.add(new[:2])
        return writer

    def add_folder(self, folder: TreeFolder) -> None:
        self._make_room(folder, Entry(folder.place, Kind.FOLDER, 0, 0), None)

    def add(
        self,
        folder: TreeFolder,
        entry: Entry,
        sources: Sequence[os.stat_result],
        content: Content,
        row: Row | None = None,
    ) -> None:
        self._make_room(folder, entry, row).add(entry, content, row)
        for status in sources:
            self._mode &= _readers(status, self._group)

    def finish(self) -> list[str]:
        """Finish the last pack, and return a warning for each replaced one that has to be kept."""
        self.finish_pack()
        return list(settle(self.replaced, (str(self._names.numbered(n + 1)) for n in range(self._number))))
