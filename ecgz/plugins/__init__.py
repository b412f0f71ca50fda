"""ecgz as a codec for chunks: in h5py, numcodecs and Zarr. Each name imports its library on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgz.plugins.hdf5 import HDF5_FILTER_ID, hdf5_filter, register_hdf5_filter
    from ecgz.plugins.numcodecs import NumcodecsCodec
    from ecgz.plugins.zarr import ZarrCodec

__all__ = ["HDF5_FILTER_ID", "NumcodecsCodec", "ZarrCodec", "hdf5_filter", "register_hdf5_filter"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'ecgz.plugins' has no attribute {name!r}")
        home = {"NumcodecsCodec": "numcodecs", "ZarrCodec": "zarr"}.get(name, "hdf5")
        return getattr(import_module(f"ecgz.plugins.{home}"), name)
