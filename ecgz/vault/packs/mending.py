"""Recovers the stored bytes of one member of a pack from damaged versions of them."""

import re
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ecgz.container.merging import consensus, differences, spliced
from ecgz.container.rebuilding import Rebuild
from ecgz.container.syndrome import with_bit_corrected
from ecgz.errors import ArchiveError
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.system.storage import Storage, StorageFile
from ecgz.vault.packs import seal
from ecgz.vault.packs.layout import DEFLATED, RECORD_KINDS, Entry, Kind
from ecgz.vault.packs.reading import checked_content
from ecgz.vault.packs.writing import MOST_BARE, deflated

_STEP = 1 << 20
_MOST_IN_MEMORY = 1 << 26
_MOST_SEARCH = 1 << 32  # a deflated member's two sizes, multiplied: trying every bit takes up to a minute
_MOST_STRETCHES = 8  # that a merge may choose among; each uses up one bit of the CRC's evidence
_LOST_SECTOR = re.compile(rb"\0{512}|\xff{512}")


class Attempt(NamedTuple):
    parts: Callable[[], Iterable[bytes]]
    doubt: float = 0  # the chance that worse damage than was mended gives bytes that pass as well


def parts_of(storage: Storage) -> Iterator[bytes]:
    return (storage.read(offset, _STEP) for offset in range(0, storage.size, _STEP))


def is_sound(stored: Storage, entry: Entry, threads: int | None) -> bool:
    """Tell whether stored bytes are the member's.

    An archive is decoded, as its CRC-32 tells only its shape.
    """
    try:
        deque(checked_content(stored, entry), 0)
        if entry.kind in (Kind.RECORD, Kind.EXTRA_RECORD) and entry.method != DEFLATED:
            with closing(
                ArchiveReader(StorageFile(stored._replace(close=lambda: None), ""), threads)
            ) as reader:
                reader.require_intact()
    except ArchiveError:
        return False
    return stored.size == entry.stored_size and not (entry.method == DEFLATED and seal.is_broken(stored))


def _voted(versions: Sequence[Storage]) -> Iterator[bytes]:
    for offset in range(0, max(version.size for version in versions), _STEP):
        yield consensus([version.read(offset, _STEP) for version in versions])


def _inflates_to(entry: Entry, inflater: "zlib._Decompress", size: int, crc: int, rest: bytes) -> bool:
    try:
        content = inflater.decompress(rest, entry.size - size + 1)
    except zlib.error:
        return False
    return size + len(content) == entry.size and zlib.crc32(content, crc) == entry.crc


def _unflipped_deflate(stored: bytes, entry: Entry) -> Iterator[bytes]:
    """Try each bit in turn, as the CRC is that of the inflated bytes and cannot locate one."""
    inflater, size, crc = zlib.decompressobj(-zlib.MAX_WBITS), 0, 0
    with suppress(zlib.error):  # then the flip was before this place
        for place, byte in enumerate(stored):
            for bit in range(8):
                rest = bytes([byte ^ (1 << bit)]) + stored[place + 1 :]
                if _inflates_to(entry, inflater.copy(), size, crc, rest):
                    yield stored[:place] + rest
            content = inflater.decompress(bytes([byte]))
            size, crc = size + len(content), zlib.crc32(content, crc)
            if size > entry.size:
                return


def _spliced_deflate(base: bytes, versions: Sequence[bytes], offset: int) -> Iterator[bytes]:
    others = [version for version in dict.fromkeys(versions) if not base.startswith(version)][
        :_MOST_STRETCHES
    ]
    patches = [
        (part, other)
        for other in others
        for part in differences(base, other, offset, _MOST_STRETCHES // len(others))
    ]
    for chosen in (each for count in range(len(patches)) for each in combinations(patches, count + 1)):
        result = bytearray(base)
        for part, other in chosen:
            result[part] = other[part]
        yield bytes(result)


def _searched(versions: Sequence[bytes], entry: Entry, offset: int) -> Iterator[tuple[bytes, float]]:
    """Yield what merging and flipping make of the versions, with the doubt of each."""
    if len(base := consensus(versions)) != entry.stored_size:
        return
    whole = [each for each in dict.fromkeys([base, *versions]) if len(each) == len(base)]
    if entry.method == DEFLATED:
        yield from ((each, 0) for each in _spliced_deflate(base, versions, offset))
        for version in whole if entry.stored_size * entry.size <= _MOST_SEARCH else ():
            yield from ((each, 0) for each in _unflipped_deflate(version, entry))
        return
    crc = entry.crc.to_bytes(4, "little")  # with it, the bytes are like a chunk of an archive
    if merged := spliced(base + crc, versions, 0, offset, _MOST_STRETCHES):
        yield merged[: -len(crc)], 0
    for version in whole if len(base) <= MOST_BARE else ():
        if not _LOST_SECTOR.search(version) and (flipped := with_bit_corrected(version + crc, 0)):
            yield flipped[: -len(crc)], 8 * len(base) / 2**32


def attempts(versions: Sequence[Storage], entry: Entry, offset: int) -> Iterator[Attempt]:
    """Yield what each method makes of versions that lie at `offset`, the least likely to be wrong first."""
    if entry.kind in RECORD_KINDS:
        yield Attempt(lambda: Rebuild([version for version in versions if version.size] or versions).parts())
    for version in versions if entry.method == DEFLATED else ():
        yield from map(Attempt, seal.unflipped(version))
    if versions[1:]:
        yield Attempt(partial(_voted, versions))
    if entry.stored_size <= _MOST_IN_MEMORY:
        for data, doubt in _searched([version.read(0, version.size) for version in versions], entry, offset):
            yield Attempt(
                partial(list, [data]), 0 if entry.kind in (Kind.RECORD, Kind.EXTRA_RECORD) else doubt
            )


def as_written(stored: Storage, entry: Entry) -> Storage:
    """Undo a flip that changes nothing of what a member inflates to, as one in the last byte's padding."""
    if entry.method == DEFLATED and entry.size <= _MOST_IN_MEMORY:
        found = np.frombuffer(stored.read(0, stored.size), np.uint8)
        again = b"".join(deflated(checked_content(stored, entry)))
        if len(again) == len(found) and np.count_nonzero(np.frombuffer(again, np.uint8) != found) <= 2:
            return Storage.of_bytes(again)
    return stored
