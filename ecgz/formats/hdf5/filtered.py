"""Reads a dataset that ecgz's own HDF5 filter wrote, chunk by chunk, with no filter registered."""

import itertools
import math
import zlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import h5py
import numpy as np

from ecgz.errors import ArchiveError, InputError
from ecgz.formats.arrays.grid import Values

DecodeArray: TypeAlias = Callable[[bytes], Any]

FILTER_ID = 58721  # from 32768 up, identifiers are for private use
RAW_CHUNK = b"zlib"  # opens a chunk that is a zlib stream and not an archive

_CHECKSUM_BYTES = 4  # of Fletcher-32, which a chunk's own checksums make needless
_CACHE_BYTES = 96 << 20


def chunk_values(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any], decode: DecodeArray) -> Values:
    """Return the values of a chunk as the filter stores it."""
    if data.startswith(RAW_CHUNK):
        size, inflater = math.prod(shape) * dtype.itemsize, zlib.decompressobj()
        try:
            raw = inflater.decompress(data[len(RAW_CHUNK) :], size + 1)
        except zlib.error as exc:
            raise ArchiveError("a chunk is damaged") from exc
        if len(raw) != size or not inflater.eof:
            raise ArchiveError("a chunk is damaged")
        return np.frombuffer(raw, dtype).reshape(shape)
    chunk: Values = decode(data)
    if (chunk.shape, chunk.dtype.newbyteorder("=")) != (shape, dtype.newbyteorder("=")):
        raise ArchiveError(f"a chunk holds {chunk.shape} {chunk.dtype} in place of {shape} {dtype}")
    return chunk.astype(dtype, copy=False)


class FilteredChunks:
    """A dataset's decoded chunks, read by keys that are a slice for each axis, with no step."""

    def __init__(
        self, dataset: h5py.Dataset, filters: Sequence[int], decode: DecodeArray, label: str
    ) -> None:
        if list(filters) not in ([FILTER_ID], [FILTER_ID, h5py.h5z.FILTER_FLETCHER32]):
            raise InputError(f"{label}: {dataset.name} has other filters around ecgz's")
        self._dataset, self._decode, self._label = dataset, decode, label
        self._has_checksum = len(filters) > 1
        size = math.prod(dataset.chunks) * dataset.dtype.itemsize
        self._chunk = lru_cache(max(1, _CACHE_BYTES // size))(self._read_chunk)

    def _read_chunk(self, origin: tuple[int, ...]) -> Values:
        dataset = self._dataset
        if dataset.id.get_chunk_info_by_coord(origin).byte_offset is None:
            return np.full(dataset.chunks, dataset.fillvalue, dataset.dtype)
        skipped, data = dataset.id.read_direct_chunk(origin)  # a bit for each filter that was not applied
        if self._has_checksum and not skipped & 2:
            data = data[:-_CHECKSUM_BYTES]
        if skipped & 1:
            return np.frombuffer(data, dataset.dtype).reshape(dataset.chunks)
        try:
            return chunk_values(data, dataset.chunks, dataset.dtype, self._decode)
        except ArchiveError as exc:
            raise InputError(f"{self._label}: the chunk of {dataset.name} at {origin}: {exc}") from exc

    def __getitem__(self, key: tuple[slice, ...]) -> Values:
        chunks = self._dataset.chunks
        box = [range(size)[each] for size, each in zip(self._dataset.shape, key, strict=True)]
        part = np.empty([len(each) for each in box], self._dataset.dtype)
        origins = (range(r.start - r.start % n, r.stop, n) for r, n in zip(box, chunks, strict=True))
        for origin in itertools.product(*origins) if part.size else ():
            target, source = [], []
            for wanted, at, size in zip(box, origin, chunks, strict=True):
                first, stop = max(wanted.start, at), min(wanted.stop, at + size)
                target.append(slice(first - wanted.start, stop - wanted.start))
                source.append(slice(first - at, stop - at))
            part[tuple(target)] = self._chunk(origin)[tuple(source)]
        return part
