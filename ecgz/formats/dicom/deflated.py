"""A file in the deflated transfer syntax as the explicit one that it stands for, in bounded memory."""

import struct
import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from typing import Any

from ecgz.formats.data import Data
from ecgz.formats.dicom.structure import (
    TRANSFER_SYNTAX,
    MalformedError,
    Structure,
    meta_elements,
    paged,
    read_body,
)

_EXPLICIT = b"1.2.840.10008.1.2.1\0"
_GROUP_LENGTH = 0x00020000
_BLOCK = 1 << 22  # inflated bytes between the states that are kept, of about 40 kB each
_INPUT = 1 << 16
_MOST_INFLATED = 1 << 32
# pydicom holds all but the samples in memory, so a small file must not inflate to much of that
_LEAST_ALLOWANCE, _MOST_EXPANSION = 1 << 22, 20
_ELEMENT_HEAD = 8


def _explicit_meta(data: Data, body: int) -> bytes:
    """Return the file's meta information, changed to state the explicit transfer syntax."""
    start, elements = bytearray(data.read(0, body)), list(meta_elements(data.read, data.size))
    syntax = next(each for each in reversed(elements) if each.tag == TRANSFER_SYNTAX)
    has_vr = start[syntax.value - 4 : syntax.value - 2] == b"UI"
    struct.pack_into("<H", start, syntax.value - (2 if has_vr else 4), len(_EXPLICIT))
    start[syntax.value : syntax.end] = _EXPLICIT
    if elements[0].tag == _GROUP_LENGTH and elements[0].length == 4:
        struct.pack_into("<I", start, elements[0].value, len(start) - elements[0].end)
    return bytes(start)


def _inflate_block(data: Data, inflater: Any, position: int) -> tuple[bytes, int]:
    """Return the next inflated block, which is short only at the end, and where the input goes on."""
    block = bytearray()
    while len(block) < _BLOCK and not inflater.eof:
        given = data.read(position, _INPUT)
        part = inflater.decompress(given, _BLOCK - len(block))
        if not (given or part or inflater.eof):
            raise MalformedError("its deflated part is cut short")
        block += part
        position += len(given) - len(inflater.unconsumed_tail)
    return bytes(block), position


def _inflated(data: Data, body: int) -> Data:
    meta, states, size = _explicit_meta(data, body), [], 0
    inflater, position = zlib.decompressobj(-zlib.MAX_WBITS), body
    while not inflater.eof:
        states.append((inflater.copy(), position))
        last, position = _inflate_block(data, inflater, position)
        if (size := size + len(last)) > _MOST_INFLATED:
            raise MalformedError(f"it inflates to over {_MOST_INFLATED >> 30} GiB")

    @lru_cache(maxsize=4)
    def block(number: int) -> bytes:
        state, place = states[number]
        return last if number == len(states) - 1 else _inflate_block(data, state.copy(), place)[0]

    def parts(start: int, stop: int) -> Iterator[bytes]:
        yield meta[start:stop]
        start, stop = max(0, start - len(meta)), min(size, stop - len(meta))
        for number in range(start // _BLOCK, -(-stop // _BLOCK)):
            yield block(number)[max(0, start - number * _BLOCK) : stop - number * _BLOCK]

    return Data(len(meta) + size, data.label, lambda offset, length: b"".join(parts(offset, offset + length)))


def undeflated(data: Data, structure: Structure) -> tuple[Data, Structure]:
    """Return the file and its structure as they would be without deflating."""
    if not structure.is_deflated:
        return data, structure
    plain, allowance = _inflated(data, structure.body), max(_LEAST_ALLOWANCE, _MOST_EXPANSION * data.size)
    too_much = MalformedError(
        f"besides its samples it inflates to over {allowance} bytes, the limit for its size"
    )
    heads, read = count(0, _ELEMENT_HEAD), paged(plain.read)

    def counted(offset: int, length: int) -> bytes:
        if next(heads) > allowance:
            raise too_much
        return read(offset, length)

    structure = read_body(counted, plain.size, len(_explicit_meta(data, structure.body)), "<")
    if plain.size - sum(site.size for site in structure.sites if site) > allowance:
        raise too_much
    return plain, structure
