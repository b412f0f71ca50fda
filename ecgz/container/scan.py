"""Finds the intact chunks of a damaged archive, with no help from its index."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from ecgz.container import limits
from ecgz.container.chunks import (
    KNOWN_KINDS,
    LONGEST_PREFIX,
    SIGNATURE,
    Kind,
    parse_chunk,
    read_prefix,
    require_known,
)
from ecgz.container.directory import Directory, Entry
from ecgz.container.head import Head, parse_head
from ecgz.container.landmarks import WINDOW, is_newer, resembles_archive
from ecgz.container.mending import recover_head
from ecgz.container.reader import Container, DamageError, chunk_at, read_head
from ecgz.container.tail import TAIL
from ecgz.errors import ArchiveError
from ecgz.system.storage import Storage

_WASTE_FACTOR = 256  # bytes checksummed in vain for each byte searched; more needs a crafted file


@dataclass(frozen=True)
class Findings:
    container: Container  # of the intact chunks
    bad_bytes: list[range]
    has_head: bool  # False: it was mended, or the spare head stands in


def next_intact(storage: Storage, start: int, kinds: Iterable[int], seed: int) -> int:
    """Return the offset of the next intact chunk of these kinds, or the size of the file."""
    pattern, wasted = re.compile(b"[%s]" % re.escape(bytes(kinds))), 0
    for base in range(start, storage.size, WINDOW):
        window = storage.read(base, WINDOW + LONGEST_PREFIX)
        for match in pattern.finditer(window, 0, WINDOW):
            prefix = read_prefix(window[match.start() : match.start() + LONGEST_PREFIX])
            offset = base + match.start()
            if prefix is None or offset + prefix.chunk_size > storage.size:
                continue
            if chunk_at(storage, offset, seed):
                return offset
            wasted += prefix.chunk_size
            if wasted > _WASTE_FACTOR * (offset - start) + 4 * limits.CHUNK_BYTES:
                return storage.size
    return storage.size


def _resynchronise(storage: Storage, offset: int, seed: int) -> int:
    """Find the next intact chunk. Most damage spares a chunk's size, which leads straight there."""
    prefix = read_prefix(storage.read(offset, LONGEST_PREFIX))
    if prefix and prefix.kind in KNOWN_KINDS and chunk_at(storage, offset + prefix.chunk_size, seed):
        return offset + prefix.chunk_size
    return next_intact(storage, offset + 1, KNOWN_KINDS, seed)


def _find_head(storage: Storage) -> tuple[Head, bool]:
    """Return the head, and whether it was intact in its own place."""
    try:
        return read_head(storage), True
    except ArchiveError:
        if encoded := recover_head([storage]):
            return parse_head(encoded, storage.size), False
        if is_newer(storage) or not resembles_archive(storage):
            raise
    raise DamageError("damaged: the head is cut short or wrecked, and nothing can be read without it")


def _intact_chunks(storage: Storage, seed: int, bad_bytes: list[range]) -> Iterator[tuple[int, bytes]]:
    offset = len(SIGNATURE)
    while offset < storage.size:
        if encoded := chunk_at(storage, offset, seed):
            yield offset, encoded
            offset += len(encoded)
        else:
            bad_bytes.append(range(offset, _resynchronise(storage, offset, seed)))
            offset = bad_bytes[-1].stop


def scan(storage: Storage) -> Findings:
    head, has_head = _find_head(storage)
    bad_bytes: list[range] = []
    tail: Mapping[int, bytes] = {}
    entries: dict[tuple[int, int, int], Entry] = {}  # a stretch that a faulty copy repeated counts once
    for offset, encoded in _intact_chunks(storage, head.seed, bad_bytes):
        chunk = parse_chunk(encoded, head.groups)
        if chunk.kind == Kind.TAIL:
            require_known(tail := chunk.sections, TAIL)
        elif chunk.length:
            limits.require(len(entries) + 1, limits.CHUNKS, "chunks")
            entries.setdefault((chunk.kind, chunk.group, chunk.start), Entry.of(chunk, offset, len(encoded)))
    return Findings(Container(storage, head, Directory(list(entries.values())), tail), bad_bytes, has_head)
