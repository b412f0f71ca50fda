"""Datasets as arrays. Few are open at a time, since each holds a cache of its chunks."""

import math
import threading
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import h5py
import numpy as np

from ecgz.errors import InputError
from ecgz.formats.arrays.grid import Values
from ecgz.formats.hdf5.access import using_h5py
from ecgz.formats.hdf5.filtered import FILTER_ID, DecodeArray, FilteredChunks
from ecgz.kernels.native_filter import NATIVE_FILTER_ID, register_native_filter

_CACHE_BYTES = 96 << 20  # h5py's automatic chunks span hundreds of records, which are read one by one
_CACHE_SLOTS = 20011
_MOST_OPEN, _MOST_LEADS = 128, 64


def filters_of(dataset: h5py.Dataset) -> list[int]:
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]


def _cache_bytes(dataset: h5py.Dataset) -> int:
    """Size a cache for two rows of chunks across the leads, or a row would be inflated at every read."""
    if not dataset.chunks:
        return 0
    counts = [-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True)]
    across = math.prod(
        count for count, size in zip(counts, dataset.shape, strict=True) if size <= _MOST_LEADS
    )
    chunk: int = math.prod(dataset.chunks) * dataset.dtype.itemsize
    return min(max(_CACHE_BYTES, 2 * across * chunk), math.prod(counts) * chunk)


class Datasets:
    """Gives a file's datasets as arrays."""

    def __init__(self, file: h5py.File, label: str, decode_array: DecodeArray | None = None) -> None:
        self.file, self.label, self._decode_array = file, label, decode_array
        self._open: OrderedDict[bytes, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def values(self, dataset: h5py.Dataset) -> "DatasetValues":
        """Return a dataset as an array, or a table as its raw rows."""
        filters = filters_of(dataset)
        for number in () if self._decode_array and FILTER_ID in filters else filters:
            self._provide_filter(number)
        dtype = np.dtype(f"V{dataset.dtype.itemsize}" if dataset.dtype.names else dataset.dtype.str)
        chunk = math.prod(dataset.chunks or (0,)) * dtype.itemsize
        return DatasetValues(
            self, h5py.h5i.get_name(dataset.id), _cache_bytes(dataset), chunk, dataset.shape, dtype
        )

    def _provide_filter(self, number: int) -> None:
        if number == NATIVE_FILTER_ID and not h5py.h5z.filter_avail(number):
            register_native_filter()
        if not h5py.h5z.filter_avail(number):
            with suppress(ImportError):
                import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(number):
            raise InputError(
                f"{self.label}: needs HDF5 filter {number}; pip install hdf5plugin has the common ones"
            )

    def opened(self, values: "DatasetValues") -> Any:
        with self._lock:
            if values.name not in self._open:
                access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
                access.set_chunk_cache(_CACHE_SLOTS if values.cache_bytes else 1, values.cache_bytes, 0.75)
                dataset = h5py.Dataset(h5py.h5d.open(self.file.id, values.name, access), readonly=True)
                if self._decode_array and FILTER_ID in (filters := filters_of(dataset)):
                    dataset = FilteredChunks(dataset, filters, self._decode_array, self.label)
                self._open[values.name] = dataset, values.cache_bytes
                # Leads that are datasets of their own are read in turn, so large chunks of several must fit.
                room = max(2 * _CACHE_BYTES, values.cache_bytes, 2 * _MOST_LEADS * values.chunk_bytes)
                while len(self._open) > _MOST_OPEN or sum(size for _, size in self._open.values()) > room:
                    self._open.popitem(last=False)
            self._open.move_to_end(values.name)
            return self._open[values.name][0]


@dataclass(frozen=True)
class DatasetValues:
    datasets: Datasets
    name: bytes
    cache_bytes: int
    chunk_bytes: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: Any) -> Any:
        with using_h5py(self.datasets.label):
            dataset = self.datasets.opened(self)
            return (
                _raw_rows(dataset, range(self.shape[0])[key[0]], self.dtype)
                if self.dtype.kind == "V"
                else dataset[key]
            )


def _raw_rows(table: h5py.Dataset, rows: range, dtype: np.dtype[Any]) -> Values:
    """Read a table's rows in the file's own type, so that HDF5 converts nothing and the padding is kept."""
    found, space = np.zeros(len(rows), dtype), table.id.get_space()
    if rows:
        space.select_hyperslab((rows.start,), (len(rows),))
        table.id.read(h5py.h5s.create_simple((len(rows),)), space, found, table.id.get_type())
    return found
