"""Finds where HDF5 begins and ends in a file, without loading h5py."""

from ecgz.formats.data import Data

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _superblock_offset(data: Data) -> int | None:
    """Find HDF5's signature, which may follow a block of other bytes, as in MATLAB's files."""
    offsets = (0, *(1 << power for power in range(9, data.size.bit_length())))
    return next((offset for offset in offsets if data.read(offset, len(_SIGNATURE)) == _SIGNATURE), None)


def is_hdf5(_start: bytes, data: Data) -> bool:
    return _superblock_offset(data) is not None


def end_of_hdf5(data: Data) -> int:
    """Return the offset of the first byte after HDF5's own, in a file that h5py has opened."""
    offset = _superblock_offset(data) or 0
    superblock = data.read(offset, 128)
    version = superblock[8]
    width, first = (superblock[9], 12) if version > 1 else (superblock[13], 24 + 4 * version)
    base, _, end = (int.from_bytes(superblock[first + n * width :][:width], "little") for n in range(3))
    return end + offset - base  # they differ where a block was put before a finished file
