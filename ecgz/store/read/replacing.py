"""Compares an archive that exists with the source that would replace it."""

import os
from contextlib import closing, suppress

from ecgz.errors import EcgzError, OutputError
from ecgz.formats.packing.frames import file_size
from ecgz.formats.source import Source
from ecgz.store.digest import digest_of
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.system.locations import Target, is_url, label_of


def holds(archive: ArchiveReader, source: Source) -> bool:
    """Tell whether the archive was made from the source as it is now."""
    # A lossy record can have more files than its source, where segments shared one.
    has_files = {file.name for file in source.files} <= {file.name for file in archive.files}
    if archive.record != source.record or not (has_files and archive.source_digest):
        return False
    # A lossy archive codes every track, and its mark leaves out those that were embedded in the source.
    return any(
        digest_of(source.record, source.files, source.read, embedded).startswith(archive.source_digest)
        for embedded in dict.fromkeys(map(frozenset, (archive.embedded, source.embedded)))
    )


def _surplus(archive: ArchiveReader, source: Source) -> str | None:
    """Say what the archive has and the source lacks, if anything plainly is."""
    kept, given = archive.record.sample_count, source.record.sample_count
    if kept > given:
        return f"has {kept} samples, where {source.label} now has {given}"
    if source.was_lossy and not archive.was_lossy:
        return f"is exact, where {source.label} is a lossy copy"
    sizes = {file.name: file_size(file) for file in source.files}
    for file in archive.files:
        if file.name not in sizes:
            return f"has {file.name}, which {source.label} lacks"
        if not archive.was_lossy and file_size(file) > sizes[file.name]:
            return f"has {file_size(file)} bytes of {file.name}, which now has {sizes[file.name]}"
    return None


def _advice(surplus: str | None) -> str:
    return f"it {surplus}, so keep it and choose another output" if surplus else "use --force to replace it"


def replacement_advice(archive: ArchiveReader, source: Source) -> str:
    """Advise `--force`, unless that would lose a part of the recording."""
    return _advice(_surplus(archive, source))


def refuse_to_replace(target: Target, source: Source) -> None:
    """Raise if `target` is an archive with more in it than `source`. Other files are refused as usual."""
    if not isinstance(target, str | os.PathLike) or not (is_url(target) or os.path.isfile(target)):  # noqa: PTH113
        return
    surplus = None
    with suppress(EcgzError), closing(ArchiveReader(target, 1)) as archive:
        surplus = _surplus(archive, source)
    if surplus:
        raise OutputError(f"{label_of(target)}: exists already; {_advice(surplus)}")
