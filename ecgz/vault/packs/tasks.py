"""What a worker does for a pack: it encodes one recording, or compares it with a finished pack."""

import io
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from ecgz.api.encoding import Encoding, encoding
from ecgz.api.inputs import SHARED
from ecgz.errors import OptionError
from ecgz.formats.arrays.keywords import ArrayKeywords
from ecgz.formats.wfdb.folder import listing_once
from ecgz.quality.report import Report
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.vault.batch.encoding import OTHER_QUALITY, compare_with
from ecgz.vault.batch.running import ExecutorError
from ecgz.vault.catalogue import Row, row_of
from ecgz.vault.members import Member, record_name
from ecgz.vault.packs.layout import Kind

_MOST_SENT = 1 << 18  # a larger archive waits on disk, so that memory does not grow with the queue


class Task(NamedTuple):
    path: str  # whole, as workers may have another current folder
    label: str
    name: str  # of its member, if it gets a new one
    is_archive: bool  # already
    earlier: tuple[Member, ...]  # the archives in finished packs that have a name which it could have got
    is_kept_plain: bool  # a finished pack holds its file as it is
    supersedes: bool = False  # it is encoded if it has changed

    def __str__(self) -> str:
        return self.label


class Encoded(NamedTuple):
    kind: Kind
    files: tuple[str, ...]  # that it restores, in the recording's folder
    content: bytes | str = b""  # or the path of a file with it
    row: Row | None = None
    report: Report | None = None
    earlier: Member | None = None  # its archive in a finished pack
    conflict: str | None = None  # how it differs from that, unless it has `content` to supersede it


class _Overflow(io.RawIOBase):
    """An output that stays in memory while it is small, or if the spool folder is out of reach."""

    def __init__(self, spool: str | None, name: str) -> None:
        self.name = name  # for messages
        self._spool, self._data, self._path = spool, bytearray(), ""

    def write(self, data: Any) -> int:
        self._data += data
        if self._spool and not self._path and len(self._data) > _MOST_SENT:
            with suppress(OSError):
                descriptor, self._path = tempfile.mkstemp(dir=self._spool)
                os.close(descriptor)
        if self._path:
            with Path(self._path).open("ab") as file:
                file.write(self._data)
            self._data.clear()
        return len(data)

    def content(self) -> bytes | str:
        return self._path or bytes(self._data)


def _option_sets(options: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """Yield the options, and then those without an array's, since a tree can mix arrays with other files."""
    yield {**options, SHARED: True}
    if any(options.get(name) is not None for name in ArrayKeywords.__annotations__):
        yield {name: value for name, value in options.items() if name not in ArrayKeywords.__annotations__}


def _stands_for_its_files(task: Task, encoded: Encoding) -> bool:
    """Tell whether decoding puts every file of the recording back in the place that it came from."""
    path, names = Path(task.path), encoded.report.files
    if encoded.report.partial or path.name not in names:
        return False
    return len(names) == 1 or {path.with_name(name) for name in names} <= set(encoded.source.paths)


def _encode(task: Task, options: Mapping[str, Any], spool: str | None) -> Encoded:
    output = _Overflow(spool, f"the archive of {task.label}")
    with encoding(task.path, cast(IO[bytes], output), **options) as encoded:
        with closing(ArchiveReader(content := output.content(), 1)) as reader:
            row = row_of(record_name(task.name), reader, encoded)
        if _stands_for_its_files(task, encoded):
            return Encoded(Kind.RECORD, encoded.report.files, content, row, encoded.report)
        return Encoded(Kind.EXTRA_RECORD, (), content, row, encoded.report)


def _find_earlier(task: Task, options: Mapping[str, Any]) -> Encoded | None:
    """Compare a recording with its archive in a finished pack. Another file's may have its stem."""
    for earlier in task.earlier:
        with closing(earlier.reader(1)) as archive:
            is_extra = earlier.kind == Kind.EXTRA_RECORD
            if (
                task.is_kept_plain
                if is_extra
                else Path(task.path).name in (file.name for file in archive.files)
            ):
                report, conflict, _ = compare_with(archive, task.path, options)
                if not (is_extra and conflict and earlier != task.earlier[-1]):
                    files = () if is_extra else report.files
                    return Encoded(
                        Kind(earlier.kind), files, report=report, earlier=earlier, conflict=conflict
                    )
    return Encoded(Kind.FILE, ()) if task.is_kept_plain else None


def _compare_or_encode(task: Task, options: Mapping[str, Any], spool: str | None) -> Encoded:
    if (found := _find_earlier(task, options)) is None:
        return _encode(task, options, spool)
    has_changed = found.kind == Kind.FILE or (found.conflict and found.conflict != OTHER_QUALITY)
    if task.supersedes and has_changed:
        return _encode(task, options, spool)._replace(earlier=found.earlier)
    return found


def run_task(options: Mapping[str, Any], spool: str | None, batch: int, task: Task) -> Encoded:
    """Encode or compare one recording. An OutputError or an ExecutorError is no fault of the recording."""
    if not os.path.lexists(task.path):
        raise ExecutorError(f"{task.path}: no such file; every worker needs the tree under the same path")
    if task.is_archive:
        with closing(ArchiveReader(task.path, 1)) as reader:
            return Encoded(Kind.KEPT_ARCHIVE, (), row=row_of(record_name(task.name), reader))
    refusals = []
    with listing_once(batch):
        for fitting in _option_sets(options):
            try:
                return _compare_or_encode(task, fitting, spool)
            except OptionError as refusal:
                refusals.append(refusal)
    raise refusals[0]
