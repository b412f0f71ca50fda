"""What can be found of an archive whose head is lost: signature, pointer, tail and spare head."""

from collections.abc import Iterator
from contextlib import suppress

from ecgz.container import limits
from ecgz.container.chunks import (
    CHECKSUM_BYTES,
    LONGEST_PREFIX,
    MAGIC,
    SIGNATURE,
    SIGNATURE_SEED,
    ContainerSection,
    Kind,
    parse_chunk,
    read_prefix,
)
from ecgz.container.reader import chunk_at
from ecgz.container.tail import DIGEST_BYTES, POINTER_BYTES
from ecgz.errors import ArchiveError
from ecgz.system.storage import Storage

WINDOW = 1 << 16  # searched at a time
_POINTER_START = bytes([Kind.POINTER, 9, ContainerSection.OFFSET])
_SPARE_HEAD_REACH = 2 * limits.CHUNK_BYTES + WINDOW  # from the end: the largest head and the largest tail
_MOST_WASTE = 16 * limits.CHUNK_BYTES  # checksummed in vain; more needs a crafted file


def _backwards(storage: Storage, kind: int, reach: int) -> Iterator[range]:
    """Yield the places where a prefix of this kind fits, from the end of the file backwards."""
    for stop in range(storage.size, max(0, storage.size - reach), -WINDOW):
        base = max(0, stop - WINDOW)
        window, place = storage.read(base, WINDOW + LONGEST_PREFIX), stop - base
        while (place := window.rfind(kind, 0, place)) >= 0:
            prefix = read_prefix(window[place : place + LONGEST_PREFIX])
            if prefix and base + place + prefix.chunk_size <= storage.size:
                yield range(base + place, base + place + prefix.chunk_size)


def _stated_tail_offset(storage: Storage) -> int | None:
    pointer = storage.read(max(0, storage.size - POINTER_BYTES), POINTER_BYTES)
    if not pointer.startswith(_POINTER_START):
        return None
    return int.from_bytes(pointer[len(_POINTER_START) : -CHECKSUM_BYTES], "little")


def spare_head_offsets(storage: Storage, reach: int = _SPARE_HEAD_REACH) -> list[int]:
    """Return the offset of the spare head, or if it is damaged, every offset that it may have."""
    tail, suspects, wasted = _stated_tail_offset(storage), [], 0
    for place in _backwards(storage, Kind.HEAD, reach):
        if chunk_at(storage, place.start, SIGNATURE_SEED):
            # After a signature it belongs to another archive, such as a chunk in a stored HDF5 file.
            if storage.read(max(0, place.start - len(SIGNATURE)), len(SIGNATURE)) != SIGNATURE:
                return [place.start]
        elif place.stop == tail:
            suspects.append(place.start)
        if (wasted := wasted + len(place)) > _MOST_WASTE:
            break
    return suspects


def _ends_with_tail(storage: Storage) -> bool:
    for place in _backwards(storage, Kind.TAIL, limits.UNINDEXED_BYTES):
        if place.stop == storage.size:
            with suppress(ArchiveError):
                sections = parse_chunk(storage.read(place.start, len(place))).sections
                if DIGEST_BYTES <= len(sections.get(ContainerSection.DIGEST, b"")) <= 2 * DIGEST_BYTES:
                    return True
    return False


def is_newer(storage: Storage) -> bool:
    """Tell whether the signature is that of a later version of the format."""
    signature = storage.read(0, len(SIGNATURE))
    return signature[:-1] == SIGNATURE[:-1] and signature > SIGNATURE


def resembles_archive(storage: Storage) -> bool:
    """Tell whether either end of the file is that of an archive. Little is read, however long the file is."""
    start = storage.read(0, len(MAGIC))
    return bool(
        sum(ours == theirs for ours, theirs in zip(MAGIC, start, strict=False)) >= len(MAGIC) - 1
        or chunk_at(storage, len(SIGNATURE), SIGNATURE_SEED)
        or _stated_tail_offset(storage) is not None
        or _ends_with_tail(storage)
        or spare_head_offsets(storage, WINDOW)
    )
