"""container.md, "XML literals", "Embedded tracks" and "Where the files came from", and caveats.md."""

import lzma
import struct
from dataclasses import dataclass, field
from zlib import crc32

from ..notation import RefusedError, require
from ..text import XML_DICTIONARY
from .fields import Fields, unpack, unzstd


@dataclass
class Embedded:
    tracks: set[int] = field(default_factory=set)
    solid_bytes: int | None = None
    is_undescribed: bool = False
    must_be_checked: bool = False
    checksums: bytes = b""  # the section, if there is one


def unpack_xml(section: bytes) -> bytes:
    flags = section[0]
    require(flags < 4, "a flag of the XML literals needs a newer reader")
    data = unzstd(b"\x28\xb5\x2f\xfd" + section[1:], 2**20, XML_DICTIONARY)
    if flags & 2:
        data = data.replace(b"\n", b"\r\n")
    if flags & 1:
        half = (len(data) + 1) // 2
        data = bytes(data[i // 2 + half * (i % 2)] for i in range(len(data)))
    return data


def read_embedded(section: bytes, track_count: int) -> Embedded:
    fields = Fields(section)
    flags = fields.unsigned(1)
    require(flags < 8, "a flag of the embedded section needs a newer reader")
    embedded, reached = Embedded(set(), fields.varint(2**40 - 1) if flags & 1 else None, bool(flags & 2)), 0
    embedded.must_be_checked = bool(flags & 4)
    for _ in range(fields.varint(2**21)):
        first = reached + fields.varint()
        reached = first + fields.varint()
        require(reached <= track_count, "an embedded track is not there")
        embedded.tracks.update(range(first, reached))
    fields.end()
    return embedded


def check_samples(section: bytes, tracks: list[list[list[int]]]) -> None:
    """Holds the embedded tracks, which the caller has read out of the files, to their checksums."""
    fields = Fields(section)
    values = fields.varint(2**22)
    for leads in tracks:
        frames, step = list(zip(*leads, strict=True)), max(1, values // len(leads))
        for start in range(0, len(frames), step):
            samples = [value for frame in frames[start : start + step] for value in frame]
            found = crc32(struct.pack(f"<{len(samples)}i", *samples))
            require(found == fields.unsigned(4), "embedded samples fail their checksum")
    fields.end()


def expand(code: bytes, size: int) -> bytes:
    window = min(max(size, 2**12), 2**26)
    decoder = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2, "dict_size": window}])
    try:
        literals = decoder.decompress(code, size + 1)
    except lzma.LZMAError as error:
        raise RefusedError(f"the LZMA2 stream is damaged: {error}") from None
    require(len(literals) == size, "the LZMA2 stream has the wrong length")
    return literals


def read_attributes(section: bytes, names: list[str]) -> dict[str, tuple[int, int]]:
    """The permission bits of each file, and its time in nanoseconds."""
    fields, attributes, mode, time = Fields(section), {}, 0, 0
    for name in names if section else ():
        if fields.left():
            mode = (mode ^ fields.varint()) & 0o777
            time += fields.signed() * 10**9 + fields.signed()
        attributes[name] = mode, time
    return attributes


def read_caveats(section: bytes) -> list[tuple[int, str]]:
    fields, caveats = Fields(unpack(section, 2**20) if section else b""), []
    while fields.left():
        kind, text = fields.unsigned(1), fields.take(fields.varint())
        caveats.append((kind if kind <= 2 else 1, text.decode(errors="replace")))
    return caveats
