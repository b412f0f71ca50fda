"""Packed bytes: a zstandard frame without its magic number, or the bytes as they are."""

from functools import cache
from pathlib import Path

import zstandard

from ecgz.container import limits
from ecgz.errors import ArchiveError

_PLAIN = b"\xff"  # no frame starts so: a reserved bit is set
_THOROUGH_BYTES = 1 << 18


@cache
def frozen_dictionary() -> bytes:
    return Path(__file__).with_name("dictionary.bin").read_bytes()


def _dictionary(history: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(frozen_dictionary() + history, zstandard.DICT_TYPE_RAWCONTENT)


def pack(data: bytes, history: bytes = b"") -> bytes:
    """`history` is text that the reader has already, and that `data` may repeat."""
    level = 19 if len(data) <= _THOROUGH_BYTES else 9
    frame = zstandard.ZstdCompressor(level, _dictionary(history), write_dict_id=False).compress(data)
    return min(_PLAIN + data, frame.removeprefix(zstandard.FRAME_HEADER), key=len)


def unpack(data: bytes, limit: int, what: str, history: bytes = b"") -> bytes:
    if data.startswith(_PLAIN):
        limits.require(len(data) - 1, limit, f"bytes in {what}")
        return data[1:]
    frame = zstandard.FRAME_HEADER + data
    try:
        size = limits.require(zstandard.frame_content_size(frame), limit, f"bytes in {what}")
        if size <= 0:
            raise ArchiveError(f"{what} does not state its size")
        return zstandard.ZstdDecompressor(_dictionary(history)).decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as fault:
        raise ArchiveError(f"{what} is malformed") from fault
