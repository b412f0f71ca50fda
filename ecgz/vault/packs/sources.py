"""The other members that belong to a record: its folders, and its sources if they are kept as they are."""

from contextlib import closing
from itertools import accumulate

from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.vault.batch.walking import joined
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import Entry, Kind


def folders_above(path: str) -> list[str]:
    """The paths of the folders that a path is in, from the top."""
    return list(accumulate(path.split("/")[:-1], joined))


def source_files(pack: Pack, entry: Entry) -> list[str]:
    """The names of the members that hold a record's source files as they are, beside its archive."""
    if entry.kind != Kind.EXTRA_RECORD:
        return []
    with closing(ArchiveReader(pack.file.archive(entry), 1)) as reader:
        return [joined(entry.name.rpartition("/")[0], file.name) for file in reader.files]
