"""What an archive notes about its input, and the check that the input has not changed meanwhile."""

import json
import os
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ecgz.container.provenance import Attributes, Provenance
from ecgz.formats.data import changed, reading
from ecgz.formats.source import Source
from ecgz.store.read.archive_reader import archive_of
from ecgz.store.write.job import Origin

Statuses: TypeAlias = Mapping[Path, os.stat_result]


def statuses_of(source: Source, noted: Statuses) -> Statuses:
    """The status of each of the source's files when it was opened. A pipe has none worth keeping."""
    with reading(source.label):
        found = {path: noted.get(path) or path.stat() for path in source.paths}
    return {path: status for path, status in found.items() if stat.S_ISREG(status.st_mode)}


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def require_unchanged(statuses: Statuses) -> None:
    for path, before in statuses.items():
        with reading(path):
            now = path.stat()
        if _version(now) != _version(before):
            raise changed(path)


def _provenance(source: Source) -> Provenance:
    """Tell whether the input comes back exactly, which a file that is kept only as an array does not."""
    if not source.files and source.omitted:
        return Provenance.PARTIAL
    is_taken_out = not source.files and (source.format == "hdf5" or bool(source.paths))
    return Provenance.REPACKED if source.repacked or is_taken_out else Provenance.EXACT


def origin_of(source: Source, statuses: Statuses, options: Mapping[str, Any]) -> Origin:
    """Return what a new archive is to note of its input. An archive hands on what it noted of its own."""
    if archive := archive_of(source):
        stored = archive.attributes()
        kept = [stored[file.name] for file in source.files if file.name in stored]
        return Origin(archive.description.options, kept, archive.provenance)
    by_name = {path.name: Attributes(s.st_mode & 0o777, s.st_mtime_ns) for path, s in statuses.items()}
    first = next(iter(by_name.values()), None)
    attributes = [by_name.get(file.name, first) for file in source.files] if first else []
    given = {name: value for name, value in options.items() if value is not None and source.files}
    text = json.dumps(given, separators=(",", ":"), default=_plain) if given else ""
    return Origin(text, attributes, _provenance(source))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else float(value)
