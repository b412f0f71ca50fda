"""Where a dataset's values lie in an HDF5 file, as cuts."""

import hashlib
import io
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import h5py
import numpy as np

from ecgz.formats.arrays.descriptor import ArrayDescriptor
from ecgz.formats.arrays.edited_file import EditedFile
from ecgz.formats.arrays.holding import unbroken_layout
from ecgz.formats.data import Data
from ecgz.formats.hdf5.access import editing
from ecgz.formats.hdf5.values import filters_of
from ecgz.formats.packing.array_values import ValueLayout
from ecgz.formats.source import Cut

Place: TypeAlias = tuple[int, int, Cut]  # start, stop


class Chunk(NamedTuple):
    offset: int
    size: int
    skipped_filters: int  # a bit for each
    origin: tuple[int, ...]


@cache
def _counts_the_user_block() -> bool:
    """Try whether this version of HDF5 includes the user block in a chunk's offset; versions differ."""
    places: list[int] = []
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        dataset = file.create_dataset("probe", data=np.frombuffer(b"a chunk", np.uint8), chunks=True)
        dataset.id.chunk_iter(lambda info: places.append(info.byte_offset))
    return buffer.getvalue().index(b"a chunk") == places[0]


def chunks_of(dataset: h5py.Dataset) -> list[Chunk]:
    """List a dataset's chunks in the order of the file."""
    found: list[Chunk] = []

    def note(info: h5py.h5d.StoreInfo) -> None:
        found.append(Chunk(info.byte_offset + base, info.size, info.filter_mask, info.chunk_offset))

    base = 0 if not dataset.file.userblock_size or _counts_the_user_block() else dataset.file.userblock_size
    dataset.id.chunk_iter(note)
    return sorted(found)


def _chunk_layout(dataset: h5py.Dataset, arrays: Sequence[ArrayDescriptor]) -> ValueLayout:
    layout = arrays[0].layout
    named = iter([axis for axis, size in zip(layout.axes, layout.shape, strict=True) if size != 1])
    axes = tuple("" if size == 1 else next(named) for size in dataset.shape)
    fill = b"" if dataset.dtype.names else np.array(dataset.fillvalue, dataset.dtype).tobytes()
    return ValueLayout(tuple(arrays), axes, dataset.chunks, fill)


def _has_plain_padding(layout: ValueLayout, chunk: Chunk, data: Data) -> bool:
    """Tell whether a chunk has the fill value wherever it reaches beyond the dataset."""
    inside = [size - at for size, at in zip(layout.shape, chunk.origin, strict=True)]
    if all(room >= size for room, size in zip(inside, layout.chunk, strict=True)):
        return True
    elements = np.frombuffer(data.read(chunk.offset, chunk.size), np.uint8).reshape(*layout.chunk, -1)
    fill = np.frombuffer(layout.fill or bytes(layout.element_bytes), np.uint8)
    return all(
        (elements[(*[slice(None)] * axis, slice(room, None))] == fill).all()
        for axis, room in enumerate(inside)
    )


def _runs(layout: ValueLayout, chunks: Sequence[Chunk]) -> Iterator[tuple[int, range]]:
    """Yield the start and the evenly spaced numbers of chunks that follow each other in the file."""
    start, stop, run = 0, 0, range(0)
    for chunk in chunks:
        number = layout.number(chunk.origin)
        if run and chunk.offset == stop and (len(run) == 1 or number == run[-1] + run.step):
            step = number - run[-1]
            run = range(run.start, number + step, step)
        else:
            if run:
                yield start, run
            start, run = chunk.offset, range(number, number + 1)
        stop = chunk.offset + chunk.size
    if run:
        yield start, run


def places_of(dataset: h5py.Dataset, arrays: Sequence[ArrayDescriptor], original: Data | None) -> list[Place]:
    """List the cuts of an unfiltered dataset.

    Given the `original`, only those that give its very bytes are listed.
    """
    if not dataset.chunks:
        start, cut = dataset.id.get_offset(), unbroken_layout(arrays).cut()
        return [(start, start + cut.size, cut)]
    layout, unfiltered = _chunk_layout(dataset, arrays), (1 << len(filters_of(dataset))) - 1
    chunks = [chunk for chunk in chunks_of(dataset) if all(map(int.__lt__, chunk.origin, dataset.shape))]
    if any(chunk.size != layout.chunk_bytes or unfiltered & ~chunk.skipped_filters for chunk in chunks):
        raise ValueError(f"the chunks of {dataset.name} do not have their size")
    if original:
        chunks = [chunk for chunk in chunks if _has_plain_padding(layout, chunk, original)]
    is_complete, places = len(chunks) == np.prod(layout.chunk_counts), list[Place]()
    for start, run in _runs(layout, chunks):
        cut = layout.cut(run, is_complete=is_complete and not places)
        places.append((start, start + cut.size, cut))
    return places


def unpacked(data: Data, chunks: Mapping[bytes, Sequence[Chunk]]) -> Data:
    """Return the file with these datasets' chunks stored unfiltered, and as yet without their values.

    HDF5 lets any chunk skip its dataset's filters. So the datasets stay the objects that they were, with
    their attributes, their settings and every reference to them. The old chunks are blanked.
    """
    blanks = sorted((each.offset, each.offset + each.size) for found in chunks.values() for each in found)
    edited = EditedFile(data, blanks)
    with editing(edited, data) as file:
        for name, found in chunks.items():
            dataset = file[name]
            size, skipped = (
                int(np.prod(dataset.chunks)) * dataset.id.get_type().get_size(),
                (1 << len(filters_of(dataset))) - 1,
            )
            pattern = hashlib.sha256(name).digest()  # like nothing else that HDF5 writes
            edited.placeholder = (pattern * -(-size // len(pattern)))[:size] if size >= len(pattern) else b""
            for chunk in sorted(found, key=lambda chunk: chunk.origin):
                if chunk.size == size:  # HDF5 notes skipped filters only when a chunk's size changes
                    dataset.id.write_direct_chunk(chunk.origin, bytes(2 if size == 1 else 1), skipped)
                dataset.id.write_direct_chunk(chunk.origin, edited.placeholder or bytes(size), skipped)
    return edited.edited()
