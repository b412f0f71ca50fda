"""Compressed fields: a Zstandard frame less its magic number, a short text's code, or plain bytes."""

from functools import cache
from pathlib import Path

import zstandard

from ecgz.container import limits
from ecgz.container.fields import Field, count_of, parse
from ecgz.errors import ArchiveError
from ecgz.kernels.text import TextModel

_PLAIN, _MODELLED = b"\xff", b"\xfe"  # no frame starts so: a reserved bit is set
_TEXT_LENGTH = count_of("bytes of text", limits.TEXT_BYTES)
_TEXT = Field(  # after its mark: the length of the text, and its code
    lambda stream: (_TEXT_LENGTH.read(stream), stream.read()),
    lambda text: _TEXT_LENGTH.write(text[0]) + text[1],
)
_THOROUGH_BYTES = 1 << 18
_QUICK_LEVEL = 1


def spelt_dictionary(name: str) -> bytes:
    """Return the bytes that a file of this package spells with escapes."""
    lines = Path(__file__).with_name(name).read_bytes().splitlines()
    return b"".join(lines).decode("unicode_escape").encode("latin-1")


@cache
def frozen_dictionary() -> bytes:
    return spelt_dictionary("dictionary.txt")


@cache
def text_model() -> TextModel:
    return TextModel(frozen_dictionary())


def _dictionary(history: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(frozen_dictionary() + history, zstandard.DICT_TYPE_RAWCONTENT)


def plain(data: bytes) -> bytes:
    return _PLAIN + data


def compress(data: bytes, history: bytes = b"", *, use_text_model: bool = False) -> bytes:
    """Return a compressed field. `data` may repeat `history`, which the reader has already.

    The text model halves a header but costs writer and reader some milliseconds.
    """
    if use_text_model and len(data) <= limits.TEXT_BYTES:
        code = text_model().encode(data, history[-limits.TEXT_BYTES :])
        compressed = _PLAIN + data if code is None else _MODELLED + _TEXT.write((len(data), code))
    else:
        compressed = _frame(data, history, 19 if len(data) <= _THOROUGH_BYTES else 9)
    return min(_PLAIN + data, compressed, key=len)


def compress_piece(data: bytes) -> bytes:
    """Compress one of many small pieces, at the level that the whole of them would get."""
    return min(_PLAIN + data, _frame(data, b"", 9), key=len)


def compress_quickly(data: bytes, history: bytes = b"") -> bytes:
    return min(_PLAIN + data, _frame(data, history, _QUICK_LEVEL), key=len)


def _frame(data: bytes, history: bytes, level: int) -> bytes:
    compressor = zstandard.ZstdCompressor(level, _dictionary(history), write_dict_id=False)
    return compressor.compress(data).removeprefix(zstandard.FRAME_HEADER)


def decompress(data: bytes, limit: int, what: str, history: bytes = b"") -> bytes:
    if data.startswith(_PLAIN):
        limits.require(len(data) - 1, limit, f"bytes in {what}")
        return data[1:]
    if data.startswith(_MODELLED):
        length, code = parse(_TEXT, data[1:], what)
        limits.require(length, limit, f"bytes in {what}")
        return text_model().decode(code, length, history[-limits.TEXT_BYTES :])
    return inflate(data, limit, what, _dictionary(history))


def inflate(data: bytes, limit: int, what: str, dictionary: zstandard.ZstdCompressionDict) -> bytes:
    """Decompress a Zstandard frame that lacks its magic number."""
    frame = zstandard.FRAME_HEADER + data
    try:
        size = limits.require(zstandard.frame_content_size(frame), limit, f"bytes in {what}")
        if size <= 0:
            raise ArchiveError(f"{what} does not state its size")
        return zstandard.ZstdDecompressor(dictionary).decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as exc:
        raise ArchiveError(f"{what} is malformed") from exc
