"""Walks through damaged copies of an archive, and gives the original's chunks in order."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ecgz.container.chunks import (
    LOCATED_KINDS,
    SIGNATURE,
    SIGNATURE_SEED,
    Chunk,
    ContainerSection,
    Kind,
    parse_chunk,
)
from ecgz.container.head import Head, parse_head
from ecgz.container.landmarks import is_newer, resembles_archive
from ecgz.container.mending import Copy, mended_chunks, recover_head
from ecgz.container.reader import chunk_at, read_head
from ecgz.container.scan import next_intact
from ecgz.container.tail import build_pointer
from ecgz.errors import ArchiveError
from ecgz.system.storage import Storage

_NOT_COPIES = "cannot be repaired: the files are not copies of one archive"


class UnfinishedStreamError(ArchiveError):
    """A stream ends without a tail, as it does when its writer was killed."""

    def __init__(self, whole_bytes: int) -> None:
        super().__init__("the stream has no end")
        self.whole_bytes = whole_bytes  # up to the end of the last span that every lead has


def _head_of(storages: Sequence[Storage]) -> Head:
    if len({chunk_at(storage, len(SIGNATURE), SIGNATURE_SEED) for storage in storages} - {None}) > 1:
        raise ArchiveError(_NOT_COPIES)
    if encoded := recover_head(storages):
        return parse_head(encoded, max(storage.size for storage in storages))
    if not any(map(resembles_archive, storages)) or is_newer(storages[0]):
        read_head(storages[0])  # which says what the file is instead
    raise ArchiveError("cannot be repaired: the head is damaged beyond one bit, and no copy of it is left")


class Rebuild:
    """One pass over the copies. It holds one chunk of each at a time."""

    def __init__(self, storages: Sequence[Storage]) -> None:
        self.head = _head_of(storages)
        self.offset = 0
        self.mended: list[range] = []  # of the original: the parts that the first copy had wrong
        self._copies = [Copy(storage) for storage in storages]
        self._block_ends = [0] * len(self.head.groups)
        self._span_end = self._literal_end = 0

    def parts(self) -> Iterator[bytes]:
        """Yield the signature and then each chunk, with right checksums. The caller checks the SHA-256."""
        yield self._passed(SIGNATURE)
        yield (encoded := self._passed(self.head.encoded))
        whole_bytes, chunk = self.offset, Chunk(Kind.HEAD)
        while chunk.kind != Kind.TAIL:
            if not (found := self._intact() or self._recovered(encoded)):
                raise self._failure(whole_bytes)
            encoded, chunk = found
            tail_offset = self.offset
            yield self._passed(encoded)
            self._advance(chunk)
            if chunk.kind in LOCATED_KINDS and min(self._block_ends) == self._span_end:
                whole_bytes = self.offset
        if ContainerSection.INDEX in chunk.sections:
            yield self._passed(build_pointer(tail_offset, self.head.seed))

    def _passed(self, encoded: bytes) -> bytes:
        start, self.offset = self.offset, self.offset + len(encoded)
        if self._copies[0].read(start, len(encoded)) != encoded:
            first = self.mended.pop().start if self.mended and self.mended[-1].stop == start else start
            self.mended.append(range(first, self.offset))
        return encoded

    def _advance(self, chunk: Chunk) -> None:
        if chunk.kind == Kind.LITERALS:
            self._literal_end += chunk.length
        elif chunk.kind in LOCATED_KINDS:
            self._span_end = max(self._span_end, chunk.start + chunk.length)
            if chunk.kind < Kind.MODEL:
                self._block_ends[chunk.group] += chunk.length

    def _if_next(self, encoded: bytes) -> tuple[bytes, Chunk] | None:
        """Accept a chunk only if it is the one due: a faulty copy can have an intact one out of place."""
        chunk = parse_chunk(encoded, self.head.groups)
        if chunk.kind in LOCATED_KINDS:
            fits = chunk.start == self._block_ends[chunk.group]
        else:
            fits = chunk.kind != Kind.LITERALS or chunk.start == self._literal_end
        return (encoded, chunk) if fits else None

    def _intact(self) -> tuple[bytes, Chunk] | None:
        versions = {copy.intact_chunk(self.offset, self.head.seed) for copy in self._copies}
        found = [fitting for encoded in versions if encoded and (fitting := self._if_next(encoded))]
        if len(found) > 1:
            raise ArchiveError(f"{_NOT_COPIES}: they differ at byte {self.offset}, where both are intact")
        return found[0] if found else None

    def _recovered(self, previous: bytes) -> tuple[bytes, Chunk] | None:
        if previous != self.head.encoded:  # which a file has twice
            for copy in self._copies:
                copy.realign(self.offset, previous)
        for encoded in mended_chunks(self._copies, self.offset, self.head.seed):
            with suppress(ArchiveError):  # its checksum agreed by chance
                if found := self._if_next(encoded):
                    return found
        return self._spare_head()

    def _spare_head(self) -> tuple[bytes, Chunk] | None:
        """Return the head if it would just fill the space up to the tail. The index will confirm it."""
        following = mended_chunks(self._copies, self.offset + len(self.head.encoded), self.head.seed)
        is_spare = any(encoded[0] == Kind.TAIL for encoded in following)
        return (self.head.encoded, Chunk(Kind.HEAD)) if is_spare else None

    def _failure(self, whole_bytes: int) -> ArchiveError:
        kinds = [*LOCATED_KINDS, Kind.TAIL]
        if self.head.description.is_stream and not any(
            next_intact(copy.storage, self.offset + copy.shift, kinds, self.head.seed) < copy.storage.size
            for copy in self._copies
        ):
            return UnfinishedStreamError(whole_bytes)
        need = "in every copy, at the same place or too widely" if self._copies[1:] else "beyond one bit"
        return ArchiveError(
            f"cannot be repaired: the chunk at byte {self.offset} is cut short or damaged {need}"
            " (give another copy, or try decode --salvage)"
        )
