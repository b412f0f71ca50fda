"""Tells a pack or a folder from one archive, without loading what reads them."""

import os
from contextlib import closing, suppress

from ecgz.container.chunks import MAGIC
from ecgz.errors import EcgzError
from ecgz.system.locations import Location, is_remote_folder, is_url, label_of, local_path, open_storage
from ecgz.system.storage import StorageFile

_ZIP_MAGIC = b"PK\3\4"


def start_of(location: Location) -> bytes:
    """The first few bytes, or none if they cannot be read without harm."""
    if isinstance(location, bytes | bytearray | memoryview):
        return bytes(location[: len(MAGIC)])
    if isinstance(location, StorageFile):
        return location.storage.read(0, len(MAGIC))
    if (path := local_path(location)) and not os.path.isfile(path):  # noqa: PTH113 (Path.is_file can raise)
        return b""  # a pipe would lose the bytes that are looked at
    with suppress(EcgzError), closing(open_storage(location)) as storage:
        return storage.read(0, len(MAGIC))
    return b""


def has_pack_name(location: object) -> bool:
    return label_of(location).lower().endswith(".zip")


def is_pack(location: Location) -> bool:
    """Tell whether a named file is to be read as a pack. A URL's ending is believed, which saves requests."""
    if is_url(location) and label_of(location).lower().endswith((".zip", ".ecgz")):
        return has_pack_name(location)
    start = start_of(location)
    return start.startswith(_ZIP_MAGIC) or (has_pack_name(location) and start != MAGIC)


def holds_many(location: Location) -> bool:
    """Tell whether it is a pack or a folder. A name that ends in .ecgz is neither, and costs no look."""
    if isinstance(location, bytes):
        return location.startswith(_ZIP_MAGIC)
    if isinstance(location, str | os.PathLike):
        if (name := os.fspath(location)).endswith(".ecgz"):
            return False
        if is_remote_folder(name) if is_url(name) else os.path.isdir(name):  # noqa: PTH112 (it cannot raise)
            return True
    return is_pack(location)
