"""h5py on an input's bytes. Nothing that a file names is opened, and every failure names the input."""

import io
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from typing import Any

import h5py

from ecgz.errors import EcgzError, InputError
from ecgz.formats.arrays.edited_file import EditedFile
from ecgz.formats.arrays.holding import shortened
from ecgz.formats.arrays.variables import plain
from ecgz.formats.data import Data
from ecgz.formats.hdf5.signature import end_of_hdf5


@contextmanager
def using_h5py(label: str) -> Iterator[None]:
    try:
        yield
    except EcgzError:
        raise
    except (
        AttributeError,
        LookupError,
        OSError,
        OverflowError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as exc:
        raise InputError(f"{label}: is not readable as HDF5: {' '.join(str(exc).split())}") from exc


def open_file(data: Data) -> h5py.File:
    return h5py.File(EditedFile(data), "r")


@contextmanager
def editing(edited: EditedFile, original: Data) -> Iterator[h5py.File]:
    """Open a file for editing, and then put back what another program appended, which HDF5 cuts off."""
    with h5py.File(edited, "r+") as file:
        yield file
    edited.seek(0, io.SEEK_END)
    edited.writelines(original.chunks(end_of_hdf5(original), original.size))


def walk(file: h5py.File) -> Iterator[tuple[str, Any]]:
    """Yield every object with its path, and for a link that is not a hard one, None."""
    yield "/", file
    seen, groups = {file.id}, [("", file)]
    for prefix, group in groups:
        for name in group.id:  # as bytes, since not all are UTF-8
            is_hard = group.id.links.get_info(name).type == h5py.h5l.TYPE_HARD
            path, member = f"{prefix}/{plain(name)}", group[name] if is_hard else None
            yield path, member
            if isinstance(member, h5py.Group) and member.id not in seen:
                seen.add(member.id)
                groups.append((path, member))


def contents(file: h5py.File) -> dict[str, Any]:
    return dict(walk(file))


def attribute_of(path: str, name: str) -> str:
    return f"attribute {plain(name)} of {path}"


def omitted(members: Mapping[str, Any], kept: Set[str]) -> list[str]:
    """Return the datasets, links and attributes that are not among the kept ones."""
    parts = []
    for path, member in members.items():
        parts += [] if isinstance(member, h5py.Group) else [path]
        parts += (attribute_of(path, name) for name in getattr(member, "attrs", ()))
    return shortened([part for part in parts if part not in kept])


def is_local(member: Any) -> bool:
    """Tell whether this is a dataset whose values lie in the file itself."""
    return isinstance(member, h5py.Dataset) and not (member.is_virtual or member.external)
