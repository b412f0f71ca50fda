"""The literal bytes of an XML file, under Zstandard with a dictionary of the ECG formats' tags."""

import re
from functools import cache

import zstandard

from ecgz.container.chunks import too_new
from ecgz.container.compression import inflate, spelt_dictionary
from ecgz.errors import ArchiveError

_IN_PLANES, _HAS_CRLF = 1, 2
_XML_START = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<[?!A-Za-z]")
_SNIFFED_BYTES = 256
# Lazy matching comes within 6% of the optimal parser on vendors' files, in a fourteenth of its time.
_QUICK = {"strategy": zstandard.STRATEGY_LAZY2, "min_match": 4, "target_length": 32}
_THOROUGH = {"strategy": zstandard.STRATEGY_BTULTRA2, "min_match": 3, "target_length": 256}


@cache
def _text() -> bytes:
    return spelt_dictionary("xml_dictionary.txt")


def _dictionary() -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(_text(), zstandard.DICT_TYPE_RAWCONTENT)


@cache
def _prepared(thoroughly: bool) -> tuple[zstandard.ZstdCompressionDict, zstandard.ZstdCompressionParameters]:
    parameters = zstandard.ZstdCompressionParameters(
        window_log=21, hash_log=16, chain_log=17, search_log=6, **(_THOROUGH if thoroughly else _QUICK)
    )
    dictionary = _dictionary()
    dictionary.precompute_compress(compression_params=parameters)
    return dictionary, parameters


def is_xml(start: bytes) -> bool:
    """Tell whether bytes begin as XML does, in UTF-16 or in any encoding that extends ASCII."""
    return bool(_XML_START.match(start[:_SNIFFED_BYTES].replace(b"\0", b"")))


def compress_xml(data: bytes, thoroughly: bool) -> bytes:
    """Return the XML literals section. UTF-16 and CRLF are taken out, as the dictionary has neither."""
    in_planes = 3 * data.count(0, 0, _SNIFFED_BYTES) > min(len(data), _SNIFFED_BYTES)
    if in_planes:
        data = data[::2] + data[1::2]
    if has_crlf := data.count(b"\n") == data.count(b"\r\n"):
        data = data.replace(b"\r\n", b"\n")
    dictionary, parameters = _prepared(thoroughly)
    frame = zstandard.ZstdCompressor(dict_data=dictionary, compression_params=parameters).compress(data)
    flags = (_IN_PLANES if in_planes else 0) | (_HAS_CRLF if has_crlf else 0)
    return bytes([flags]) + frame.removeprefix(zstandard.FRAME_HEADER)


def decompress_xml(section: bytes, length: int) -> bytes:
    if section[0] >= 2 * _HAS_CRLF:
        raise too_new("a flag of the XML literals")
    data = inflate(section[1:], length, "a literal chunk", _dictionary())
    if section[0] & _HAS_CRLF:
        data = data.replace(b"\n", b"\r\n")
    if len(data) != length:
        raise ArchiveError("a literal chunk has the wrong length")
    if not section[0] & _IN_PLANES:
        return data
    merged, half = bytearray(length), (length + 1) // 2
    merged[::2], merged[1::2] = data[:half], data[half:]
    return bytes(merged)
