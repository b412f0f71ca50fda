"""The other members that belong to a record: its folders, and its sources if they are kept as they are."""

import os
from collections.abc import Collection
from contextlib import closing
from itertools import accumulate

from ecgz.vault.batch.walking import joined
from ecgz.vault.members import Member, record_name

_ARRAY_ENDINGS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nwb")


def folders_above(path: str) -> list[str]:
    """The paths of the folders that a path is in, from the top."""
    return list(accumulate(path.split("/")[:-1], joined))


def kept_sources(extra: Member, files: Collection[str]) -> list[str]:
    """Return the paths of a vault's files that are the sources of an archive that does not restore them.

    An archive of one array does not name its file. That is then the one of its name, unless several may be.
    """
    with closing(extra.reader(1)) as reader:
        named = [joined(extra.place, file.name) for file in reader.files]
    if named:
        return [path for path in named if path in files]
    own = record_name(extra.path)
    alike = (path for path in files if path.startswith(own) and path.lower().endswith(_ARRAY_ENDINGS))
    possible = [path for path in alike if own in (path, os.path.splitext(path)[0])]  # noqa: PTH122
    return possible if len(possible) == 1 else []
