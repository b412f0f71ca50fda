"""The codec of last resort: offsets from the block's least value, as bare bits or through zstandard.

Zstandard is for what repeats exactly: text kept as samples, as in EDF+, and a simulator's output.
"""

import struct

import numpy as np
import zstandard

from ecgz.arrays import Samples
from ecgz.errors import ArchiveError

_HEADER = struct.Struct("<Bi")  # the mode, and the least value
_MAX_WIDTH = 32  # modes up to here are the bits in an offset
_ZSTANDARD = 64  # plus the bytes in an offset
_TRIED_ON = 8192  # samples
_MANY_LEADS = 8  # so many that predict well are no text, and the mapped codec finds their repeats
_TRIAL_MARGIN = 1.25  # a quick trial is within this of what Zstandard makes of the whole


def encode(samples: Samples) -> bytes:
    return min(_as_bits(samples), _as_zstandard(samples, 9), key=len)


def encode_below(samples: Samples, limit: int) -> bytes | None:
    """Encode a stored block if it takes under `limit` bytes. A quick trial rules most blocks out."""
    start = samples[:, : _TRIED_ON // len(samples)]
    least_bare = _size(samples.size, _width(start))  # quick to find, and no more than the true size
    if len(samples) >= _MANY_LEADS and least_bare >= 2 * limit:
        return None
    is_too_wide = least_bare >= limit or _size(samples.size, _width(samples)) >= limit
    if is_too_wide and len(_as_zstandard(start, 1)) * samples.size > _TRIAL_MARGIN * limit * start.size:
        return None
    data = encode(samples)
    return data if len(data) < limit else None


def decode(data: bytes, leads: int, length: int) -> Samples:
    count = leads * length
    if len(data) < _HEADER.size:
        raise ArchiveError("a stored block is cut short")
    mode, least = _HEADER.unpack_from(data)
    if mode <= _MAX_WIDTH and len(data) == _size(count, mode):
        planes = np.unpackbits(np.frombuffer(data, np.uint8, offset=_HEADER.size), count=mode * count)
        offsets = np.zeros(count, np.int32)
        for place, plane in enumerate(planes.reshape(mode, count)):
            offsets |= plane.astype(np.int32) << place
    elif (size := mode - _ZSTANDARD) in (1, 2, 4):
        offsets = np.frombuffer(_inflate(data[_HEADER.size :], size * count), f"<u{size}").astype(np.int32)
    else:
        raise ArchiveError("a stored block is malformed")
    return (offsets + np.int32(least)).reshape(leads, length)


def _width(samples: Samples) -> int:
    return (int(samples.max()) - int(samples.min())).bit_length()


def _size(count: int, width: int) -> int:
    return _HEADER.size + (count * width + 7) // 8


def _as_bits(samples: Samples) -> bytes:
    least = samples.min()
    offsets = (samples - least).ravel().view(np.uint32)
    planes = np.empty((int(offsets.max()).bit_length(), offsets.size), np.uint8)
    for place, plane in enumerate(planes):
        plane[:] = (offsets >> place) & 1
    return _HEADER.pack(len(planes), least) + np.packbits(planes).tobytes()


def _as_zstandard(samples: Samples, effort: int) -> bytes:
    least = samples.min()
    offsets = (samples - least).ravel().view(np.uint32)
    size = np.min_scalar_type(offsets.max()).itemsize
    frame = zstandard.compress(offsets.astype(f"<u{size}").tobytes(), effort)
    return _HEADER.pack(_ZSTANDARD + size, least) + frame


def _inflate(frame: bytes, size: int) -> bytes:
    """Decompress a frame of `size` bytes. Its stated size is checked first, which bounds the memory."""
    try:
        if zstandard.frame_content_size(frame) == size:
            return zstandard.ZstdDecompressor().decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as exc:
        raise ArchiveError("a stored block is malformed") from exc
    raise ArchiveError("a stored block has the wrong size")
